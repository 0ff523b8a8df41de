"""The user's own network, criterion, optimiser, scheduler, images and method."""

import json
import sys

import numpy as np
import pytest
import torch
from PIL import Image
from safetensors import safe_open

import levrc
from levrc.datasets.store import Dataset
from levrc.experiment.config import dataset_of
from levrc.networks.inference import predict
from levrc.networks.weights import Weights
from tests.support import TINY, centre_of, configured, disc, trained, with_rod

MINE = """
import numpy as np, torch, levrc

class Net(torch.nn.Sequential):
    def __init__(self, inputs, outputs, hidden=4):
        first, last = torch.nn.Conv2d(inputs, hidden, 3, padding=1), torch.nn.Conv2d(hidden, outputs, 1)
        super().__init__(first, torch.nn.GELU(), last)

class Loss(torch.nn.Module):
    seen = []
    def forward(self, output, target, voltages):
        self.seen.append((target, voltages))
        return torch.nn.functional.l1_loss(output, target)

def solve(measurement, pixels):
    return levrc.reconstruct(measurement, "greit", pixels=pixels).conductivity
"""
OWN = [each for each in TINY if "widths" not in each] + ["logger=csv", "+model.network._target_=mine.Net"]


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])
    yield
    sys.modules.pop("mine", None)


@pytest.mark.slow
def test_a_network_serves_without_its_code_and_no_file_imports_that(mine, cli, tmp_path):
    assert cli("train", *OWN, "model=unet_plus", "export=mine.safetensors")[0] == 0
    weights, (checkpoint,) = Weights.load(tmp_path / "mine.safetensors"), tmp_path.glob("artifacts/runs/*/last.ckpt")
    network, inputs = sys.modules.pop("mine").Net(10, 3), torch.randn(3, 10, 40, 40)
    network.load_state_dict({key: torch.tensor(value) for key, value in weights.network.items()})
    expected = torch.nn.functional.interpolate(network(inputs), (80, 80), mode="bilinear").softmax(dim=1)
    assert predict(weights, inputs.numpy()) == pytest.approx(expected.detach().numpy(), abs=1e-3)
    assert str(tmp_path).encode() not in (tmp_path / "mine.safetensors").read_bytes()
    for start in ("model.init=mine.safetensors", f"resume={checkpoint}"):
        assert "Give the same model.network" in cli("train", *OWN[:-1], "model=unet_plus", start)[2]
    levrc.reconstruct(with_rod(levrc.load_setup("square32"), value=3), weights="mine.safetensors")
    assert "mine" not in sys.modules
    assert "model.widths has no effect on mine.Net" in cli("train", *OWN, "model.widths=[4]")[2]
    with safe_open("mine.safetensors", "numpy") as stored:
        assert json.loads(stored.metadata()["levrc"])["format_version"] == 3


@pytest.mark.slow
def test_a_criterion_gets_the_voltages_of_its_targets_and_torch_optimises(mine, tmp_path):
    parts = ["criterion._target_=mine.Loss", "optimizer._target_=torch.optim.SGD", "optimizer.momentum=0.5"]
    parts += ["scheduler._target_=torch.optim.lr_scheduler.ExponentialLR", "scheduler.gamma=0.1"]
    trained(tmp_path, "model=deep_calderon", "model.learning_rate=0.02", *(f"+model.{each}" for each in parts))
    (last,) = (torch.load(file, weights_only=True) for file in tmp_path.glob("artifacts/runs/*/last.ckpt"))
    (group,) = last["optimizer_states"][0]["param_groups"]
    assert (group["momentum"], group["lr"]) == pytest.approx((0.5, 0.02 * 0.1**2))
    target, voltages = sys.modules["mine"].Loss.seen[0]  # of a batch that was turned and mirrored
    physics = levrc.nn.Physics("square32")
    left = (physics(1 + target[:, 0]) - voltages).norm(dim=(1, 2))
    assert left.median() < 0.05 * (physics(torch.ones(1, 80, 80)) - voltages).norm(dim=(1, 2)).median()


@pytest.mark.slow
def test_a_folder_of_images_is_simulated_and_learned_from(tmp_path):
    (folder := tmp_path / "patient images").mkdir()
    images = np.ones((7, 80, 80))
    for number, image in enumerate(images):
        image[10 + 5 * number : 30 + 5 * number, 20:35] = 3
    np.save(folder / "1.npy", images[:4].astype(np.float32))
    np.savez(folder / "2.npz", conductivity=np.kron(images[4], np.ones((2, 3))), other=0)
    Image.fromarray(255 * (images[5] > 1).astype(np.uint8)).convert("RGB").save(folder / "10.png")
    Image.fromarray(65535 * (images[6] > 1).astype(np.uint16)).save(folder / "11.PNG")
    options = [
        "dataset=images",
        f"dataset.folder='{folder}'",
        "dataset.noise=0",
        "dataset.noisy_share=0",
        "dataset.validation=null",
    ]
    weights = trained(tmp_path, *options)
    assert weights.card.training["validation"] == 1 and "patient" not in repr(weights.card)
    path = dataset_of(configured("train", tmp_path, *TINY, *options)).path
    batch = next(iter(torch.utils.data.DataLoader(levrc.nn.Dataset(path), batch_size=9)))
    assert np.array_equal(batch["conductivity"], images) and np.array_equal(batch["support"], images > 1)
    assert batch["voltages"][5].numpy() == pytest.approx(levrc.simulate(images[5], "square32").voltages, abs=1e-6)
    assert np.allclose(batch["calderon"], Dataset(path).read(0).calderon)
    np.save(folder / "3.npy", images[0] - 1)
    with pytest.raises(levrc.InputError, match=r"3\.npy: its image 1 is not positive"):
        trained(tmp_path, *options)
    np.save(folder / "3.npy", images[0])
    assert dataset_of(configured("train", tmp_path, *TINY, *options)).path != path


def test_a_function_is_a_method(mine, cli, tmp_path):
    measurement = with_rod(disc())
    image = 0.3 + 0.1 * np.random.default_rng(0).random((24, 24))
    result = levrc.reconstruct(measurement, lambda given, pixels: given.voltages.fill(0) or image, pixels=24)
    inside = disc().grid(24).inside
    assert result.conductivity[inside] == pytest.approx(image[inside]) and measurement.voltages.any()
    levrc.save(measurement, "rod.npz")
    assert cli("reconstruct", "rod.npz", "--method", "mine:solve")[0] == 0
    (result,) = levrc.load_results("outputs/rod.npz")
    assert result.method == "mine:solve" and abs(centre_of(result, 1) - (0.4 + 0.3j)) < 0.1
    assert "cannot import mine:slove" in cli("reconstruct", "rod.npz", "--method", "mine:slove")[2]


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.ones((3, 3)), "shape"),
        (None, "object"),
        (np.full((80, 80), np.nan), "NaN"),
        (np.zeros((80, 80)), "contrasts"),
    ],
)
def test_a_functions_bad_image_is_refused(image, cause):
    with pytest.raises(levrc.InputError, match=cause):
        levrc.reconstruct(with_rod(disc()), lambda *_: image)
