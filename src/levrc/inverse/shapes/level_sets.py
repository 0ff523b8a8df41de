"""First guesses at regions, nested or not, from the level sets of a shape-free image."""

from itertools import combinations_with_replacement

import numpy as np
from contourpy import contour_generator
from scipy import ndimage

from levrc.geometry import polygons
from levrc.geometry.grid import Grid
from levrc.inverse.shapes.outlines import CURVE, Contour
from levrc.inverse.shapes.parts import Region

CHARGE = 0.001  # for each region and for each unit of its edge's length, in ∫ μ² of what the regions leave
BEYOND = 1.6  # the radius at which a region that meets the boundary is closed


def regions_in(log_conductivity: np.ndarray, grid: Grid, most: int) -> list[Region]:
    """Choose the level sets that paint an image best, as in Mumford and Shah's model. The smaller cover the larger."""
    mu = np.tanh(log_conductivity[grid.nearest_cell] / 2)
    masks = _level_sets(mu)
    edges = np.sum([np.diff(masks, axis=axis).sum(axis=(1, 2)) for axis in (1, 2)], axis=0)
    charges = CHARGE * (1 + max(grid.spacing) * edges)
    cells, values = masks[:, grid.inside], mu[grid.inside]

    def owners(chosen: frozenset[int]) -> np.ndarray:
        return np.max([np.zeros(len(values), int), *((1 + each) * cells[each] for each in chosen)], axis=0)

    def cost(chosen: frozenset[int]) -> float:
        own = owners(chosen)
        explained = np.bincount(own, values)[1:] ** 2 / np.maximum(np.bincount(own)[1:], 1)
        return charges[list(chosen)].sum() - explained.sum() * grid.cell_size

    shared = (flat := cells.astype(np.float32)) @ flat.T
    alike = shared > np.add.outer(shared.diagonal(), shared.diagonal()) / 3

    def improved(chosen: frozenset[int]) -> frozenset[int]:
        """Add, drop or exchange one set at a time, for as long as that pays."""
        others = [chosen ^ {each} for each in (range(len(masks)) if len(chosen) < most else chosen)]
        others += [chosen - {each} | {other} for each in chosen for other in np.flatnonzero(alike[each]).tolist()]
        best = min([chosen, *others], key=cost)
        return chosen if best is chosen else improved(best)

    # The two edges of a shell or a lining pay only together, so the best pair of large sets is a start too.
    large = np.flatnonzero(cells.mean(axis=1) > 0.2).tolist()
    pair = min(map(frozenset, combinations_with_replacement(large, 2)), key=cost)
    chosen = min(improved(frozenset()), improved(pair), key=cost)
    own = owners(chosen)
    return [
        Region.like(_outline(masks[each], grid), float(np.median(values[own == 1 + each])), CURVE)
        for each in sorted(chosen)
        if 1 + each in own
    ]


def _level_sets(mu: np.ndarray) -> np.ndarray:
    """List the whole domain and the patches above and below each level, without their holes and from the largest."""
    found = [np.ones(mu.shape, bool)]
    for level in np.arange(-0.85, 0.9, 0.1):
        for patches, count in map(ndimage.label, (mu < level, mu > level)):
            found += [ndimage.binary_fill_holes(patches == number) for number in range(1, count + 1)]
    distinct = {mask.tobytes(): mask for mask in found if mask.sum() >= 6}
    return np.array(sorted(distinct.values(), key=lambda mask: -mask.sum()))


def _outline(mask: np.ndarray, grid: Grid) -> Contour:
    """Trace a patch. Where it meets the boundary it goes on outside, so that its curve needs no corners."""
    steps = np.arange(-grid.size, 2 * grid.size)
    x, y = grid.x[0] + grid.spacing[0] * steps, grid.y[0] - grid.spacing[1] * steps
    inside, outside = (ndimage.distance_transform_edt(each, grid.spacing[::-1]) for each in (mask, ~mask))
    depth = np.pad(np.where(mask.all(), BEYOND, inside - outside), grid.size, "edge")
    depth -= np.minimum(grid.outline.depth(x + 1j * y[:, None]), 0) ** 2 / 0.4
    lines = contour_generator(x, y, np.minimum(depth, BEYOND - np.hypot(x, y[:, None])), line_type="Separate").lines(0)
    vertices = max((np.asarray(line)[:-1] @ [1, 1j] for line in lines), key=polygons.radius)
    return Contour(vertices if polygons.signed_area(vertices) > 0 else vertices[::-1])
