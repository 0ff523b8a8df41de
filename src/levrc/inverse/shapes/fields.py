"""A smooth field over the whole domain: log σ as a cosine series.

The series is that of a box twice as wide as the domain. Cosines are flat at their box's edge, which is where the data
see a slope best.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levrc.arrays import Array
from levrc.geometry.grid import Grid
from levrc.inverse.budget.prior import Prior
from levrc.inverse.shapes.parts import CellJacobian, Part

MODES = 15  # along each axis
_ORDERS = np.hypot(*np.indices((MODES, MODES))).ravel()
_KEPT = _ORDERS < MODES


@dataclass(frozen=True, eq=False)
class Field(Part):
    """A smooth field. Each half octave has a strength of its own, so the evidence sets how smooth it is."""

    level: Array  # what each mode's coefficient takes off everywhere

    @classmethod
    def flat(cls, grid: Grid, levelled: bool) -> Self:
        """Make a field that is zero. `levelled` holds the mean of log σ along the boundary at 0.

        Data whose drift is discounted need that. They say nothing of the level, so a fit would use it as a free gain.
        """
        level = _by_mode(grid, levelled * grid.rim_weights[:, None])[:, 0]
        orders = np.maximum(_ORDERS[_KEPT], 2)
        bands = np.ceil(2 * np.log2(orders / 2)).astype(int)
        return cls(np.zeros(len(orders)), Prior.of(np.zeros(len(orders)), 2 / orders**2, bands), level)

    def log_conductivity(self, grid: Grid) -> Array:
        coefficients = np.zeros(MODES**2)
        coefficients[_KEPT] = self.parameters
        waves = _waves(grid)
        return (waves @ coefficients.reshape(MODES, MODES) @ waves.T)[grid.inside] - self.level @ self.parameters

    def mean_slopes(self, grid: Grid, cells: Array) -> Array:
        """Differentiate the mean of log σ over some cells by each parameter."""
        return _by_mode(grid, cells[:, None] / cells.sum())[:, 0] - self.level

    def derivative(self, grid: Grid, jacobian: CellJacobian, scale: Array) -> Array:
        """Differentiate the response (parameters × response). `scale` is ∂σ / ∂ log σ of the smooth parts."""
        by_mode = _by_mode(grid, jacobian(np.arange(grid.cell_count), scale))
        return by_mode - np.outer(self.level, by_mode[0])


def _by_mode(grid: Grid, by_cell: Array) -> Array:
    """Project cells × columns onto modes × columns."""
    by_pixel = np.zeros((grid.size, grid.size, by_cell.shape[1]), by_cell.dtype)
    by_pixel[grid.inside] = by_cell
    waves = _waves(grid).T.astype(by_cell.dtype)
    return (waves @ np.tensordot(waves, by_pixel, axes=1)).reshape(MODES**2, -1)[_KEPT]


def _waves(grid: Grid) -> Array:
    across = (np.arange(grid.size) + 0.5) / grid.size
    return np.cos(np.pi * np.outer(across / 2 + 1 / 4, np.arange(MODES)))
