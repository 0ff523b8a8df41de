"""Gauss-Newton for ½‖F(m) − f‖² + ½ penalty(m), with one conductivity for each cell.

The data term is scaled so that α means the same on any device. The paper chose α for plain voltages under its own
protocol and noise. So each value's variance is the paper's, plus what the noise and the model's error add to that.
Clean data are the limit in which they add nothing.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from levrc.forward.model import Solution, check_jacobian_size, forward_model
from levrc.forward.response import pack
from levrc.geometry.discretisation import Discretisation
from levrc.geometry.meshed import MeshElectrodes
from levrc.geometry.plates import Plates
from levrc.inverse.noise.model import NoiseModel
from levrc.inverse.pixels.penalties import SupportPenalty, TotalVariation
from levrc.inverse.problem import Problem
from levrc.measurement import remove_ground

# A penalty takes the linearised `step` under itself. If it is not `in_objective`, only stopping regularises.
Penalty = SupportPenalty | TotalVariation
PAPER_NOISE = 1e-4
TOLERATED_ERROR = 3.5e-4  # on each weighted value, before the default α starts to amplify it
SIGNIFICANT = 1.5  # a change of less than this many times the noise is no signal
LARGEST_DROP = 0.25  # no step takes a cell below this share of its conductivity, which keeps it positive
MIN_CONDUCTIVITY = 1e-4


class DataTerm(NamedTuple):
    """‖`matrix` (the change of the response) − `data`‖²."""

    matrix: np.ndarray
    data: np.ndarray


def data_term(problem: Problem, cells: Discretisation, by_errors: bool = True) -> DataTerm:
    """Weigh the data for a fit of these cells. Without `by_errors` the weights are the paper's, whatever the errors."""
    check_jacobian_size(cells, problem.space.matrix.shape[1])
    model, size = problem.noise_model, np.sqrt(np.mean(abs(problem.whitened) ** 2))
    error = np.sqrt(max(problem.noise**2 - PAPER_NOISE**2, 0) + (problem.calibration.model_error * size) ** 2)
    weights = 1 / np.hypot(1 / _paper_weight(model), by_errors * error / TOLERATED_ERROR / model.space.weights)
    # Drifts are discounted down to a typical noise, so the weights keep the noise model's size for that step.
    gain = np.sqrt(np.mean(np.broadcast_to(weights / model.space.weights, model.valid.shape)[model.valid] ** 2))
    weighted = replace(problem, noise_model=NoiseModel(problem.calibration, model.floor, weights / gain))
    gain *= 1 - by_errors * (SIGNIFICANT * problem.noise / max(size, SIGNIFICANT * problem.noise)) ** 2
    return DataTerm(gain * weighted.noise_model.whitened_matrix, gain * weighted.whitened)


def _paper_weight(model: NoiseModel) -> float:
    """Find the weight on plain values under which a small inclusion at the centre has its effect in the paper."""
    empty, electrodes = model.calibration.empty, model.calibration.electrodes
    count = len(electrodes)
    if isinstance(electrodes, Plates | MeshElectrodes):
        # The paper has √L / π for a unit of contrast × area, which is a whole column.
        response, in_paper = empty.central_effect, np.sqrt(count / electrodes.top) / np.pi
    else:  # it changes the response to the two slowest patterns alone
        response, in_paper = pack(np.diag(np.arange(count - 1) < 2)), electrodes.outline.perimeter / np.sqrt(count)
    return float(in_paper / np.linalg.norm(remove_ground(empty.voltages(response), empty.channels, model.valid)))


def gauss_newton(
    problem: Problem, cells: Discretisation, term: DataTerm, penalty: Penalty, iterations: int
) -> np.ndarray:
    """Give each cell's contrast, which is complex if the data are. A step is halved until the objective falls."""
    (matrix, data), contact = term, problem.calibration.empty.contact
    forward = forward_model(problem.setup.electrodes, cells)
    contrast, solution = np.zeros(cells.cell_count, data.dtype), forward.solve(data.dtype.type(1), contact)
    empty = solution.response  # modelling only the change from the reference cancels most of the mesh's error

    def residual(solution: Solution) -> np.ndarray:
        return data - matrix @ (solution.response - empty)

    def objective(contrast: np.ndarray, solution: Solution) -> float:
        return float(np.sum(abs(residual(solution)) ** 2) + penalty.in_objective * penalty.cost(contrast))

    # Where only stopping regularises, a tank's fit stops where the model's own error begins.
    enough = (not penalty.in_objective) * problem.calibration.model_error * np.linalg.norm(data)
    for _ in range(iterations):
        if np.linalg.norm(residual(solution)) < enough:
            break
        before = objective(contrast, solution)
        step = penalty.step(partial(forward.jacobian, solution), contrast, residual(solution))
        lowest = np.maximum(LARGEST_DROP * (1 + contrast.real), MIN_CONDUCTIVITY) - 1
        for length in 0.5 ** np.arange(10):
            trial = contrast + length * step
            np.maximum(trial.real, lowest, out=trial.real)
            trial_solution = forward.solve(1 + trial, contact)
            if objective(trial, trial_solution) <= before:
                contrast, solution = trial, trial_solution
                break
        else:
            break
        if before - objective(contrast, solution) < penalty.least_gain * before:
            break
    return contrast
