"""Gauss-Newton for ½‖F(m) − f‖² + ½ ∫ w m², where w is α on the support and 1 outside it.

Tikhonov is the same with a full support. The penalty is diagonal, so with B = J / √w each step solves a system of the
data's size.
"""

import numpy as np

from levrc.arrays import Array
from levrc.errors import InputError
from levrc.forward.model import Solution, forward_model
from levrc.forward.response import pack
from levrc.inverse.data.calibration import Calibration
from levrc.inverse.data.device_errors import DeviceErrors
from levrc.inverse.data.problem import Problem
from levrc.inverse.pixels.stepper import Stepper

UPDATES = ("published", "minimiser")
MAX_JACOBIAN_ENTRIES = 3e8
LARGEST_DROP = 0.25  # no step takes a cell below this share of its conductivity, which keeps it positive
DAMPED_BELOW = 0.4
MIN_CONDUCTIVITY = 1e-4
SIGNIFICANT = 1.5  # a change of less than this many times the noise is no signal
TOLERATED_ERROR = 3.5e-4  # on each scaled value, before the default α starts to amplify it


def gauss_newton(
    problem: Problem,
    pixels: int,
    support: Array | bool,
    alpha: float,
    iterations: int,
    update: str = "published",
    mixed_precision: bool = True,
) -> Array:
    """Each cell's contrast.

    `published` is the paper's update. It leaves out the penalty's gradient, so only stopping regularises it.
    """
    calibration, grid = problem.calibration, problem.calibration.setup.grid(pixels)
    matrix, data = paper_misfit(problem)
    if grid.cell_count * matrix.shape[1] > MAX_JACOBIAN_ENTRIES:
        raise InputError(
            f"{pixels} pixels are above the limit for {len(calibration.electrodes)} electrodes. Use fewer."
        )
    forward = forward_model(calibration.electrodes, pixels)
    spread = np.broadcast_to(np.where(support, alpha, 1.0) * grid.cell_area, grid.cell_count) ** -0.5
    pull = float(update == "minimiser")
    contrast, solution = np.zeros(grid.cell_count), forward.solve(1.0, calibration.contact)
    empty = solution.response  # modelling only the change from the reference cancels most of the mesh's error

    def residual(solution: Solution) -> Array:
        return data - matrix @ (solution.response - empty)

    def objective(contrast: Array, solution: Solution) -> float:
        return float(np.sum(residual(solution) ** 2) + pull * np.sum((contrast / spread) ** 2))

    stepper = Stepper(matrix)
    jacobian = np.empty((grid.cell_count, len(empty)), np.float32 if mixed_precision else np.float64)
    # Only stopping regularises the published update, so in a tank it stops where the model's own error begins.
    enough = (1 - pull) * calibration.errors.model_error * np.linalg.norm(data)
    for _ in range(iterations):
        if np.linalg.norm(residual(solution)) < enough:
            break
        # Cells that near zero are damped, as a logarithm would damp them, so that they cannot block the step.
        freedom = np.minimum((1 + contrast) / DAMPED_BELOW, 1)
        scale, offset = freedom * spread, pull * freedom * contrast / spread
        scaled = stepper.step(forward.jacobian(solution, scale=scale, out=jacobian), residual(solution), offset)
        if scaled is None:
            jacobian = forward.jacobian(solution, scale=scale)
            scaled = stepper.step(jacobian, residual(solution), offset)
        if scaled is None:
            raise InputError(f"α = {alpha:g} is too small to solve for. Use a larger one.")
        lowest = np.maximum(LARGEST_DROP * (1 + contrast), MIN_CONDUCTIVITY) - 1
        for length in 0.5 ** np.arange(10):
            trial = np.maximum(contrast + length * scale * scaled, lowest)
            trial_solution = forward.solve(1 + trial, calibration.contact)
            if objective(trial, trial_solution) <= objective(contrast, solution):
                contrast, solution = trial, trial_solution
                break
        else:
            break
    return contrast


def paper_misfit(problem: Problem) -> tuple[Array, Array]:
    """The matrix and the data of the misfit, scaled so that α means the same under any protocol.

    The yardstick is a small inclusion at the centre, which changes the response to the two slowest patterns alone.
    """
    calibration = problem.calibration
    if calibration.errors == DeviceErrors():
        matrix, data = calibration.plain_space.matrix, calibration.plain_space.reduce(problem.change)
        gain = _gain_to_paper(calibration, matrix)
        return gain * matrix, gain * data
    # α was chosen for the paper's clean data. A device's are fitted only as far as its errors allow.
    matrix, data = calibration.whitened_matrix, problem.whitened
    size = np.sqrt(np.mean(data**2))
    signal_share = 1 - (SIGNIFICANT * problem.noise / max(size, SIGNIFICANT * problem.noise)) ** 2
    error = np.hypot(problem.noise, calibration.errors.model_error * size)
    gain = float(min(_gain_to_paper(calibration, matrix), TOLERATED_ERROR / error) * signal_share)
    return gain * matrix, gain * data


def _gain_to_paper(calibration: Calibration, matrix: Array) -> float:
    count = len(calibration.electrodes)
    seen_by_paper = calibration.setup.outline.perimeter / np.sqrt(count)
    return float(seen_by_paper / np.linalg.norm(matrix @ pack(np.diag(np.arange(count - 1) < 2))))
