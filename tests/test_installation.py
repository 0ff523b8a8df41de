"""Installing outside the checkout. The new environment borrows this one's libraries, but never its levrc."""

import re
import shlex
import shutil
import sys
import sysconfig
from zipfile import ZipFile

import pandas as pd
import pytest

import levrc
from tests.support import ROOT, TINY, centre_of, disc, run, with_rod

pytestmark = pytest.mark.slow


def packed(wheel):
    with ZipFile(wheel) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_an_installed_levrc_works_and_git_gives_the_same(tmp_path):
    source, environment = tmp_path / "source", tmp_path / "environment"
    for name in ("src", "conf"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "venv", "--without-pip", environment, cwd=tmp_path)
    (packages,), python = environment.glob("lib/*/site-packages"), environment / "bin" / "python"
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    run(python, "-m", "pip", "wheel", *offline, source, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")

    for command in ["init", "add .", "-c user.name=levrc -c user.email=levrc@example.invalid commit -m copy"]:
        run("git", *command.split(), cwd=source)
    run(python, "-m", "pip", "wheel", *offline, "--wheel-dir=from-git", f"git+{source.as_uri()}", cwd=tmp_path)
    assert packed(tmp_path / "from-git" / wheel.name) == packed(wheel)

    run(python, "-m", "pip", "install", *offline, "--ignore-installed", wheel, cwd=tmp_path)
    shutil.rmtree(source)
    assert str(packages) in run(python, "-c", "import levrc; print(levrc.__file__)", cwd=tmp_path)

    levrc.save(with_rod(disc()), tmp_path / "rod.npz")
    command = environment / "bin" / "levrc"
    run(command, "reconstruct", "rod.npz", cwd=tmp_path)
    assert abs(centre_of(levrc.load_results(tmp_path / "outputs" / "rod.npz")[0], 1) - (0.4 + 0.3j)) < 0.05
    shutil.copytree(ROOT / "examples/research", folder := tmp_path / "research")
    (tutorial,) = re.findall(r"(?s)```text\n(levrc train.*?)```", (ROOT / "docs/research.md").read_text())
    for line in tutorial.replace("\\\n", "").splitlines():
        words = shlex.split(line, comments=True)[1:]
        small = (
            TINY if words[0] == "train" else ["phantoms=1", "noise_levels=[1e-4]", "bodies=null", "parallel.workers=1"]
        )
        run(command, *words, *small, "logger=csv", cwd=folder)
    cells = pd.read_csv(folder / "table/leaderboard.csv").query("set == 'circles'").set_index("method")
    assert not cells["failed"].any() and cells["seeds"]["attention"] == 2 and cells["error"]["noser:solve"] < 30
    assert "noser:solve &" in (folder / "table/leaderboard.tex").read_text()
