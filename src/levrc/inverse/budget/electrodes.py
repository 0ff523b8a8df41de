"""What electrodes do to the data when they are not as the set-up has them."""

import numpy as np

from levrc.arrays import Array
from levrc.forward.model import Forward, Solution, forward_model
from levrc.forward.response import pack, unpack
from levrc.geometry.electrodes import Electrodes
from levrc.geometry.grid import Grid, Volume
from levrc.inverse.problem import Problem

DRIFTED, MISPLACED = 5e-4, 5e-3  # of an electrode's ends, as lengths, and of its gain
ROUGHNESS = 100  # of the conductivity in a voxel on the wall, over those


def electrode_effects(problem: Problem, grid: Grid, conductivity: Array | float) -> dict[str, Array]:
    """Give the usual effects of each kind of error on the reduced data of this body, one in each row.

    A plate's edge can also be crooked, and its face covered in part. The voxels along the wall stand in for that.
    """
    calibration = problem.calibration
    electrodes, forward = calibration.electrodes, forward_model(calibration.electrodes, grid)
    solution = forward.solve(conductivity, calibration.empty.contact)
    first, last = _moved_ends(electrodes, forward, solution, electrodes.reach(grid.size))
    effects = {"places": last - first, "widths": last + first}
    if isinstance(grid, Volume):
        on_wall = np.flatnonzero(grid.depths < max(grid.spacing))
        effects["wall"] = ROUGHNESS * forward.jacobian(solution, on_wall)
        if not calibration.empty.measured:
            effects = {name: _secants(each, problem, solution.response) for name, each in effects.items()}
    sensed = (forward.basis @ unpack(solution.response))[:, None] * forward.basis[:, :, None]
    effects["gains"] = pack(sensed + sensed.swapaxes(1, 2))
    usual = DRIFTED if calibration.empty.measured else MISPLACED
    return {name: usual * each @ problem.space.matrix.T for name, each in effects.items()}


def _moved_ends(electrodes: Electrodes, forward: Forward, solution: Solution, reach: float) -> Array:
    """Give the response to moving each electrode's ends outwards: 2 ends × effects × response.

    Moving an end changes Rᵢⱼ in proportion to KᵢKⱼ, where K is the strength of the field's singularity there.
    """
    beside, shares = electrodes.beside(reach)
    drops = forward.potentials(solution, beside) - forward.potentials(solution, electrodes.coordinates)
    squares = pack(drops[..., None] * drops[..., None, :]).sum(axis=2) * shares[:, None, :, None]
    return np.concatenate(squares, axis=1) / reach


def _secants(slopes: Array, problem: Problem, response: Array) -> Array:
    """Turn slopes into secants from the model's response R₀ to the measured R, since plates' errors are large.

    They are nearly linear in the admittance Y, and R − R₀ = −R₀ (Y − Y₀) R, where a slope has R₀ on both sides.
    In a plane, secants did worse than slopes on measured tanks.
    """
    calibration, space = problem.calibration, problem.space
    data = space.reduce(calibration.reference + problem.change)
    model = space.matrix @ response
    level = data @ model / (model @ model)
    measured = response + space.inverse @ (data / level - model)
    secants = unpack(slopes) @ np.linalg.solve(unpack(response), unpack(measured))
    return pack(secants + secants.swapaxes(1, 2)) / 2
