"""No command loses a file."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import levrc
from levrc.files import Outputs
from tests.chest import Chest, goe_mf
from tests.support import contents, disc, with_rod

STEMS = st.sampled_from(["a", "a-2", "a.b", "a-2-2", "é $[x]", "comparison"])
SUFFIXES = st.sampled_from([".npz", ".png", "-2.png", ".b.npz"])
JOBS = st.tuples(st.sampled_from("ABC"), STEMS, st.sets(SUFFIXES, min_size=1), st.booleans())
USERS = st.tuples(st.sampled_from(["write", "link", "folder"]), STEMS, SUFFIXES)


@given(st.lists(JOBS | USERS, max_size=12))
def test_only_a_jobs_own_unchanged_files_are_ever_replaced(actions):
    with TemporaryDirectory() as name:
        folder = Path(name)
        for number, (who, stem, suffixes, *fails) in enumerate(actions):
            if not fails:
                path = folder / (stem + suffixes)
                if who == "write" and not (path.is_dir() or path.is_symlink()):
                    path.write_text(f"user {number}")
                elif not (path.exists() or path.is_symlink()):
                    path.mkdir() if who == "folder" else path.symlink_to("nowhere")
                continue
            before, others = contents(folder), {path for path in folder.iterdir() if not path.is_file()}
            try:
                with Outputs(folder / stem, who) as outputs:
                    for suffix in suffixes:
                        outputs.file(suffix).write_text(f"{who} {number}")
                    assert not fails[0]
            except AssertionError:
                assert contents(folder) == before
                continue
            after = contents(folder)
            assert all(after[path] == old or old.startswith(who.encode()) for path, old in before.items())
            assert others == {path for path in folder.iterdir() if not path.is_file()}
            assert {path.read_text() for path in outputs.paths} == {f"{who} {number}"}


def test_a_killed_runs_scratch_files_are_cleared_and_a_running_ones_are_not(tmp_path):
    script = "import os, pathlib, levrc.files as f; f.Outputs(pathlib.Path('a')).__enter__(); os._exit(1)"
    subprocess.run([sys.executable, "-c", script.replace("f.Outputs", "o = f.Outputs")], cwd=tmp_path)
    (left,) = tmp_path.glob(".*.partial")
    with Outputs(tmp_path / "a") as first, Outputs(tmp_path / "b") as second:
        assert set(tmp_path.glob(".*.partial")) == {first.scratch, second.scratch} and not left.exists()


def test_the_commands_keep_inputs_neighbours_and_other_sources_results(cli, tmp_path):
    rod, quick = with_rod(disc(), noise=1e-4), ["--method=greit", "--pixels=16"]
    for name in ("run/run.npz", "day1/tank.npz", "day2/tank.npz", "d/tank.npz"):
        levrc.save(rod, name)
    Path("baby.get").write_bytes(goe_mf(Chest(rate=5, seconds=10).frames()))
    Path("d/baby.csv").write_text("mine")
    before = contents(tmp_path)
    assert "run/run-2.npz" in cli("reconstruct", "run", "--out=run", *quick)[1]
    assert "d/baby-2.json" in cli("lungs", "baby.get", "--out=d")[1]
    for day, stem in [(1, "tank-2"), (2, "tank-3"), (1, "tank-2")]:
        assert f"d/{stem}.npz, d/{stem}.png" in cli("reconstruct", f"day{day}/tank.npz", "--out=d", *quick)[1]
    assert before.items() < contents(tmp_path).items()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_name_that_is_not_utf8_is_no_obstacle(cli):
    name = b"caf\xe9.npz".decode(errors="surrogateescape")
    levrc.save(with_rod(disc()), name)
    assert cli("reconstruct", name, "--method=greit", "--pixels=16")[0] == cli("inspect", name)[0] == 0
    assert np.nanmin(levrc.load_results(f"outputs/{name}")[0].contrast) < -0.3
