"""Gauss-Newton for ½‖F(m) − f‖² + ½ penalty(m), with one conductivity for each cell."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from levrc.arrays import Array
from levrc.forward.model import Solution, forward_model
from levrc.geometry.discretisation import Discretisation
from levrc.inverse.pixels.data_term import DataTerm
from levrc.inverse.problem import Problem

LARGEST_DROP = 0.25  # no step takes a cell below this share of its conductivity, which keeps it positive
MIN_CONDUCTIVITY = 1e-4


class Penalty(Protocol):
    """A regulariser, which knows how to take a step under itself."""

    counts: bool  # if not, only stopping regularises
    least_gain: float  # the share of the objective below which a step is the last

    def cost(self, contrast: Array) -> float: ...

    def step(self, jacobian: Callable[..., Array], contrast: Array, residual: Array) -> Array:
        """The change of the contrast that minimises the linearised objective."""


def gauss_newton(problem: Problem, cells: Discretisation, term: DataTerm, penalty: Penalty, iterations: int) -> Array:
    """Give each cell's contrast. A step is halved until the objective falls."""
    (matrix, data), contact = term, problem.calibration.empty.contact
    forward = forward_model(problem.setup.electrodes, cells)
    contrast, solution = np.zeros(cells.cell_count), forward.solve(1.0, contact)
    empty = solution.response  # modelling only the change from the reference cancels most of the mesh's error

    def residual(solution: Solution) -> Array:
        return data - matrix @ (solution.response - empty)

    def objective(contrast: Array, solution: Solution) -> float:
        return float(np.sum(residual(solution) ** 2) + penalty.counts * penalty.cost(contrast))

    # Where only stopping regularises, a tank's fit stops where the model's own error begins.
    enough = (not penalty.counts) * problem.calibration.model_error * np.linalg.norm(data)
    for _ in range(iterations):
        if np.linalg.norm(residual(solution)) < enough:
            break
        before = objective(contrast, solution)
        step = penalty.step(partial(forward.jacobian, solution), contrast, residual(solution))
        lowest = np.maximum(LARGEST_DROP * (1 + contrast), MIN_CONDUCTIVITY) - 1
        for length in 0.5 ** np.arange(10):
            trial = np.maximum(contrast + length * step, lowest)
            trial_solution = forward.solve(1 + trial, contact)
            if objective(trial, trial_solution) <= before:
                contrast, solution = trial, trial_solution
                break
        else:
            break
        if before - objective(contrast, solution) < penalty.least_gain * before:
            break
    return contrast
