"""Every `sh`, `python` and `yaml` example, page by page, in a scratch folder."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml

from levrc.formats.setups.file import parse_setup
from levrc.training.run import train
from tests.support import ROOT, TINY, configured

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def run_command(words, cli, folder):
    if words[0].endswith("levrc"):
        status, _, errors = cli(*words[1:])
        assert status == 0, errors
    elif words[0] == "python":
        overrides = [re.sub(r"(?<=\d),.*", "", word) for word in words[2:] if word != "--multirun"]
        config = configured(Path(words[1]).stem, folder, *overrides)
        if config.get("export"):  # the next example needs these weights
            train(configured("train", folder, *overrides, *TINY, "logger=csv"))
    else:
        assert words[0] == "make" and re.search(rf"(?m)^{words[1]}:", (ROOT / "Makefile").read_text())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, cli, tmp_path, request):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for language, code in re.findall(r"(?ms)^```(sh|python|yaml)\n(.*?)^```", page.read_text()):
        if language == "python":
            exec(code, {})
        elif language == "yaml":
            parse_setup(yaml.safe_load(code))
        else:
            if "$DATA" in code:
                code = code.replace("$DATA", str(request.getfixturevalue("shared")))
            for line in code.splitlines():
                run_command(shlex.split(line, comments=True), cli, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_demo_draws_its_picture(cli, tmp_path):
    exec((ROOT / "examples" / "demo.py").read_text(), {})
    assert (tmp_path / "outputs" / "demo.png").stat().st_size > 10_000
