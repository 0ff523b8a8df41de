"""`levr-c`, as published: a U-Net finds the support, and Gauss-Newton the values on it."""

import numpy as np

from levrc.geometry.discretisation import Discretisation
from levrc.geometry.grid import Grid
from levrc.inverse.labels import labels_on_support
from levrc.inverse.problem import Problem
from levrc.inverse.shapes.seeds import concentrated
from levrc.learned.catalogue import load_weights
from levrc.learned.inputs import network_output
from levrc.methods import tikhonov
from levrc.methods.method import Estimate, Method, Settings


def solve(problem: Problem, grid: Grid, settings: Settings) -> Estimate:
    return on_support(problem, grid, settings, learned_support(problem, grid, settings))


def learned_support(problem: Problem, grid: Grid, settings: Settings) -> np.ndarray:
    """Mark the cells where the network's probability of an object passes the threshold."""
    output, card = network_output(problem, str(settings.weights)), load_weights(str(settings.weights)).card
    chance = 1 - concentrated(output, problem.calibration.empty.grid)[0] if card.task.target == "classes" else output[0]
    return grid.sample(chance) > (settings.threshold or card.threshold)


def on_support(problem: Problem, cells: Discretisation, settings: Settings, support: np.ndarray) -> Estimate:
    """Fit the contrast, with a weak penalty on the support and a strong one outside it."""
    contrast = tikhonov.minimise(problem, cells, settings, support)
    return Estimate(contrast, labels_on_support(contrast, support, cells), support)


# A volume has no Calderón image, so there it takes the support from the other method's network.
METHOD = Method(
    "levr-c",
    solve,
    ("alpha", "iterations", "update", "weighting", "model_error", "weights", "threshold"),
    network=("levr-c", "levr-c-plus"),
    tuning=tikhonov.METHOD.tuning,
)
