"""`levr-c`, as published: a U-Net finds the support, and Gauss-Newton the values on it."""

import numpy as np

from levrc.geometry.grid import Grid
from levrc.inverse.labels import labels_on_support
from levrc.inverse.problem import Problem
from levrc.inverse.shapes.seeds import concentrated
from levrc.learned.catalogue import load_weights
from levrc.learned.inputs import network_output
from levrc.methods import tikhonov
from levrc.methods.method import Estimate, Method, Settings


def solve(problem: Problem, grid: Grid, settings: Settings) -> Estimate:
    """Fit on the support. That is generous, which helps the fit but joins neighbours, so labels need even odds too."""
    chance = _object_probability(problem, grid, settings)
    return on_support(problem, grid, settings, chance > _threshold(settings), chance > (settings.threshold or 0.5))


def learned_support(problem: Problem, grid: Grid, settings: Settings) -> np.ndarray:
    """Mark the cells where the network's probability of an object passes the threshold."""
    return _object_probability(problem, grid, settings) > _threshold(settings)


def _object_probability(problem: Problem, grid: Grid, settings: Settings) -> np.ndarray:
    output, card = network_output(problem, str(settings.weights)), load_weights(str(settings.weights)).card
    chance = 1 - concentrated(output, problem.calibration.empty.grid)[0] if card.task.target == "classes" else output[0]
    return grid.sample(chance)


def _threshold(settings: Settings) -> float:
    return settings.threshold or load_weights(str(settings.weights)).card.threshold


def on_support(
    problem: Problem, grid: Grid, settings: Settings, support: np.ndarray, likely: np.ndarray | bool = True
) -> Estimate:
    """Fit the contrast, with a weak penalty on the support and a strong one outside it. Label the `likely` part."""
    contrast = tikhonov.minimise(problem, grid, settings, support)
    return Estimate(contrast, labels_on_support(contrast, support & likely, grid), support)


# A volume has no Calderón image, so there it takes the support from the other method's network.
METHOD = Method(
    "levr-c",
    solve,
    ("alpha", "iterations", "update", "weighting", "model_error", "weights", "threshold"),
    network=("levr-c", "levr-c-plus"),
    tuning=tikhonov.METHOD.tuning,
)
