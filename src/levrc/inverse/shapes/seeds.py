"""First guesses at inclusions: from a network's probabilities, or from what a fit has left unexplained."""

from dataclasses import replace

import numpy as np
from contourpy import contour_generator
from scipy import ndimage

from levrc.arrays import Array
from levrc.geometry import polygons
from levrc.geometry.grid import Grid
from levrc.inverse.shapes.bayes import Fitter, Posterior
from levrc.inverse.shapes.curves import Seed

MAX_SEEDS = 10
SMALLEST_RADIUS = 0.04
NECK = 0.75  # a region is two inclusions if it narrows to this share of the smaller one's width
PROBE_RADIUS = 0.16
CANDIDATE_PROBABILITY = 0.08
SMALLEST_CANDIDATE = 0.07  # a radius


def seeds_from(probabilities: Array, grid: Grid) -> list[Seed]:
    """`probabilities` is (background, resistive, conductive) × rows × columns."""
    seeds = []
    for sign, chance in zip((-1, 1), probabilities[1:] * grid.inside, strict=True):
        regions, count = ndimage.label(chance > 0.5)
        for number in range(1, count + 1):
            for part in _split_at_necks(regions == number, grid):
                near = ndimage.binary_dilation(part, iterations=4) & (part | (regions == 0))
                seeds.append(_seed(chance * near, sign, grid))
    return _largest_first(seeds)


def candidates(probabilities: Array, grid: Grid, taken: Array) -> list[Seed]:
    """Places away from the image `taken` where the network suspects an inclusion, each drawn at its expected area."""
    seeds, free = [], grid.inside & ~ndimage.binary_dilation(taken, iterations=3)
    for sign, chance in zip((-1, 1), probabilities[1:] * free, strict=True):
        regions, count = ndimage.label(chance > CANDIDATE_PROBABILITY)
        for number in range(1, count + 1):
            here = chance * (regions == number)
            level = np.sort(here, axis=None)[-int(here.sum()) - 2]
            if here.sum() * grid.cell_area > np.pi * SMALLEST_CANDIDATE**2 and level < here.max():
                seeds.append(replace(_seed(0.5 * here / level, sign, grid), mu=0.6 * sign, edge_spread=0.1))
    return _largest_first(seeds)


def _largest_first(seeds: list[Seed]) -> list[Seed]:
    return sorted((seed for seed in seeds if seed.radius > SMALLEST_RADIUS), key=lambda seed: -seed.radius)[:MAX_SEEDS]


def _seed(chance: Array, sign: int, grid: Grid) -> Seed:
    lines = contour_generator(z=np.pad(chance, 1), line_type="Separate").lines(0.5)
    half_width, half_depth = grid.outline.half_size
    rings = [np.asarray(line)[:-1] - 0.5 for line in lines]
    outlines = [r[:, 0] * grid.spacing[0] - half_width + 1j * (half_depth - r[:, 1] * grid.spacing[1]) for r in rings]
    vertices = max(outlines, key=lambda outline: abs(polygons.signed_area(outline)))
    # Across an edge whose place has the standard deviation s, p (1 − p) integrates to s / √π.
    edge_spread = np.sqrt(np.pi) * np.sum(chance * (1 - chance)) * grid.cell_area / polygons.corner_arcs(vertices)[-1]
    return Seed(vertices, 0.3 * sign, max(float(edge_spread), 0.005))


def _split_at_necks(region: Array, grid: Grid) -> list[Array]:
    sampling = grid.spacing[::-1]
    width = ndimage.distance_transform_edt(ndimage.binary_fill_holes(region), sampling)
    for level in np.arange(max(sampling), width.max(), max(sampling) / 2):
        cores, count = ndimage.label(width > level, np.ones((3, 3)))
        peaks = np.atleast_1d(ndimage.maximum(width, cores, np.arange(1, count + 1)))
        wide = 1 + np.flatnonzero((NECK * peaks > level) & (peaks > 0.1))
        if len(wide) > 1:
            owner = np.argmin([ndimage.distance_transform_edt(cores != core, sampling) for core in wide], axis=0)
            return [part for index in range(len(wide)) if (part := region & (owner == index)).any()]
    return [region]


def overlooked(fitter: Fitter, conductivity: Array, residual: Array, fit: Posterior | None) -> tuple[Seed, float]:
    """The small inclusion that would explain most of the residual, and the squared residual that it would remove."""
    grid = fitter.grid
    stride = max(round(0.1 / max(grid.spacing)), 1)
    places = grid.points[::stride, ::stride][grid.depth[::stride, ::stride] > 0.8 * PROBE_RADIUS]
    probes = abs(places[:, None] - grid.points[grid.inside]) < PROBE_RADIUS
    by_cell = fitter.cell_jacobian(conductivity)(None, 2 * conductivity).astype(np.float32)
    effects = probes.astype(np.float32) @ by_cell @ fitter.weighted.matrix.T
    free = effects
    if fit is not None:  # the inclusions that are there can mimic part of each effect
        free = effects - effects @ fit.jacobian.T @ fit.covariance @ fit.jacobian / fit.noise**2
    match, size = effects @ residual, np.maximum(np.sum(free * effects, axis=1), 1e-300)
    best = np.argmax(match**2 / size)
    ring = places[best] + PROBE_RADIUS * np.exp(2j * np.pi * np.arange(32) / 32)
    mu = np.tanh(np.log(conductivity[probes[best]]).mean() / 2 + np.clip(match[best] / size[best], -0.1, 0.1))
    return Seed(ring, float(mu), 0.05), float(match[best] ** 2 / size[best])
