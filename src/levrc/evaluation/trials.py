"""One method on one phantom, scored against the truth."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from levrc.arrays import Array
from levrc.datasets.store import Dataset
from levrc.evaluation.challenge import Target, at_level
from levrc.evaluation.phantom_sets import sample
from levrc.evaluation.scores import CHALLENGE_PIXELS, challenge_score, relative_error, split_errors
from levrc.evaluation.theory import minimiser_trial
from levrc.forward.noise import add_noise
from levrc.inverse.data.judgement import misfit
from levrc.inverse.data.problem import Problem, pose
from levrc.inverse.shapes.refine import Parts
from levrc.methods import named
from levrc.methods.named import Estimate
from levrc.methods.settings import Settings

Outcome = dict[str, Any]  # numbers, and images


@dataclass(frozen=True)
class Trial:
    source: str  # the set's name
    index: int
    method: str
    settings: Settings
    noise_level: float | None = None  # the stored noise is topped up to this
    level: int | None = None  # of the Kuopio challenge, whose score is then given
    perturbation: float = 0.0  # for the appendix
    target: Target | None = field(default=None, repr=False)  # measured data, in place of a set's phantom


def _unfitted(support: Array, sign: Array) -> Estimate:
    return Estimate(np.zeros(len(support)), support, sign)


def _zero(problem: Problem, settings: Settings) -> Estimate:
    nothing = np.zeros(problem.calibration.setup.grid(settings.pixels).cell_count)
    return _unfitted(nothing != 0, nothing)


def _support_alone(problem: Problem, settings: Settings) -> Estimate:
    support = named.learned_support(problem, settings)
    return _unfitted(support, support)


def _plus_network_alone(problem: Problem, settings: Settings) -> Estimate:
    images = named.network_output("levr-c-plus", problem, settings)
    _, resistive, conductive = (named.on_output_grid(problem, settings, image) > 0.5 for image in images)
    return _unfitted(resistive | conductive, 1.0 * conductive - resistive)


def _plus_network_with_gauss_newton(problem: Problem, settings: Settings) -> Estimate:
    return named.on_support(problem, settings, _plus_network_alone(problem, settings).support)


VARIANTS: dict[str, Callable[[Problem, Settings], Estimate]] = named.METHODS | {
    "zero": _zero,
    "levr-c/support": _support_alone,
    "levr-c-plus/network": _plus_network_alone,
    "levr-c-plus/gauss-newton": _plus_network_with_gauss_newton,
    "levr-c-plus/coarse": partial(named.levr_c_plus, parts=Parts(fine_mesh=False, repair=False, fallback=False)),
    "levr-c-plus/corrected": partial(named.levr_c_plus, parts=Parts(repair=False, fallback=False)),
    "levr-c-plus/even": partial(named.levr_c_plus, parts=Parts(repair=False, fallback=False, reweigh=False)),
    "levr-c-plus/repaired": partial(named.levr_c_plus, parts=Parts(fallback=False)),
}
NETWORK_OF = {name: base for name in VARIANTS if (base := name.split("/")[0]) not in ("zero", "calderon", "tikhonov")}


def run_trial(sets: dict[str, Dataset], trial: Trial) -> Outcome:
    if trial.target is not None:
        measurement, true = trial.target.measurement, (trial.target.truth == 2) - 1.0 * (trial.target.truth == 1)
    else:
        block, place = sample(sets[trial.source], trial.index)
        measurement, true = block.measurement(place), block.contrast[place].astype(float)
        if trial.method.startswith("minimiser"):
            return minimiser_trial(
                block.setup, true, trial.method, trial.settings, trial.noise_level, trial.perturbation
            )
        if trial.noise_level is not None:
            extra = np.sqrt(max(trial.noise_level**2 - block.noise[place] ** 2, 0))
            rng = np.random.default_rng(trial.index)
            measurement = replace(measurement, voltages=add_noise(measurement.voltages, extra, rng))
    grid, started = measurement.setup.grid(trial.settings.pixels), time.thread_time()
    problem = pose(measurement if trial.level is None else at_level(measurement, trial.level))
    if trial.method == "true-support":
        estimate = named.on_support(problem, trial.settings, true[grid.inside] != 0)
    else:
        estimate = VARIANTS[trial.method](problem, trial.settings)
    outcome = {"seconds": time.thread_time() - started, "model": estimate.model}
    outcome["misfit"] = misfit(problem, estimate.contrast, estimate.background, grid).share
    contrast, support = grid.image(estimate.contrast), grid.image(estimate.support)

    if trial.level is not None:
        nearest = np.arange(CHALLENGE_PIXELS) * grid.size // CHALLENGE_PIXELS
        sign = grid.image(estimate.sign)[np.ix_(nearest, nearest)]
        score = challenge_score((sign < 0) + 2 * (sign > 0), (true < 0) + 2 * (true > 0))
        return outcome | {"level": trial.level, "score": score, "sign": sign.astype(np.int8), "truth": np.sign(true)}
    inside, outside = split_errors(contrast, true, support)
    errors = {"error": relative_error(contrast, true), "error_inside": inside, "error_outside": outside}
    images = {"contrast": contrast.astype(np.float32), "support": support, "truth": true.astype(np.float32)}
    return outcome | errors | images | _overlaps(support, true != 0)


def _overlaps(support: Array, true: Array) -> dict[str, float]:
    import torch

    from levrc.experiment.overlap import overlaps

    return {
        name: float(value) for name, value in overlaps(torch.tensor(support[None]), torch.tensor(true[None])).items()
    }
