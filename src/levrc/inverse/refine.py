"""The physics of `levr-c-plus`: from a learned support to the conductivity that the data favour."""

from dataclasses import dataclass

import numpy as np

from levrc.arrays import Array
from levrc.geometry.grid import Grid
from levrc.inverse.bayes import Fitter
from levrc.inverse.curves import draw
from levrc.inverse.problem import Problem
from levrc.inverse.seeds import seeds_from
from levrc.inverse.sharp import Sharp, add_overlooked, fit_sharp, softer_fits_better
from levrc.inverse.smooth import Smooth

FINE_FACTOR = 3
GOOD_FIT = 1.18  # residual over noise, allowing for the error of the noise estimate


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
    sharp = fit_sharp(fitter, seeds_from(probabilities, fitter.grid))
    if parts.repair and problem.calibration.ideal:  # in a real tank, the residual is mostly the model's own error
        sharp = add_overlooked(fitter, sharp)
    if parts.fallback and (smooth := _smooth_instead(fitter, sharp, 1 - probabilities[0], output)):
        return smooth
    if sharp.posterior is None:
        nothing = np.zeros(output.cell_count)
        return Refined(nothing, nothing, np.zeros(fitter.matrix.shape[1]), "empty")
    return Refined(*draw(sharp.posterior, output), sharp.posterior.response_change, "sharp")


def _smooth_instead(fitter: Fitter, sharp: Sharp, support: Array, output: Grid) -> Refined | None:
    """The smooth solution, if the data speak against sharp, constant inclusions."""
    if not (sharp.noise > GOOD_FIT * fitter.noise or sharp.terraced or softer_fits_better(fitter, sharp)):
        return None
    model = Smooth(support, fitter.grid)
    fit = fitter.fit(model, model.prior.guess, steps=7, correct_every=4)
    if fit.noise > fitter.noise and fit.evidence < sharp.evidence:
        return None
    contrast = model.conductivity(fit.parameters, output) - 1
    return Refined(contrast, significant_sign(contrast), fit.response_change, "smooth")


def significant_sign(contrast: Array, within: Array | bool = True) -> Array:
    """The sign where a blurred image passes half of its peak of that sign, and is more than ripple."""
    mu = np.maximum(contrast, -1) / (2 + np.maximum(contrast, -1)) * within
    floor = max(0.02, 0.25 * abs(mu).max())
    return 1.0 * (mu > max(0.5 * mu.max(), floor)) - (mu < min(0.5 * mu.min(), -floor))
