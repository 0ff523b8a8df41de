"""The eight symmetries of a square image, numbered by three bits: mirror rows, mirror columns, transpose.

A fourth bit mirrors a volume's layers.
"""

import numpy as np

from levrc.geometry.grid import Grid


def transform(images: np.ndarray, symmetry: int) -> np.ndarray:
    images = images[..., ::-1, :, :] if symmetry & 8 else images
    images = images[..., :: -1 if symmetry & 1 else 1, :: -1 if symmetry & 2 else 1]
    return images.swapaxes(-1, -2) if symmetry & 4 else images


def restore(images: np.ndarray, symmetry: int) -> np.ndarray:
    """Undo `transform`."""
    return transform(transform(images, symmetry & 4), symmetry & ~4)


def all_symmetries(dimensions: int) -> range:
    return range(2 ** (dimensions + 1))


def symmetries(grid: Grid) -> list[int]:
    """List the symmetries that leave a grid's outline as it is."""
    is_square = np.isclose(grid.spacing[0], grid.spacing[1])
    candidates = (symmetry for symmetry in all_symmetries(grid.dimensions) if is_square or not symmetry & 4)
    return [symmetry for symmetry in candidates if np.allclose(transform(grid.depth, symmetry), grid.depth, atol=1e-3)]
