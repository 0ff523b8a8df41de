"""`total-variation`: Gauss-Newton with a penalty that keeps edges."""

from levrc.geometry.discretisation import Discretisation
from levrc.inverse.pixels.gauss_newton import data_term, gauss_newton
from levrc.inverse.pixels.linearised import penalty_weights
from levrc.inverse.pixels.penalties import TotalVariation
from levrc.inverse.problem import Problem
from levrc.methods import tikhonov
from levrc.methods.method import Estimate, Method, Settings


def solve(problem: Problem, cells: Discretisation, settings: Settings) -> Estimate:
    term = data_term(problem, cells, settings.weighting == "errors")
    weights, levelled = penalty_weights(problem.noise_model, cells), problem.calibration.drift > 0
    penalty = TotalVariation(cells, term.matrix, weights, settings.alpha, levelled)
    return Estimate.from_contrast(gauss_newton(problem, cells, term, penalty, settings.iterations), cells)


METHOD = Method(
    "total-variation",
    solve,
    reads=("alpha", "iterations", "weighting", "model_error", "part"),
    meshes=True,
    tuning=tikhonov.METHOD.tuning,
)
