"""A smooth conductivity: log σ is a cosine series under an envelope that is high on the support."""

import numpy as np
from scipy import ndimage

from levrc.arrays import Array
from levrc.geometry.grid import Grid
from levrc.inverse.data.calibration import RIM
from levrc.inverse.shapes.bayes import CellJacobian
from levrc.inverse.shapes.prior import Prior

MODES = 20  # along each axis
CORNER_FREQUENCY = 6.0  # in radians for each unit length; the prior's spectrum falls beyond it
OUTSIDE_SUPPORT = 0.2  # the envelope far from the support
LARGEST_LOG = 6.0


class SmoothField:
    def __init__(self, support: Array, grid: Grid, levelled: bool = False) -> None:
        """`support` is an image on `grid`, from 0 to 1.

        `levelled` holds the mean of log σ along the boundary at 0. Data whose drift is discounted need that: they say
        nothing of the level, so a fit would use it as a free gain on the inclusions' signal.
        """
        self._grid = grid
        blurred = ndimage.gaussian_filter(support.astype(float), 0.15 / np.array(grid.spacing[::-1]))
        self._envelope = (OUTSIDE_SUPPORT + (1 - OUTSIDE_SUPPORT) * blurred / max(blurred.max(), 1e-3))[grid.inside]
        rim = grid.depth[grid.inside] < RIM
        self._level = self._by_mode(levelled * self._envelope[:, None] * rim[:, None] / rim.sum())[:, 0]
        across, down = (np.pi * np.arange(MODES) / (2 * half) for half in grid.outline.half_size)
        shape = (1 + (across**2 + down[:, None] ** 2).ravel() / CORNER_FREQUENCY**2) ** -1.75
        size = len(shape)
        self.prior = Prior(np.zeros(size), np.ones(size), np.zeros(size, int), shape, np.array([0.1]), 1e-4)

    def conductivity(self, parameters: Array, grid: Grid) -> Array:
        waves = _waves(grid)
        series = (waves @ parameters.reshape(MODES, MODES) @ waves.T)[grid.inside]
        field = self._grid.interpolate(self._envelope, grid) * series - self._level @ parameters
        return np.exp(np.clip(field, -LARGEST_LOG, LARGEST_LOG))

    def derivative(self, parameters: Array, grid: Grid, jacobian: CellJacobian) -> Array:
        by_cell = jacobian(None, self._envelope * self.conductivity(parameters, grid))
        return self._by_mode(by_cell) - np.outer(self._level, (1 / self._envelope) @ by_cell)

    def limit(self, parameters: Array) -> Array:
        return parameters

    def _by_mode(self, by_cell: Array) -> Array:
        """From cells × columns to modes × columns."""
        grid = self._grid
        by_pixel = np.zeros((grid.size, grid.size, by_cell.shape[1]))
        by_pixel[grid.inside] = by_cell
        waves = _waves(grid).T
        return (waves @ np.tensordot(waves, by_pixel, axes=1)).reshape(MODES**2, -1)


def _waves(grid: Grid) -> Array:
    return np.cos(np.pi * np.outer(np.arange(grid.size) + 0.5, np.arange(MODES)) / grid.size)
