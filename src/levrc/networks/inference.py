"""Running trained networks without torch. Our U-Net runs in NumPy, and `nn/unet.py` is the original.

A user's network comes as an ONNX graph, which is data and names no code.

Features are samples × an image × channels, which makes a convolution one matrix product.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit, softmax

from levrc.errors import InputError
from levrc.networks.weights import UNFITTING, Weights

_BATCH = 8  # samples at a time, whose patches stay in the processor's cache
Permute = Callable[[Any, list[int]], Any]


def predict(weights: Weights, inputs: np.ndarray) -> np.ndarray:
    """Run a network on samples × channels × an image, giving samples × outputs × an image.

    The outputs are probabilities, or the values themselves under a squared loss.
    """
    try:
        network = _graph(weights) if weights.graph else _network(weights)
        raw = np.concatenate([network(inputs[start : start + _BATCH]) for start in range(0, len(inputs), _BATCH)])
    except (KeyError, ValueError):
        raise InputError(UNFITTING) from None
    if weights.card.loss == "squared":
        return raw
    return softmax(raw, axis=1) if raw.shape[1] > 1 else expit(raw)


@dataclass(frozen=True, eq=False)
class _Convolution:
    """A convolution with the batch norm folded in, and ReLU."""

    matrix: np.ndarray  # (the kernel's pixels × inputs) × outputs
    bias: np.ndarray

    def __call__(self, features: np.ndarray, kernel: int, stride: int = 1) -> np.ndarray:
        axes = tuple(range(1, features.ndim - 1))
        padded = np.pad(features, [(0, 0), *[(kernel // 2, kernel // 2)] * len(axes), (0, 0)])
        windows = sliding_window_view(padded, (kernel,) * len(axes), axis=axes)
        windows = windows[:, *[slice(None, None, stride)] * len(axes)]
        patches = np.moveaxis(windows, len(axes) + 1, -1).reshape(-1, kernel ** len(axes) * features.shape[-1])
        return np.maximum(patches @ self.matrix + self.bias, 0).reshape(*windows.shape[: len(axes) + 1], -1)


class _Network:
    def __init__(self, weights: Weights) -> None:
        state = {name: array.astype(np.float32) for name, array in weights.network.items()}
        self.architecture = weights.card.architecture
        self.head_bias = state["head.bias"]
        self.head_matrix = state["head.weight"].reshape(len(self.head_bias), -1).T
        self.layers = {}
        for name in (key.removesuffix(".matrix") for key in state if key.endswith(".matrix")):
            gain = state[f"{name}.norm.weight"] / np.sqrt(state[f"{name}.norm.running_var"] + 1e-5)  # torch's ε
            bias = state[f"{name}.norm.bias"] - gain * state[f"{name}.norm.running_mean"]
            self.layers[name] = _Convolution(state[f"{name}.matrix"].T * gain, bias)

    def __call__(self, images: np.ndarray) -> np.ndarray:
        patch, kernel = self.architecture["patch"], self.architecture["kernel"]
        levels = len(self.architecture["widths"])
        features = _with_coordinates(unshuffled(images.astype(np.float32), patch, np.transpose))
        skips = []
        for level in range(levels):
            features = self.layers[f"down.{level}.0"](features, kernel, stride=2 if level else 1)
            features = self.layers[f"down.{level}.1"](features, kernel)
            skips.append(features)
        for level in reversed(range(levels - 1)):
            features = skips[level] + _enlarged(self.layers[f"narrow.{level}"](features, 1), skips[level].shape)
            features = self.layers[f"up.{level}.0"](features, kernel)
            features = self.layers[f"up.{level}.1"](features, kernel)
        return shuffled(features @ self.head_matrix + self.head_bias, patch * self.architecture["zoom"], np.transpose)


_network = lru_cache(4)(_Network)


@lru_cache(4)
def _graph(weights: Weights) -> Callable[[np.ndarray], np.ndarray]:
    """Prepare a graph, which takes one sample at a time."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    try:
        session = onnxruntime.InferenceSession(weights.graph, options, ["CPUExecutionProvider"])
    except Exception as error:  # its own have no common class
        raise InputError(f"ONNX Runtime refuses the graph in these weights: {error}") from None
    (name,) = (each.name for each in session.get_inputs())
    return lambda images: np.concatenate(
        [session.run(None, {name: each})[0] for each in images[:, None].astype(np.float32)]
    )


def _with_coordinates(features: np.ndarray) -> np.ndarray:
    axes = [np.linspace(-1, 1, size, dtype=np.float32) for size in features.shape[1:-1]]
    coordinates = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    return np.concatenate([features, np.broadcast_to(coordinates, (*features.shape[:-1], len(axes)))], axis=-1)


def _enlarged(features: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Enlarge features by the nearest neighbour."""
    sources = (np.arange(new) * old // new for old, new in zip(features.shape[1:-1], shape[1:-1], strict=True))
    return features[:, *np.ix_(*sources)]


def unshuffled(images: Any, patch: int, permute: Permute) -> Any:
    """Turn samples × channels × an image into samples × a coarser image × channels. `permute` is NumPy's or torch's."""
    samples, channels, *sides = images.shape
    coarse = [side // patch for side in sides]
    blocks = images.reshape(samples, channels, *(size for side in coarse for size in (side, patch)))
    return permute(blocks, _order(len(sides))).reshape(samples, *coarse, -1)


def shuffled(features: Any, patch: int, permute: Permute) -> Any:
    """Undo `unshuffled`."""
    samples, *coarse, _ = features.shape
    blocks, order = features.reshape(samples, *coarse, -1, *[patch] * len(coarse)), _order(len(coarse))
    inverse = [order.index(axis) for axis in range(len(order))]
    return permute(blocks, inverse).reshape(samples, -1, *(patch * side for side in coarse))


def _order(dimensions: int) -> list[int]:
    """Samples, blocks, channels, and the pixels within a block."""
    return [0, *range(2, 2 * dimensions + 2, 2), *range(1, 2 * dimensions + 2, 2)]
