"""`tikhonov`: Gauss-Newton with the weight α everywhere."""

import numpy as np

from levrc.arrays import Array
from levrc.geometry.discretisation import Discretisation
from levrc.inverse.pixels.gauss_newton import data_term, gauss_newton
from levrc.inverse.pixels.linearised import penalty_weights
from levrc.inverse.pixels.support_penalty import SupportPenalty
from levrc.inverse.problem import Problem
from levrc.methods.method import Estimate, Method, Settings


def solve(problem: Problem, cells: Discretisation, settings: Settings) -> Estimate:
    return Estimate.from_contrast(minimise(problem, cells, settings, support=True), cells)


def minimise(problem: Problem, cells: Discretisation, settings: Settings, support: Array | bool) -> Array:
    """Give each cell's contrast under the paper's penalty: α on the support, and 1 outside it."""
    term = data_term(problem, cells, settings.weighting == "errors")
    weights = np.where(support, settings.alpha, 1.0) * penalty_weights(problem.noise_model, cells)
    penalty = SupportPenalty(cells, term.matrix, weights, counts=settings.update == "minimiser")
    return gauss_newton(problem, cells, term, penalty, settings.iterations)


METHOD = Method("tikhonov", solve, reads=("alpha", "iterations", "update", "weighting"))
