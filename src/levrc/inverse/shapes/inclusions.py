"""Fitting sharp inclusions: dropping those that the data do not support, and adding those that they ask for."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from levrc.arrays import Array
from levrc.geometry import polygons
from levrc.inverse.shapes.bayes import Fitter, Posterior
from levrc.inverse.shapes.curves import SIZE, Curves, Seed, vertices_of
from levrc.inverse.shapes.seeds import MAX_SEEDS, SMALLEST_RADIUS, candidates, overlooked

STEPS = 18
SIGNIFICANT = 25  # squared standard deviations that a new inclusion must explain
# Times the usual error of the model: the least that a tank makes of it, and the most that a deep one does.
GHOSTS = np.array([1, 6])
DECISIVE = 5  # log odds, that a richer model must win by
STRONG = 0.3  # the least |μ| of a candidate that is kept
CANDIDATE_GAIN = 0.1  # and the least share of the squared residual that it removes


@dataclass(frozen=True, eq=False)
class Inclusions:
    seeds: list[Seed]
    posterior: Posterior | None  # None for the empty domain
    residual: Array
    noise: float
    evidence: float

    @property
    def curves(self) -> Array:
        return np.zeros((0, SIZE)) if self.posterior is None else self.posterior.parameters.reshape(-1, SIZE)

    @property
    def squares(self) -> float:
        return float(np.sum(self.residual**2))

    @property
    def nested(self) -> bool:
        """Whether one curve lies mostly on another, which is how sharp curves imitate a slope."""
        outlines = [vertices_of(curve) for curve in self.curves]
        return any((polygons.nearest(a, b)[0] > 0).mean() > 0.4 for a, b in permutations(outlines, 2))


def fit_inclusions(fitter: Fitter, seeds: list[Seed], start: Array | None = None, settled: bool = False) -> Inclusions:
    """Fit, and fit again without any curve that has vanished."""
    if not seeds:
        data = fitter.weighted.data
        noise = fitter.weighted.noise_given(data)
        evidence = -np.sum(data**2) / noise**2 / 2 - len(data) * np.log(noise)
        return Inclusions([], None, data, noise, float(evidence))
    start = np.concatenate([seed.parameters for seed in seeds]) if start is None else start
    fit = fitter.fit(Curves(seeds), start, STEPS, settled=settled)
    curves = fit.parameters.reshape(-1, SIZE)
    areas = np.array([polygons.signed_area(vertices_of(curve)) for curve in curves])
    present = (abs(curves[:, 0]) > 2 * np.sqrt(np.diag(fit.covariance)[::SIZE])) & (areas > SMALLEST_RADIUS**2)
    if present.all():
        return Inclusions(seeds, fit, fit.residual, fit.noise, fit.evidence)
    return fit_inclusions(fitter, [seeds[index] for index in np.flatnonzero(present)], curves[present].ravel())


def add_overlooked(fitter: Fitter, sharp: Inclusions, model_error: float) -> Inclusions:
    """Search the residual for inclusions.

    A wrong model leaves ghosts there. So one must explain more than the model's error could, or else most of what
    is beyond the noise.
    """
    weighted = fitter.weighted
    ghosts = (GHOSTS * model_error) ** 2 * np.sum(weighted.data**2)

    def ghost_bar(squares_left: float) -> float:
        return float(np.clip(2 * (squares_left - len(weighted.data) * weighted.noise**2), *ghosts))

    for _ in range(min(2, MAX_SEEDS - len(sharp.seeds))):
        if sharp.squares < ghosts[0]:
            break
        parameters, conductivity = sharp.curves.ravel(), np.ones(fitter.grid.cell_count)
        if sharp.seeds:
            conductivity = Curves(sharp.seeds).conductivity(parameters, fitter.grid)
        seed, gain = overlooked(fitter, conductivity, sharp.residual, sharp.posterior)
        # Judged by the noise that it would leave, or else a protocol of fewer than SIGNIFICANT numbers could show none.
        variance = max(weighted.noise**2, (sharp.squares - gain) / len(weighted.data))
        if gain < max(SIGNIFICANT * variance, ghost_bar(sharp.squares - gain) / 2):
            break
        larger = fit_inclusions(fitter, [*sharp.seeds, seed], np.append(parameters, seed.parameters))
        if larger.evidence < sharp.evidence + DECISIVE or sharp.squares - larger.squares < ghost_bar(larger.squares):
            break
        sharp = larger
    return sharp


def try_candidates(fitter: Fitter, sharp: Inclusions, probabilities: Array) -> Inclusions:
    """Add what the network half saw, if it turns out to be a strong inclusion that explains much of the residual."""
    grid = fitter.grid
    taken = np.zeros(grid.inside.shape, bool)
    for curve in sharp.curves:
        taken |= polygons.fill(vertices_of(curve), grid.x, grid.y)
    for seed in candidates(probabilities, grid, taken)[:2]:
        larger = fit_inclusions(fitter, [*sharp.seeds, seed], np.append(sharp.curves, seed.parameters))
        strong = seed in larger.seeds and larger.curves[-1, 0] * np.sign(seed.mu) > STRONG and not larger.nested
        needed = max(CANDIDATE_GAIN * sharp.squares, SIGNIFICANT * larger.noise**2)
        if strong and sharp.squares - larger.squares > needed:
            sharp = larger
    return sharp


def softened_squares(fitter: Fitter, sharp: Inclusions) -> float:
    """The squared residual of bumps in the same places. They have as many parameters, so the comparison is fair."""
    if not sharp.seeds:
        return sharp.squares
    outlines = [(vertices_of(curve), curve[0]) for curve in sharp.curves]
    # Each starts smaller and stronger, which keeps its effect.
    seeds = [Seed(0.8 * v + 0.2 * v.mean(), float(np.tanh(1.4 * np.arctanh(mu))), 0.05) for v, mu in outlines]
    start = np.concatenate([seed.parameters for seed in seeds])
    bumps = fitter.fit(Curves(seeds, soft=True), Curves(seeds).limit(start), steps=5, correct_every=5)
    return float(np.sum(bumps.residual**2))
