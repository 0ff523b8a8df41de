"""One method on one phantom, scored against the truth."""

import time
import traceback
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from levrc.datasets.store import Dataset
from levrc.errors import InputError
from levrc.evaluation import scores
from levrc.evaluation.phantom_sets import sample
from levrc.evaluation.scores import CHALLENGE_PIXELS, challenge_score, relative_error, split_errors
from levrc.evaluation.targets import Target, at_level
from levrc.evaluation.variants import UNREFERENCED, minimiser_trial, variant
from levrc.forward.response import add_noise
from levrc.geometry.setup import Setup
from levrc.inverse.labels import DetectedObject, label_of
from levrc.inverse.pixels.gauss_newton import PAPER_NOISE
from levrc.methods.function import FunctionSolver, from_function
from levrc.methods.method import Settings
from levrc.reconstruction.solve import solve
from levrc.results.result import SIZES, Result

Outcome = dict[str, Any]  # numbers, and images
_WARM: set[object] = set()  # the methods and devices that this process has run


@dataclass(frozen=True)
class Trial:
    """All that decides an outcome."""

    source: str  # the set's name
    index: int
    method: str
    settings: Settings
    noise_level: float | None = None  # the stored noise is topped up to this
    level: int | None = None  # of the Kuopio challenge, whose score is then given
    perturbation: float = 0.0  # for the appendix
    tuned: tuple[tuple[str, float], ...] = ()  # settings, or the keywords of a user's function
    target: Target | None = field(default=None, repr=False)  # measured data, in place of a set's phantom


def run_trial(sets: dict[str, Dataset], trial: Trial) -> Outcome:
    """Reconstruct as a user would, and score the result."""
    if trial.target is not None:
        measurement, true, noise = trial.target.measurement, trial.target.contrast, PAPER_NOISE
    else:
        block, place = sample(sets[trial.source], trial.index)
        measurement, true, noise = block.measurement(place), block.contrast[place].astype(float), block.noise[place]
        if trial.method.split("/")[0] == "minimiser":
            return minimiser_trial(
                block.setup, true, trial.method, trial.settings, trial.noise_level, trial.perturbation
            )
    if trial.noise_level is not None:
        extra, rng = np.sqrt(max(trial.noise_level**2 - noise**2, 0)), np.random.default_rng(trial.index)
        measurement = replace(measurement, voltages=add_noise(measurement.voltages, extra, rng))
    if trial.method.startswith(UNREFERENCED):
        measurement = replace(measurement, reference=None)
    setup, settings, method = measurement.setup, trial.settings, variant(trial.method, true)
    if isinstance(method.solve, FunctionSolver):
        method = from_function(partial(method.solve.function, **dict(trial.tuned)), method.name)
    else:
        settings = replace(settings, **dict[str, Any](trial.tuned))
    if setup.is_volume:  # each tank has a grid of its own
        settings = replace(settings, pixels=setup.electrodes.model_pixels)
        true = _on_voxels(true, setup, setup.electrodes.model_pixels)
    started = time.thread_time()
    result = solve(at_level(measurement, trial.level) if trial.level else measurement, method, settings).without_unit()
    outcome = {"seconds": time.thread_time() - started, "model": result.model, "misfit": result.misfit}
    if result.probability is not None and true.shape == result.contrast.shape:
        outcome |= _calibration(result, true, has_values=trial.target is None)
    if setup.is_volume:
        outcome |= _matches(result, true)

    if trial.level is not None:
        nearest = np.arange(CHALLENGE_PIXELS) * len(result.labels) // CHALLENGE_PIXELS
        labels = result.labels[np.ix_(nearest, nearest)]
        score, sign = challenge_score(labels, label_of(np.sign(true))), np.array([0, -1, 1], np.int8)[labels]
        return (
            outcome
            | {"level": trial.level, "score": score, "sign": sign, "truth": np.sign(true)}
            | _overlaps(labels > 0, true != 0)
        )
    contrast = np.nan_to_num(result.contrast)
    inside, outside = split_errors(contrast, true, result.support)
    errors = {"error": relative_error(contrast, true), "error_inside": inside, "error_outside": outside}
    images = {"contrast": contrast.astype(np.float32), "support": result.support, "truth": true.astype(np.float32)}
    return outcome | errors | images | _overlaps(result.support, true != 0) | {"ssim": scores.ssim(contrast, true)}


def try_trial(sets: dict[str, Dataset], trial: Trial) -> Outcome:
    """Run a trial, and give any failure as its outcome."""
    try:
        if (kind := (trial.method, trial.settings, trial.source == "tank")) not in _WARM:
            _WARM.add(kind)
            run_trial(sets, trial)  # imports, meshes and matrices are no part of a method's seconds
        return run_trial(sets, trial)
    except (Exception, SystemExit) as error:  # a user's method may raise anything
        last = traceback.extract_tb(error.__traceback__)[-1]
        place = "" if isinstance(error, InputError) else f" ({Path(last.filename).name}, line {last.lineno})"
        return {"failure": f"{type(error).__name__}: {error}{place}"}


def _on_voxels(true: np.ndarray, setup: Setup, pixels: int) -> np.ndarray:
    """Resample a dataset's volume, which has as many layers as columns, onto a tank's own grid."""
    even, grid = setup.electrodes.even_grid(len(true)), setup.grid(pixels)
    return grid.image(true[even.inside][even.cell_of(grid.coordinates)])


def _matches(result: Result, true: np.ndarray) -> Outcome:
    """Count the true objects that are listed. Under a lone ring, either side counts."""
    grid, level = result.setup.grid(true.shape[-1]), result.setup.electrodes.single_ring_z
    listed, truths = (
        [
            each if level is None else replace(each, centre=np.append(each.centre[:2], abs(each.centre[2] - level)))
            for each in objects
        ]
        for objects in (_listed(result), scores.true_objects(true[grid.inside], grid))
    )
    distances = scores.distances_to_found(listed, truths)
    found = len(distances)
    return {"objects": len(truths), "found": found, "extra": len(listed) - found, "distance": sum(distances)}


def _listed(result: Result) -> list[DetectedObject]:
    """Give a result's objects in scaled lengths."""
    length, dimensions = result.setup.length_scale, result.contrast.ndim
    return [
        DetectedObject(
            each["label"],
            np.divide(each["centre"], length),
            each[SIZES[dimensions]] / length**dimensions,
            each["conductivity"],
            each["conductivity_interval"],
        )
        for each in result.objects
    ]


def _calibration(result: Result, true: np.ndarray, has_values: bool) -> Outcome:
    """Score the probabilities and, where the truth has one value for each object, the intervals."""
    grid = result.setup.grid(true.shape[-1])
    true, probability = true[grid.inside], np.asarray(result.probability, float)[:, grid.inside]
    labels = label_of(np.sign(true))
    brier, hard_brier = scores.brier_scores(probability, labels)
    outcome = {"reliability": scores.reliability(probability, labels), "brier": brier, "hard_brier": hard_brier}
    if not has_values or not scores.is_piecewise_constant(true):
        return outcome
    holding = scores.intervals_that_hold(_listed(result), scores.true_objects(true, grid))
    return outcome | {"intervals": len(holding), "holding": sum(holding)}


def _overlaps(support: np.ndarray, true: np.ndarray) -> dict[str, float]:
    import torch

    from levrc.experiment.overlap import overlaps

    found = overlaps(torch.tensor(support[None]), torch.tensor(true[None]))
    return {name: float(value) for name, value in found.items()}
