"""Which cells of a pixel image are resistive (−1) or conductive (1).

Both rules use μ = (σ − 1)/(σ + 1), which treats insulators and conductors alike, and its local mean, so that ripple
neither cuts an inclusion into pieces nor adds specks.
"""

import numpy as np
from scipy import ndimage

from levrc.arrays import Array
from levrc.geometry.grid import Grid

FAINTEST = 0.02


def sign_by_peak(contrast: Array, grid: Grid) -> Array:
    """For a blurred image: where it passes half of its peak of that sign."""
    mu = _local_mu(contrast, np.ones(len(contrast)), grid, reach=0.04)
    floor = max(FAINTEST, 0.25 * abs(mu).max())
    return 1.0 * (mu > max(0.5 * mu.max(), floor)) - (mu < min(0.5 * mu.min(), -floor))


def sign_on_support(contrast: Array, support: Array, grid: Grid) -> Array:
    """A region that only grazes the floor is a speck of ripple."""
    mu = grid.image(_local_mu(contrast, 1.0 * support, grid, reach=0.08))
    floor = max(FAINTEST, 0.1 * abs(mu).max())
    conductive, resistive = (ndimage.binary_propagation(each > 2 * floor, mask=each > floor) for each in (mu, -mu))
    return (1.0 * conductive - resistive)[grid.inside]


def _local_mu(contrast: Array, within: Array, grid: Grid, reach: float) -> Array:
    sums, counts = (
        ndimage.gaussian_filter(grid.image(cells), reach / np.array(grid.spacing[::-1]))[grid.inside]
        for cells in (within * contrast / (2 + contrast), within)
    )
    return within * sums / np.maximum(counts, 1e-9)
