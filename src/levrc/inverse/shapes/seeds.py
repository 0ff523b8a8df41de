"""First guesses at objects, from a network's probabilities."""

from dataclasses import replace

import numpy as np
from contourpy import contour_generator
from scipy import ndimage

from levrc.geometry import polygons
from levrc.geometry.grid import Grid, Volume
from levrc.inverse.budget.prior import Prior
from levrc.inverse.shapes.figures import SMALLEST_RADIUS, radius_of_ball, size_of_ball
from levrc.inverse.shapes.outlines import Contour
from levrc.inverse.shapes.parts import KINDS, Figure, Region
from levrc.inverse.shapes.proposals import SMALL
from levrc.inverse.shapes.solids import ELLIPSOID

THINNEST = 0.04  # probability that belongs to an object's cloud
NECK = 0.75  # a region is two objects if it narrows to this share of the smaller one's width


def concentrated(probabilities: np.ndarray, grid: Grid, single_ring_z: float | None = None) -> np.ndarray:
    """Raise each cloud in a volume to the probability that it holds an object, which an unsure place spreads thin.

    Of the two sides of a lone ring, only the upper is kept.
    """
    if not isinstance(grid, Volume):
        return probabilities
    chances = probabilities[1:] * grid.inside
    for chance in chances:
        clouds, count = ndimage.label(chance > THINNEST)
        for cloud in (clouds == number for number in range(1, count + 1)):
            presence = -np.expm1(-chance[cloud].sum() * grid.cell_size / size_of_ball(SMALL, 3))
            chance[cloud] *= max(presence / chance[cloud].max(), 1)
    if single_ring_z is not None:
        chances[:, grid.z < single_ring_z - grid.spacing[2]] = 0
    return np.concatenate([1 - chances.sum(axis=0, keepdims=True), chances])


def seeds_from(probabilities: np.ndarray, grid: Grid) -> list[Region]:
    """Outline the network's regions, the largest first. It gives (background, resistive, conductive) × an image."""
    seeds = []
    for sign, chance in zip((-1, 1), probabilities[1:] * grid.inside, strict=True):
        regions, count = ndimage.label(chance > 0.5)
        for number in range(1, count + 1):
            for part in _split_at_necks(regions == number, grid):
                if part.sum() * grid.cell_size > size_of_ball(SMALLEST_RADIUS, grid.dimensions):
                    near = ndimage.binary_dilation(part, iterations=4) & (part | (regions == 0))
                    seeds.append(_seed(chance * near, sign, grid))
    return sorted(seeds, key=lambda seed: -seed.figure.radius)


def _seed(chance: np.ndarray, sign: int, grid: Grid) -> Region:
    """Make a free outline whose prior is the network's, as firm as that is sharp."""
    figure, boundary = (_contour if grid.dimensions == 2 else _ellipsoid)(chance, grid)
    # Across an edge whose place has the standard deviation s, p (1 − p) integrates to s / √π.
    edge_std = max(np.sqrt(np.pi) * np.sum(chance * (1 - chance)) * grid.cell_size / boundary, 0.005)
    region = Region.like(figure, 0.5 * sign, KINDS[grid.dimensions].free)
    of_mu, of_place, of_detail = np.split(region.prior.widest, [1, 2 + grid.dimensions])
    shares = np.append(np.ones(len(of_place)), of_detail / of_detail.max() / figure.radius)
    prior = Prior.of(np.append(0, region.parameters[1:]), np.append(of_mu, 0.6 * edge_std * shares))
    return replace(region, prior=replace(prior, low=region.prior.low, high=region.prior.high))


def _contour(chance: np.ndarray, grid: Grid) -> tuple[Figure, float]:
    """Trace the line where the probability is ½, and give its length."""
    lines = contour_generator(z=np.pad(chance, 1), line_type="Separate").lines(0.5)
    half_width, half_depth = grid.outline.half_size
    rings = [np.asarray(line)[:-1] - 0.5 for line in lines]
    outlines = [r[:, 0] * grid.spacing[0] - half_width + 1j * (half_depth - r[:, 1] * grid.spacing[1]) for r in rings]
    vertices = max(outlines, key=polygons.radius)
    vertices = vertices if polygons.signed_area(vertices) > 0 else vertices[::-1]
    return Contour(vertices), polygons.corner_arcs(vertices)[-1]


def _ellipsoid(chance: np.ndarray, grid: Grid) -> tuple[Figure, float]:
    """Fit an ellipsoid to the probabilities' moments, and give about its area."""
    weights = np.clip(2 * chance[grid.inside] - 0.5, 0, 1)
    centre = np.average(grid.coordinates, axis=0, weights=weights)
    moments = np.cov(grid.coordinates.T, aweights=weights, bias=True) + np.diag(grid.spacing) ** 2 / 12
    radius = radius_of_ball(weights.sum() * grid.cell_size, 3)
    return ELLIPSOID.with_moments(centre, radius, moments), 4 * np.pi * radius**2


def _split_at_necks(region: np.ndarray, grid: Grid) -> list[np.ndarray]:
    sampling = grid.spacing[::-1]
    width = ndimage.distance_transform_edt(ndimage.binary_fill_holes(region), sampling)
    for level in np.arange(max(sampling), width.max(), max(sampling) / 2):
        cores, count = ndimage.label(width > level, np.ones((3,) * grid.dimensions))
        peaks = np.atleast_1d(ndimage.maximum(width, cores, np.arange(1, count + 1)))
        wide = 1 + np.flatnonzero((NECK * peaks > level) & (peaks > 0.1))
        if len(wide) > 1:
            owner = np.argmin([ndimage.distance_transform_edt(cores != core, sampling) for core in wide], axis=0)
            return [part for index in range(len(wide)) if (part := region & (owner == index)).any()]
    return [region]
