"""The physics of `levr-c-plus`: from a learned support to the conductivity that the data favour."""

from dataclasses import dataclass

import numpy as np

from levrc.arrays import Array
from levrc.geometry.grid import Grid
from levrc.inverse.data.noise_models import drift_amounts, drifted_background, evenly_weighted, reweighted
from levrc.inverse.data.problem import Problem
from levrc.inverse.labels import sign_by_peak
from levrc.inverse.shapes.bayes import Fitter, Posterior
from levrc.inverse.shapes.curves import draw
from levrc.inverse.shapes.fields import SmoothField
from levrc.inverse.shapes.inclusions import (
    DECISIVE,
    Inclusions,
    add_overlooked,
    fit_inclusions,
    softened_squares,
    try_candidates,
)
from levrc.inverse.shapes.seeds import seeds_from

FINE_FACTOR, DEVICE_FINE_FACTOR = 3, 2  # a real device's own errors dwarf what the finer mesh would still mend
GOOD_FIT = 1.18  # residual over noise, allowing for the error of the noise estimate
SOFTER = 12  # squared standard deviations that soft edges must explain
# A real tank leaves more than its noise under any model, so there only a large difference counts.
TANK_POOR_FIT = 0.25  # of the data
TANK_BETTER = 0.6  # the ratio of two squared residuals


@dataclass(frozen=True)
class Parts:
    """Switches for the ablation study."""

    fine_mesh: bool = True
    repair: bool = True
    fallback: bool = True
    reweigh: bool = True


@dataclass(frozen=True, eq=False)
class Refined:
    contrast: Array  # for each cell of the output grid
    sign: Array  # -1, 0 or 1
    model: str
    background: float  # relative to the reference's


def refine(problem: Problem, probabilities: Array, output: Grid, parts: Parts) -> Refined:
    pixels, model_error = probabilities.shape[-1], problem.calibration.errors.model_error
    fine_pixels = pixels * (DEVICE_FINE_FACTOR if model_error else FINE_FACTOR) if parts.fine_mesh else pixels
    fitter = Fitter(problem.calibration, evenly_weighted(problem), pixels, fine_pixels)
    sharp = fit_inclusions(fitter, seeds_from(probabilities, fitter.grid))
    if parts.repair:
        sharp = add_overlooked(fitter, try_candidates(fitter, sharp, probabilities), model_error)
    if parts.fallback:
        model = SmoothField(1 - probabilities[0], fitter.grid, levelled=problem.calibration.errors.drift > 0)
        smooth_instead = _smooth_instead_in_tank if model_error else _smooth_instead
        if fit := smooth_instead(fitter, sharp, model):
            contrast = model.conductivity(fit.parameters, output) - 1
            return Refined(
                contrast, sign_by_peak(contrast, output), "smooth", _background(problem, fit.response_change)
            )
    if parts.reweigh and sharp.posterior is not None and model_error:
        weighted = reweighted(problem, sharp.posterior.response_change)
        sharp = fit_inclusions(fitter.reweighted(weighted), sharp.seeds, sharp.posterior.parameters, settled=True)
    if sharp.posterior is None:
        nothing = np.zeros(output.cell_count)
        return Refined(nothing, nothing, "empty", _background(problem, np.zeros(fitter.weighted.matrix.shape[1])))
    return Refined(*draw(sharp.posterior, output), "sharp", _background(problem, sharp.posterior.response_change))


def _background(problem: Problem, response_change: Array) -> float:
    return drifted_background(problem, drift_amounts(problem, response_change))


def _smooth_instead(fitter: Fitter, sharp: Inclusions, model: SmoothField) -> Posterior | None:
    """The smooth solution, if the data speak against sharp, constant inclusions."""
    fits = sharp.noise < GOOD_FIT * fitter.weighted.noise and not sharp.nested
    if fits and softened_squares(fitter, sharp) > sharp.squares - SOFTER * sharp.noise**2:
        return None
    fit = _fit_smooth(fitter, model)
    return fit if fit.noise <= fitter.weighted.noise or fit.evidence > sharp.evidence else None


def _smooth_instead_in_tank(fitter: Fitter, sharp: Inclusions, model: SmoothField) -> Posterior | None:
    if sharp.noise < GOOD_FIT * fitter.weighted.noise:
        return None
    fits = sharp.squares < TANK_POOR_FIT**2 * np.sum(fitter.weighted.data**2)
    if fits and softened_squares(fitter, sharp) > TANK_BETTER * sharp.squares:
        return None
    fit = _fit_smooth(fitter, model)
    far_better = np.sum(fit.residual**2) < TANK_BETTER**2 * sharp.squares
    return fit if far_better and fit.evidence > sharp.evidence + DECISIVE else None


def _fit_smooth(fitter: Fitter, model: SmoothField) -> Posterior:
    return fitter.fit(model, model.prior.mean, steps=7, correct_every=4)
