"""Proposals: other hypotheses for an object, and places for one more, that are worth a fit."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse

from levrc.geometry.grid import Grid
from levrc.inverse.budget.weighting import WhitenedData
from levrc.inverse.shapes.body import Painting
from levrc.inverse.shapes.figures import size_of_ball
from levrc.inverse.shapes.outlines import DISC
from levrc.inverse.shapes.parts import KINDS, MATERIALS, Bump, Field, Figure, Object, Region, ball
from levrc.inverse.shapes.posterior import Posterior

SMALL = 0.1  # the radius of the objects that the scan looks for, and the step between its places


@dataclass(frozen=True, eq=False)
class Scan:
    """The linearised evidence for one more small object, at a lattice of places."""

    points: np.ndarray
    below: np.ndarray  # μ at each
    strengths: np.ndarray  # the likeliest step in μ, times the size
    gains: np.ndarray  # in log evidence
    visibility: np.ndarray  # of a small piece of plastic or metal, in standard deviations

    def visibility_on(self, grid: Grid) -> np.ndarray:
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


def scan(posterior: Posterior, weighted: WhitenedData) -> Scan:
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


def other_edge(painting: Painting, key: int) -> list[Object]:
    """Propose a bump for a region or for the field, and a region for a bump."""
    current, grid = painting.body.parts[key], painting.grid
    if isinstance(current, Field):
        return [_bump_like(np.expm1(current.log_conductivity(grid)), grid)]
    if isinstance(current, Region):
        return [Bump.like(current.figure, painting.step(key))] if current.material == "any" else []
    assert isinstance(current, Bump)
    figure = current.figure
    inside = painting.conductivity[grid.cell_of(0.3 * figure.centre + 0.7 * figure.corners)]
    mu = float(np.tanh(np.log(inside.mean()) / 2))
    return [Region.like(figure, mu, current.kinds.free)]


def _bump_like(contrast: np.ndarray, grid: Grid) -> Bump:
    """Make a bump with the sum, the centre and the spread of the contrast's stronger sign."""
    sign = np.sign(contrast[abs(contrast).argmax()]) or 1
    weights = np.maximum(sign * contrast, 1e-9)
    centre = np.average(grid.coordinates, axis=0, weights=weights)
    spread = np.average(np.sum((grid.coordinates - centre) ** 2, axis=1), weights=weights)
    radius = np.sqrt((1 + 2 / grid.dimensions) * spread)
    mean = max(sign * weights.sum() * grid.cell_size / size_of_ball(radius, grid.dimensions), -0.5)
    return Bump.like(ball(centre, radius), mean / (2 + mean))


def with_corners(current: Object, covariance: np.ndarray) -> list[Region]:
    """Propose the two polygons or rods that follow an outline best, if they do so about as well as an oval."""
    places, oval = current.figure.edge(48), current.kinds.oval
    std = np.sqrt(np.mean(current.edge_std(covariance) ** 2))
    most = _gap(oval.figure(oval.like(current.figure)[0]), places) + 2 * std + 0.002
    regions = [Region.like(current.figure, current.mu, outline, current.material) for outline in current.kinds.cornered]
    gaps = np.array([_gap(region.figure, places) for region in regions])
    ranks = gaps * np.sqrt([len(region.figure.corners) for region in regions])
    return [
        regions[index] for index in np.argsort(ranks)[:2] if gaps[index] < most and ranks[index] <= 1.3 * ranks.min()
    ]


def other_material(current: Object, covariance: np.ndarray, negligible: float) -> list[Region]:
    """Propose plastic or metal if it was neither, or the other way round, unless its value rules that out."""
    if not isinstance(current, Region):
        return []
    material = "any" if current.material != "any" else "metal" if current.mu > 0 else "plastic"
    prior = MATERIALS[material]
    # The valley of value against size is straight in their logarithms.
    step = current.mu * np.log(abs(current.mu / prior.mean[0])) if prior.mean[0] else 0
    distance = step**2 / (covariance[0, 0] + (prior.widest[0] * current.mu) ** 2)
    return [current.made_of(material)] if distance < 4 * negligible else []


def halves(current: Object) -> list[Object]:
    """Propose two regions for one that is long enough for them to lie apart."""
    centre, offset, radius = current.figure.centre, current.figure.elongation, current.figure.radius
    if isinstance(current, Bump) or 2 * np.linalg.norm(offset) < radius:
        return []
    balls = [ball(centre + side * offset, radius / 2 ** (1 / current.dimensions)) for side in (-1, 1)]
    return [Region.like(each, current.mu, current.kinds.free, current.material) for each in balls]


def round_halves(current: Object) -> list[Region]:
    """Propose two discs that stay round."""
    return [Region.like(each.figure, each.mu, DISC, each.material) for each in halves(current)]


def smooth_halves(current: Object) -> list[Object]:
    """Propose two bumps that overlap."""
    if current.material != "any":
        return []
    centre, offset, radius = current.figure.centre, current.figure.elongation, current.figure.radius
    balls = ball(centre - offset, 0.9 * radius), ball(centre + offset, 0.8 * radius)
    return [Bump.like(each, 0.7 * current.mu) for each in balls]


def _gap(figure: Figure, places: np.ndarray) -> float:
    """Give the root mean square distance of the places from a figure's edge."""
    return float(np.sqrt(np.mean(figure.depth(places) ** 2)))
