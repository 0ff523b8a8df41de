"""What else could be there: the linearised evidence for one more small object, at each place."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse

from levrc.arrays import Array
from levrc.geometry.grid import Grid
from levrc.inverse.budget.weighting import Weighted
from levrc.inverse.shapes.figures import size_of_ball
from levrc.inverse.shapes.parts import KINDS, Region, ball
from levrc.inverse.shapes.posterior import Posterior

SMALL = 0.1  # the radius of such an object, and the step between places


@dataclass(frozen=True, eq=False)
class Scan:
    """The evidence at a lattice of places."""

    points: Array
    below: Array  # μ at each
    strengths: Array  # the likeliest step in μ, times the size
    gains: Array  # in log evidence
    visibility: Array  # of a small piece of plastic or metal, in standard deviations

    def visibility_on(self, grid: Grid) -> Array:
        """Interpolate the visibility to each cell of a grid."""
        offsets = [axis[:, None] - own for axis, own in zip(grid.axes, self.points.T[::-1], strict=True)]
        *others, across = (np.exp(-((2 * each / SMALL) ** 2) / 2) for each in offsets)
        near = reduce(lambda outer, inner: outer[..., None, :] * inner, others)
        total, weight = (near * np.log(self.visibility + 0.1)) @ across.T, near @ across.T
        return np.exp(total / np.maximum(weight, 1e-300))[grid.inside]

    def ball(self, place: int) -> Region:
        """Make the object that the residual suggests at one of the places."""
        dimensions, strength = self.points.shape[1], self.strengths[place]
        radius = SMALL * (1 + abs(strength) / size_of_ball(SMALL, dimensions)) ** (1 / dimensions)
        mu = self.below[place] + strength / size_of_ball(radius, dimensions)
        return Region.like(ball(self.points[place], radius), float(np.tanh(mu)), KINDS[dimensions].free)


def scan(posterior: Posterior, weighted: Weighted) -> Scan:
    """Scan the residual of a fit."""
    painting = posterior.point.painting
    grid = painting.grid
    cells = grid.interior
    points, mu = grid.coordinates[cells], np.tanh(np.log(painting.conductivity[cells]) / 2)
    _, place, counts = np.unique(np.round(points / SMALL) + 0.0, axis=0, return_inverse=True, return_counts=True)
    mean = sparse.csr_array((1 / counts[place], (place, np.arange(len(cells)))), dtype=np.float32)
    effects = weighted.effects(mean @ posterior.by_cell(cells, 2 / (1 - mu) ** 2 / grid.cell_size))
    slope, curvature = posterior.probe(effects)
    usual = size_of_ball(SMALL, grid.dimensions)  # μ × size, if it is plastic or metal
    precision = curvature + usual**-2
    gains = (slope**2 / precision - np.log(precision * usual**2)) / 2
    return Scan(mean @ points, mean @ mu, slope / precision, gains, usual * np.sqrt(curvature))
