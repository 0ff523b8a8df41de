"""`tikhonov`: Gauss-Newton with the weight α everywhere."""

import numpy as np

from levrc.geometry.discretisation import Discretisation
from levrc.inverse.pixels.gauss_newton import data_term, gauss_newton
from levrc.inverse.pixels.linearised import penalty_weights
from levrc.inverse.pixels.penalties import SupportPenalty
from levrc.inverse.problem import Problem
from levrc.methods.method import Estimate, Method, Settings


def solve(problem: Problem, cells: Discretisation, settings: Settings) -> Estimate:
    return Estimate.from_contrast(minimise(problem, cells, settings, support=True), cells)


def minimise(problem: Problem, cells: Discretisation, settings: Settings, support: np.ndarray | bool) -> np.ndarray:
    """Give each cell's contrast under the paper's penalty: α on the support, and 1 outside it."""
    term = data_term(problem, cells, settings.weighting == "errors")
    weights = np.where(support, settings.alpha, 1.0) * penalty_weights(problem.noise_model, cells)
    penalty = SupportPenalty(cells, term.matrix, weights, in_objective=settings.update == "minimiser")
    return gauss_newton(problem, cells, term, penalty, settings.iterations)


METHOD = Method(
    "tikhonov",
    solve,
    reads=("alpha", "iterations", "update", "weighting", "model_error", "part"),
    meshes=True,
    tuning={"alpha": (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)},
)
