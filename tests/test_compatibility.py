"""Files that earlier releases wrote. They are never made again: a new format version gets a new folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import levrc
from levrc.datasets.store import Dataset
from levrc.inverse.problem import pose
from levrc.learned.inputs import network_inputs, network_output
from levrc.learned.sharpening import Sharpening
from levrc.networks.weights import Weights
from levrc.training.run import train
from tests.chest import Chest, draeger
from tests.support import ROOT, TINY, centre_of, configured, trained

V1 = ROOT / "tests" / "fixtures" / "v1"
V2, V3, V4 = (V1.with_name(name) for name in ("v2", "v3", "v4"))
EXPECTED = json.loads((V1 / "expected.json").read_text())


def test_the_public_names_are_all_there():
    assert all(callable(getattr(levrc, name)) for name in EXPECTED["names"])


def test_setup():
    setup = levrc.load_setup(V1 / "setup.yaml")
    assert np.allclose(setup.electrodes.points[[0, 4]], [1j, 1]) and setup.height == 0.05
    assert len(setup.protocol.recording_order(16)[0]) == 208


def test_measurement():
    result = levrc.reconstruct(levrc.load(V1 / "measurement.npz"), "calderon", pixels=32)
    assert result.background == pytest.approx(0.3, rel=0.02) and abs(centre_of(result, 1) - (0.4 + 0.3j)) < 0.12


@pytest.mark.parametrize(("name", "frames"), [("result.npz", 1), ("stack.npz", 2)])
def test_results_open_whole(tmp_path, name, frames):
    results, stored = levrc.load_results(V1 / name), np.load(V1 / name)
    assert len(results) == frames and results[0].settings["pixels"] == 16 and results[0].method == "calderon"
    assert np.array_equal(np.squeeze([result.contrast for result in results]), stored["contrast"], equal_nan=True)
    results[0].save(tmp_path / name)
    assert set(np.load(tmp_path / name)) >= set(stored)


@pytest.mark.parametrize(("folder", "seconds"), [(V1, None), (V2, 0.5)])
def test_frames_that_were_saved_live(folder, seconds):
    empty, rod = levrc.load_frames(folder / "live.frames")
    assert seconds is None or rod.seconds == seconds
    assert np.array_equal(empty.voltages, rod.reference, equal_nan=True)
    assert abs(centre_of(levrc.reconstruct(rod, "greit"), 1) - (0.4 + 0.3j)) < 0.15


@pytest.mark.parametrize("folder", [V1, V2])
def test_dataset(folder):
    block = Dataset(folder / "dataset.zarr").read(0)
    assert block.calderon.shape == (2, 16, 16) and block.contrast.max() == pytest.approx(EXPECTED["largest contrast"])


@pytest.mark.parametrize("method", ["levr-c", "levr-c-plus"])
def test_weights_give_the_output_that_they_gave(method):
    problem = pose(Dataset(V1 / "dataset.zarr").read(0).measurement(0))
    output = network_output(problem, V1 / f"{method}.safetensors")
    assert output[0, ::4, ::4] == pytest.approx(np.array(EXPECTED[method]), abs=1e-3)


@pytest.mark.parametrize("method", ["levr-c", "levr-c-plus"])
def test_so_do_weights_with_the_second_kind_of_input(method):
    problem = pose(levrc.load(V2 / "measurement.npz"))
    output = network_output(problem, V2 / f"{method}.safetensors")
    assert output[0, ::4, ::4] == pytest.approx(np.load(V2 / "outputs.npz")[method], abs=1e-3)


def test_a_setup_and_results_of_version_2():
    assert levrc.load_setup(V2 / "setup.yaml").protocol.voltage_unit is None
    (result,), (_, second) = levrc.load_results(V2 / "result.npz"), levrc.load_results(V2 / "stack.npz")
    assert (result.unit, result.background, second.name) == ("relative", 1, "rod.log, frame 2")
    assert "no unit" in result.notes[0] and second.notes == result.notes and centre_of(second, 1).real > 0


def test_a_setup_of_version_3():
    setup = levrc.load_setup(V3 / "setup.yaml")
    assert np.allclose(setup.length_scale * setup.electrodes.coordinates[[0, 1], 2], [0.05, 0.11]) and setup.is_volume


def test_a_setup_of_version_4():
    setup = levrc.load_setup(V4 / "setup.yaml")
    assert setup.length_scale == pytest.approx(0.15) and setup.protocol.measured(32).sum() == 736


def test_a_cut_checkpoint_is_named(tmp_path):
    (tmp_path / "cut.ckpt").write_bytes((V1 / "levr-c.ckpt").read_bytes()[:5000])
    with pytest.raises(levrc.InputError, match=r"cut\.ckpt: .*cut short"):
        train(configured("train", tmp_path, *TINY, "logger=csv", f"resume={tmp_path / 'cut.ckpt'}"))


def test_training_goes_on_from_a_checkpoint(tmp_path):
    checkpoint = shutil.copy(V1 / "levr-c.ckpt", tmp_path)
    options = [*TINY, *EXPECTED["overrides"], "logger=csv", "trainer.max_epochs=3", f"resume={checkpoint}"]
    ours, theirs = Weights.load(train(configured("train", tmp_path, *options))), Weights.load(V1 / "levr-c.safetensors")
    history = ours.card.training["history"]
    assert len(history) == 3 and history[:2] == theirs.card.training["history"]
    # Its network is shown what it was shown before, and its optimisers go on from their six steps.
    image = Dataset(V1 / "dataset.zarr").read(0).calderon.astype(float)
    assert Sharpening(**ours.sharpening)(image) == pytest.approx(Sharpening(**theirs.sharpening)(image), abs=1e-3)
    (last,) = (torch.load(file, weights_only=True) for file in tmp_path.glob("artifacts/runs/*/last.ckpt"))
    assert last["global_step"] == last["optimizer_states"][0]["state"][2]["step"] == 9


def test_a_checkpoint_keeps_its_layer_when_the_network_that_it_began_from_is_trained_again(tmp_path):
    again = train(configured("train", tmp_path, *TINY, *EXPECTED["overrides"], "logger=csv"))
    resume = f"resume={shutil.copy(V1 / 'levr-c.ckpt', tmp_path)}"
    options = [*EXPECTED["overrides"], "trainer.max_epochs=3", "dataset.seed=5", f"model.init={again}", resume]
    ours, theirs = trained(tmp_path, *options), Weights.load(V1 / "levr-c.safetensors")
    image = Dataset(V1 / "dataset.zarr").read(0).calderon.astype(float)
    assert Sharpening(**ours.sharpening)(image) == pytest.approx(Sharpening(**theirs.sharpening)(image), abs=1e-3)


@pytest.mark.parametrize("folder", [V2, V3])
def test_training_goes_on_from_a_later_checkpoint(tmp_path, folder):
    checkpoint = shutil.copy(folder / "levr-c.ckpt", tmp_path)
    stored = torch.load(checkpoint, weights_only=True)["levrc"]
    options = [*EXPECTED["overrides"], "trainer.max_epochs=3", "dataset.seed=5", f"resume={checkpoint}"]
    weights = trained(tmp_path, *options)
    assert weights.card.training["history"][:-1] == stored["history"]
    assert np.array_equal(weights.sharpening["whiten"], stored["sharpening"]["whiten"])


@pytest.mark.parametrize("device", sorted((V2 / "devices").iterdir()), ids=lambda path: path.stem)
def test_released_networks_are_shown_what_they_learned_from_on_any_device(device):
    problem, shown = pose(levrc.load(device)), np.load(V2 / "inputs.npz")
    for weights in [*V1.glob("*.safetensors"), *V2.glob("*.safetensors")]:
        expected = shown[f"{device.stem}/{weights.parent.name}/{weights.stem}"].astype(float)
        assert network_inputs(problem, Weights.load(weights).card, None) == pytest.approx(expected, abs=0.01)


def test_a_result_of_version_3_has_its_codes_and_assumptions():
    (result,) = levrc.load_results(V3 / "result.npz")
    assert result.warnings[0].code == "rescaled" and result.assumptions["weights"] == "disc-plus"


@pytest.mark.parametrize("method", ["deep-calderon", "fc-unet", "unrolled"])  # the first is a user's own network
def test_weights_of_version_3_give_the_image_that_they_gave(method):
    measurement = Dataset(V1 / "dataset.zarr").read(0).measurement(0)
    result = levrc.reconstruct(measurement, method, weights=V3 / f"{method}.safetensors", pixels=16)
    assert result.contrast == pytest.approx(np.load(V3 / "outputs.npz")[method], rel=1e-2, abs=1e-3)


def test_a_mesh_with_complex_data_as_a_setup_a_measurement_and_a_result():
    measurement, (stored,) = levrc.load(V2 / "complex-pipe.npz"), levrc.load_results(V3 / "complex-pipe.npz")
    for setup in (levrc.load_setup(V4 / "pipe.yaml"), measurement.setup, stored.setup):
        assert len(setup.known) == 308 and set(np.round(setup.known * setup.background, 9)) == {0.03, 0.3}
    result = levrc.reconstruct(measurement, "total-variation", part="complex", pixels=16)
    for each in (result, stored):
        assert each.objects[0]["centre"] == pytest.approx([2.04, 1.05], abs=0.005)
        assert each.element_susceptivity.max() == pytest.approx(0.09, rel=0.2)


def test_the_files_that_only_other_programs_read_keep_their_keys(cli):
    Path("weak.eit").write_bytes(draeger(Chest(left=0.04).frames()))
    assert cli("lungs", "weak.eit")[0] == 0
    options = ["methods=[calderon]", "cases=case-1.1", "phantoms=2", "logger=csv", "parallel.workers=1"]
    assert cli("evaluate", "studies=[cases]", *options, "out=scores")[0] == 0
    lungs, stored = (json.loads(Path(each).read_text()) for each in ("outputs/weak.json", V2 / "lungs.json"))
    assert lungs.keys() >= stored.keys() and lungs["left_share"] == pytest.approx(stored["left_share"], abs=1)
    scores, stored = (json.loads(Path(each).read_text()) for each in ("scores/metrics.json", V3 / "metrics.json"))
    assert scores["cases"].keys() >= stored["cases"].keys()
    assert scores["cases"]["case-1.1/zero"] == pytest.approx(stored["cases"]["case-1.1/zero"])
