"""Blocks of pixels as channels, for NumPy's arrays and torch's alike. `permute` is the library's own."""

from collections.abc import Callable
from typing import Any

Permute = Callable[[Any, list[int]], Any]


def unshuffled(images: Any, patch: int, permute: Permute) -> Any:
    """Turn samples × channels × an image into samples × a coarser image × channels."""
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
