"""Running trained networks."""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from levrc.arrays import Array
from levrc.errors import InputError
from levrc.networks.unet import UNet
from levrc.networks.weights import Card, Weights


def load_state(network: UNet, weights: Weights) -> UNet:
    try:
        network.load_state_dict({name: torch.from_numpy(array) for name, array in weights.network.items()})
    except RuntimeError:
        raise InputError("the weights do not fit the network that their card describes. Train them again.") from None
    return network


def activate(card: Card, raw: Tensor) -> Tensor:
    """From the last layer to probabilities, or to the values themselves under a squared loss."""
    if card.loss == "squared":
        return raw
    return raw.softmax(dim=1) if raw.shape[1] > 1 else raw.sigmoid()


def predict(weights: Weights, inputs: Array) -> Array:
    """From samples × channels × rows × columns to samples × outputs × pixels × pixels."""
    with torch.inference_mode():
        return activate(weights.card, _network(weights)(torch.from_numpy(np.array(inputs, np.float32)))).numpy()


@lru_cache(maxsize=4)
def _network(weights: Weights) -> UNet:
    return load_state(UNet(**weights.card.architecture), weights).eval()
