"""Which cells of a pixel image are resistive (−1) or conductive (1).

Both rules use μ = (σ − 1)/(σ + 1), which treats insulators and conductors alike, and its local mean, so that ripple
neither cuts an inclusion into pieces nor adds specks.
"""

import numpy as np
from scipy import ndimage

from levrc.arrays import Array
from levrc.geometry.grid import Grid

FAINTEST = 0.02


def label_of(mu: Array | float) -> Array:
    """0 for the background, 1 for resistive and 2 for conductive. A sign serves as μ."""
    return np.select([mu < -FAINTEST, mu > FAINTEST], [1, 2]).astype(np.uint8)


def sign_by_peak(contrast: Array, grid: Grid, strongest: float = 0.0) -> Array:
    """For a blurred image: where it passes half of its peak of that sign. `strongest` is the |μ| of anything else."""
    mu = _local_mu(contrast, np.ones(len(contrast)), grid, reach=0.04)
    floor = max(FAINTEST, 0.25 * abs(mu).max(), 0.25 * strongest)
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
