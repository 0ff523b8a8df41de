"""The physics of `levr-c-plus`: from a learned support to the conductivity that the data favour."""

from dataclasses import dataclass

import numpy as np

from levrc.arrays import Array
from levrc.geometry import polygons
from levrc.geometry.grid import Grid
from levrc.inverse.bayes import Fitter, Posterior
from levrc.inverse.curves import SIZE, Curves, Seed, vertices_of
from levrc.inverse.problem import Problem
from levrc.inverse.seeds import MAX_SEEDS, SMALLEST_RADIUS, overlooked, seeds_from
from levrc.inverse.smooth import Smooth

FINE_FACTOR = 3
SIGNIFICANT = 40  # squared standard deviations that a new inclusion must explain
GOOD_FIT = 1.15  # residual over noise


@dataclass(frozen=True)
class Parts:
    """Switches for the ablation study."""

    fine_mesh: bool = True
    repair: bool = True
    fallback: bool = True


@dataclass(frozen=True, eq=False)
class Refined:
    contrast: Array  # for each cell of the output grid
    sign: Array  # -1, 0 or 1
    response_change: Array
    model: str


def refine(problem: Problem, probabilities: Array, output: Grid, parts: Parts) -> Refined:
    pixels = probabilities.shape[-1]
    fitter = Fitter(problem, pixels, FINE_FACTOR * pixels if parts.fine_mesh else pixels)
    sharp = _fit_curves(fitter, seeds_from(probabilities, fitter.grid))
    if parts.repair and problem.calibration.ideal:  # in a real tank, the residual is mostly the model's own error
        sharp = _add_overlooked(fitter, sharp)
    if parts.fallback and sharp.noise > GOOD_FIT * fitter.noise:
        model = Smooth(1 - probabilities[0], fitter.grid)
        smooth = fitter.fit(model, model.prior.guess, steps=7, correct_every=4)
        if smooth.evidence > sharp.evidence:
            contrast = model.conductivity(smooth.parameters, output) - 1
            return Refined(contrast, significant_sign(contrast), smooth.response_change, "smooth")
    if sharp.posterior is None:
        nothing = np.zeros(output.cell_count)
        return Refined(nothing, nothing, np.zeros(fitter.matrix.shape[1]), "empty")
    return Refined(*Curves(sharp.seeds).draw(sharp.posterior, output), sharp.posterior.response_change, "sharp")


def significant_sign(contrast: Array, within: Array | bool = True) -> Array:
    """The sign where a blurred image passes half of its peak of that sign, and is more than ripple."""
    mu = np.maximum(contrast, -1) / (2 + np.maximum(contrast, -1)) * within
    floor = max(0.02, 0.25 * abs(mu).max())
    return 1.0 * (mu > max(0.5 * mu.max(), floor)) - (mu < min(0.5 * mu.min(), -floor))


@dataclass(frozen=True, eq=False)
class _Sharp:
    seeds: list[Seed]
    posterior: Posterior | None  # None for the empty domain
    residual: Array
    noise: float
    evidence: float


def _fit_curves(fitter: Fitter, seeds: list[Seed], start: Array | None = None) -> _Sharp:
    """Fit, and fit again without any curve that has vanished."""
    if not seeds:
        noise = max(fitter.noise, float(np.sqrt(np.mean(fitter.data**2))))
        evidence = -np.sum(fitter.data**2) / noise**2 / 2 - len(fitter.data) * np.log(noise)
        return _Sharp([], None, fitter.data, noise, float(evidence))
    start = np.concatenate([seed.parameters for seed in seeds]) if start is None else start
    fit = fitter.fit(Curves(seeds), start, steps=18)
    curves = fit.parameters.reshape(-1, SIZE)
    areas = np.array([polygons.signed_area(vertices_of(curve)) for curve in curves])
    present = (abs(curves[:, 0]) > 2 * np.sqrt(np.diag(fit.covariance)[::SIZE])) & (areas > SMALLEST_RADIUS**2)
    if present.all():
        return _Sharp(seeds, fit, fit.residual, fit.noise, fit.evidence)
    return _fit_curves(fitter, [seeds[index] for index in np.flatnonzero(present)], curves[present].ravel())


def _add_overlooked(fitter: Fitter, sharp: _Sharp) -> _Sharp:
    for _ in range(min(2, MAX_SEEDS - len(sharp.seeds))):
        conductivity, parameters = np.ones(fitter.grid.cell_count), np.zeros(0)
        if sharp.posterior is not None:
            parameters = sharp.posterior.parameters
            conductivity = Curves(sharp.seeds).conductivity(parameters, fitter.grid)
        seed, gain = overlooked(fitter, conductivity, sharp.residual, sharp.posterior)
        if gain < SIGNIFICANT * sharp.noise**2:
            break
        larger = _fit_curves(fitter, [*sharp.seeds, seed], np.append(parameters, seed.parameters))
        if larger.evidence < sharp.evidence + 10:
            break
        sharp = larger
    return sharp
