"""The measures of ventilation (Frerichs et al., Thorax 72:83, 2017), from upright tidal images."""

import numpy as np

from levrc.arrays import Array
from levrc.geometry.grid import Grid

LUNG = 0.2  # of the largest tidal variation
LAYERS = ("front", "mid_front", "mid_back", "back")


def measures(tidal: Array, grid: Grid) -> dict[str, Array]:
    """Measure tidal images (... × cells). In shares and the centre, which are in percent, falling pixels count as 0."""
    points, air = grid.points[grid.inside], np.maximum(tidal, 0)
    shares = 100 * air / air.sum(axis=-1, keepdims=True)
    depth = (1 - points.imag / grid.outline.half_size[1]) / 2
    layer = (len(LAYERS) * depth).astype(int)
    return {
        "tidal_variation": tidal.mean(axis=-1),
        "left_share": shares @ (points.real > 0),
        "right_share": shares @ (points.real < 0),
        **{f"{name}_share": shares @ (layer == number) for number, name in enumerate(LAYERS)},
        "centre_of_ventilation": shares @ depth,
        "global_inhomogeneity": _inhomogeneity(tidal),
    }


def _inhomogeneity(tidal: Array) -> Array:
    """Σ |TV − median TV| / Σ TV over the lung's pixels."""
    lung = np.ma.masked_where(tidal <= LUNG * tidal.max(axis=-1, keepdims=True), tidal)
    spread = abs(lung - np.ma.median(lung, axis=-1, keepdims=True)).sum(axis=-1)
    return np.ma.filled(spread / lung.sum(axis=-1), np.nan)
