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
    return np.asarray((mu < -FAINTEST) + 2 * (mu > FAINTEST), np.uint8)


def sign_by_peak(contrast: Array, grid: Grid, strongest: float = 0.0) -> Array:
    """For blurred images: where each passes half of its peak of that sign. `strongest` is the |μ| of anything else."""
    mu = _local_mu(contrast, np.ones(grid.cell_count, contrast.dtype), grid, reach=0.04)
    high, low = mu.max(axis=-1, keepdims=True), -mu.min(axis=-1, keepdims=True)
    faintest = FAINTEST ** (grid.dimensions / 2)  # a blur dilutes an object along each axis
    floor = np.maximum(max(faintest, 0.25 * strongest), 0.25 * np.maximum(high, low))
    return 1.0 * (mu > np.maximum(0.5 * high, floor)) - (-mu > np.maximum(0.5 * low, floor))


def sign_on_support(contrast: Array, support: Array, grid: Grid) -> Array:
    """A region that only grazes the floor is a speck of ripple."""
    mu = grid.image(_local_mu(contrast, 1.0 * support, grid, reach=0.12))
    floor = max(FAINTEST, 0.1 * abs(mu).max())
    conductive, resistive = (ndimage.binary_propagation(each > 2 * floor, mask=each > floor) for each in (mu, -mu))
    return (1.0 * conductive - resistive)[grid.inside]


def _local_mu(contrast: Array, within: Array, grid: Grid, reach: float) -> Array:
    sums, counts = (
        ndimage.gaussian_filter(
            grid.image(cells), reach / np.array(grid.spacing[::-1]), axes=range(-grid.dimensions, 0)
        )[..., grid.inside]
        for cells in (within * contrast / (2 + contrast), within)
    )
    return within * sums / np.maximum(counts, 1e-9)
