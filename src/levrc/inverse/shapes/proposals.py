"""Proposals: other hypotheses for an object that are worth a fit."""

import numpy as np

from levrc.arrays import Array
from levrc.geometry.grid import Grid
from levrc.inverse.shapes.body import Painting
from levrc.inverse.shapes.fields import Field
from levrc.inverse.shapes.figures import gap, size_of_ball
from levrc.inverse.shapes.parts import MATERIALS, Bump, Object, Region, ball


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


def _bump_like(contrast: Array, grid: Grid) -> Bump:
    """Make a bump with the sum, the centre and the spread of the contrast's stronger sign."""
    sign = np.sign(contrast[abs(contrast).argmax()]) or 1
    weights = np.maximum(sign * contrast, 1e-9)
    centre = np.average(grid.coordinates, axis=0, weights=weights)
    spread = np.average(np.sum((grid.coordinates - centre) ** 2, axis=1), weights=weights)
    radius = np.sqrt((1 + 2 / grid.dimensions) * spread)
    mean = max(sign * weights.sum() * grid.cell_size / size_of_ball(radius, grid.dimensions), -0.5)
    return Bump.like(ball(centre, radius), mean / (2 + mean))


def with_corners(current: Object, covariance: Array) -> list[Region]:
    """Propose the two polygons or rods that follow an outline best, if they do so about as well as an oval."""
    places, oval = current.figure.edge(48), current.kinds.oval
    std = np.sqrt(np.mean(current.edge_std(covariance) ** 2))
    most = gap(oval.figure(oval.like(current.figure)[0]), places) + 2 * std + 0.002
    regions = [Region.like(current.figure, current.mu, outline, current.material) for outline in current.kinds.cornered]
    gaps = np.array([gap(region.figure, places) for region in regions])
    ranks = gaps * np.sqrt([len(region.figure.corners) for region in regions])
    return [
        regions[index] for index in np.argsort(ranks)[:2] if gaps[index] < most and ranks[index] <= 1.3 * ranks.min()
    ]


def other_material(current: Object, covariance: Array, negligible: float) -> list[Region]:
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


def smooth_halves(current: Object) -> list[Object]:
    """Propose two bumps that overlap."""
    if current.material != "any":
        return []
    centre, offset, radius = current.figure.centre, current.figure.elongation, current.figure.radius
    balls = ball(centre - offset, 0.9 * radius), ball(centre + offset, 0.8 * radius)
    return [Bump.like(each, 0.7 * current.mu) for each in balls]
