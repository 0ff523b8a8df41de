"""The manual's `sh`, `python` and `yaml` examples, run page by page in a scratch folder, and its tables and links."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

import levrc
from levrc.formats.readers import registry
from levrc.formats.setups.file import parse_setup
from levrc.methods.registry import METHODS
from levrc.reconstruction import remarks
from levrc.training.run import train
from pipeline.tables import pages, with_tables
from tests.support import ROOT, TINY, centre_of, codes, configured, disc, with_rod
from tests.test_volumes import act5s_water

PAGES = pages(ROOT)


@pytest.fixture
def follow(cli, tmp_path, request):
    """Runs a page's examples, and gives the variables that its Python has set."""

    def run(page):
        shutil.copytree(ROOT / "examples", tmp_path / "examples")
        variables = {}
        for language, code in re.findall(r"(?ms)^```(sh|python|yaml)\n(.*?)^```", (ROOT / page).read_text()):
            if language == "python":
                exec(code, variables)
            elif language == "yaml":
                variables["setup"] = parse_setup(yaml.safe_load(code))
            else:
                code = code.replace("$DATA", str(request.getfixturevalue("shared"))) if "$DATA" in code else code
                for line in code.splitlines():
                    command(*shlex.split(line, comments=True))
        return variables

    def command(program, *words):
        if program == "python":
            assert words[0] == "train.py"
            train(configured("train", tmp_path, *words[1:], *TINY, "logger=csv", "model.learning_rate=1e-5"))
        else:
            status, _, errors = cli(*words)
            assert Path(program).name == "levrc" and status == 0, errors

    return run


def objects_in(stem):
    return levrc.load_results(f"outputs/{stem}.npz")[-1].objects


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/own-data.md", "docs/recordings.md", "docs/python.md"])
def test_the_examples_rod_is_halfway_to_the_third_electrode(follow, page):
    follow(page)
    (rod,) = objects_in("rod")
    assert rod["label"] == 1 and rod["centre"] == pytest.approx([0.035, 0.035], abs=0.008)


@pytest.mark.slow
def test_a_network_of_ones_own_finds_the_lungs_and_the_heart(follow):
    follow("docs/own-device.md")
    assert [each["conductivity"] for each in objects_in("thorax")] == pytest.approx([0.12, 0.12, 0.9], rel=0.15)


@pytest.mark.slow
def test_the_public_tanks_show_their_objects(follow):
    follow("docs/tanks.md")
    stems = ["data1", "datamat_4_4", "Rensselaer_EIT_Phantom"]
    assert [sorted(each["label"] for each in objects_in(stem)) for stem in stems] == [[1, 2], [1, 2], [1, 1, 2]]


@pytest.mark.slow
def test_the_injured_pig_breathes_less_on_the_left(follow):
    assert follow("docs/lungs.md")["setup"].front == -90
    before, after = (json.loads(Path(f"outputs/1-{state}.json").read_text()) for state in ("control", "injury"))
    assert after["left_share"] < before["left_share"] - 10


@pytest.mark.slow
def test_act5s_sphere_with_no_reference(follow, shared):
    assert follow("docs/volumes.md")["setup"].is_volume
    (result,) = levrc.load_results("outputs/ACT5_05282021_100_1targ_opt_gr.npz")
    (sphere,) = result.objects
    assert sphere["label"] == 2 and np.linalg.norm(np.subtract(sphere["centre"], [0.0425, -0.085, 0.0425])) < 0.02
    assert not result.warnings and result.background == pytest.approx(act5s_water(shared), rel=0.05)


def test_the_pipes_rod_is_found_on_its_mesh(follow):
    (rod,) = follow("docs/meshes.md")["result"].objects
    assert rod["label"] == 1 and rod["centre"] == pytest.approx([0.04, 0.05], abs=0.005)


@pytest.mark.slow
def test_a_permittivity_shows_and_act3s_agar_has_hardly_any(follow):
    assert np.nanmax(follow("docs/complex.md")["result"].susceptivity) == pytest.approx(0.09, rel=0.35)
    (act3,) = levrc.load_results("outputs/Rensselaer_EIT_Phantom.npz")
    assert np.nanmax(abs(act3.susceptivity)) < 0.1 * np.ptp(act3.conductivity[np.isfinite(act3.conductivity)])


def test_the_architectures_method_reader_and_warning_work_together(follow, tmp_path, monkeypatch):
    added = follow("docs/architecture.md")
    monkeypatch.setitem(METHODS, "one-step", added["METHOD"])
    monkeypatch.setattr(registry, "READERS", ("tests.test_docs:read", *registry.READERS))
    monkeypatch.setitem(globals(), "read", added["read"])
    monkeypatch.setattr(remarks, "PICTURE_WARNINGS", (added["near_the_wall"],))
    for name, place in [("empty", 9), ("inner", 0.3j), ("outer", 0.77j)]:
        rod = with_rod(disc(), place, noise=1e-4)
        arrays = {"amps": rod.currents.tolist(), "pairs": rod.channels.tolist(), "volts": rod.voltages.tolist()}
        (tmp_path / name).write_text(json.dumps({"device": "acme"} | arrays))
    inner, outer = (levrc.reconstruct(levrc.load(name, "empty", disc()), "one-step") for name in ("inner", "outer"))
    assert abs(centre_of(inner, 1) - 0.3j) < 0.1 and inner.method == "one-step"
    assert "near-the-wall" in codes(outer) and "near-the-wall" not in codes(inner)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_tables_are_those_of_the_results_and_its_links_lead_somewhere(page):
    text = page.read_text()
    assert text == with_tables(text, ROOT / "results"), "Run `make tables`."
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", text):
        file = page.parent / (target or page.name)
        assert file.exists() and (not anchor or anchor in anchors_in(file))


def anchors_in(page):
    return [
        re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
        for title in re.findall(r"(?m)^#+ (.*)", page.read_text())
    ]


def test_a_table_that_was_edited_by_hand_is_written_again(tmp_path):
    (tmp_path / "errors.csv").write_text(',E\nmine,"1,5"\n')
    page = "Text.\n\n<!-- table: errors -->\n| old |\n\n| not marked |\n"
    assert with_tables(page, tmp_path) == page.replace("| old |", "|  | E |\n| --- | --- |\n| mine | 1,5 |")


@pytest.mark.slow
def test_the_demo_comes_close_to_its_phantom(cli, tmp_path):
    variables = {}
    exec((ROOT / "examples" / "demo.py").read_text(), variables)
    assert variables["error"] < 0.1 and (tmp_path / "outputs" / "demo.png").exists()


@pytest.mark.slow
def test_torch_reconstructs_and_learns_without_labels(follow):
    made = follow("docs/physics.md")
    true = made["true"][::2, ::2]
    assert (made["image"] - true).norm() < 0.6 * (1 - true).norm()
    assert (made["images"] - made["bodies"][256:]).norm() < 0.5 * (1 - made["bodies"][256:]).norm()
