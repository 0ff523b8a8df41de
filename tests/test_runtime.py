"""The networks in NumPy, against torch."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import levrc
from levrc.learned.catalogue import load_weights
from levrc.networks.inference import predict
from levrc.networks.weights import TASKS, Weights
from levrc.nn.unet import UNet, activate, load_state
from tests.support import disc, with_rod


def assert_equal_to_torch(weights, side):
    shape = (11, weights.card.architecture["inputs"], *[side] * weights.card.dimensions)
    inputs = np.random.default_rng(0).normal(size=shape)
    network = load_state(UNet(**weights.card.architecture), weights).eval()
    with torch.no_grad():
        theirs = activate(weights.card, network(torch.from_numpy(inputs).float())).numpy()
    assert np.ptp(theirs) > 0.01 and np.allclose(predict(weights, inputs), theirs, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("name", [name for task in TASKS.values() for name in task.shipped if "fc" not in name])
def test_shipped_networks(name):
    weights = load_weights(name)
    assert_equal_to_torch(weights, weights.card.pixels // weights.card.shrink)


@pytest.mark.parametrize(
    ("widths", "patch", "kernel", "zoom", "side"),
    [([6], 1, 1, 1, 8), ([4, 6, 8, 5], 1, 5, 2, 21), ([4, 6], 3, 3, 1, 15)],
)
def test_any_architecture(widths, patch, kernel, zoom, side):
    architecture = {"inputs": 2, "outputs": 3, "widths": widths, "patch": patch, "kernel": kernel, "zoom": zoom}
    torch.manual_seed(0)
    network = UNet(**architecture)
    for _ in range(9):  # gives the batch norms their statistics
        network(3 * torch.randn(4, 2, side, side) + 1)
    state = {name: tensor.numpy() for name, tensor in network.state_dict().items()}
    assert_equal_to_torch(Weights(replace(load_weights("disc").card, architecture=architecture), state, {}), side)


def test_weights_of_another_network_are_refused():
    weights = load_weights("disc")
    card = replace(weights.card, architecture=weights.card.architecture | {"patch": 1})
    with pytest.raises(levrc.InputError, match="do not fit"):
        predict(replace(weights, card=card), np.zeros((1, card.architecture["inputs"], 32, 32)))


@pytest.mark.parametrize("change", [{"method": "mine:solve"}, {"architecture": {"_target_": "mine.Net"}}], ids=str)
def test_a_name_in_a_card_is_never_imported(tmp_path, monkeypatch, change):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "mine.py").write_text("raise SystemExit")
    weights = load_weights("disc")
    replace(weights, card=replace(weights.card, **change)).save(tmp_path / "odd.safetensors")
    with pytest.raises(levrc.InputError):
        levrc.reconstruct(with_rod(disc()), "levr-c", weights=tmp_path / "odd.safetensors")
