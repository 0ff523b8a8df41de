"""How far to trust a measurement, and a result."""

from dataclasses import dataclass

import numpy as np

from levrc.arrays import Array
from levrc.inverse.data.calibration import Calibration
from levrc.inverse.data.problem import MIN_REDUNDANCY, Problem
from levrc.inverse.data.space import DataSpace
from levrc.measurement import Measurement, remove_ground

# The inconsistency, relative to each pattern's largest voltage, that makes an electrode suspect. The bar is higher for
# the reference, since ordinary errors of gain show in it and cancel in the change.
SUSPECT_CHANGE, SUSPECT_REFERENCE = 0.02, 0.06


@dataclass(frozen=True)
class Diagnosis:
    values: int
    rank: int
    full_rank: int
    current_rank: int
    reciprocity_error: float | None  # relative; None if the protocol repeats too little to tell
    noise: float
    unused: tuple[int, ...]  # electrodes, counted from 1
    suspects: tuple[int, ...]


def diagnose(measurement: Measurement, problem: Problem) -> Diagnosis:
    calibration, space = problem.calibration, problem.calibration.space
    raw = np.where(space.valid, measurement.voltages * calibration.voltage_scale, 0)
    size = np.linalg.norm(remove_ground(raw, space.channels, space.valid) * space.weights)
    reciprocity = float(np.linalg.norm(space.unexplained(raw)) / size) if space.redundancy >= MIN_REDUNDANCY else None
    sensing = (space.channels != 0)[:, :, None] & space.valid
    driving = (calibration.currents != 0)[:, None] & space.valid
    unused = np.flatnonzero(~(sensing | driving).any(axis=(1, 2))) + 1
    # Under patterns that drive all electrodes at once, only the channels can tell electrodes apart.
    roles = np.array([sensing, driving & (driving.any(axis=1).sum(axis=0) <= 2)])
    suspects = {*_suspects(calibration, raw - calibration.reference, roles, SUSPECT_CHANGE)}
    if measurement.reference is not None:
        suspects |= {*_suspects(calibration, calibration.reference, roles, SUSPECT_REFERENCE)}
    current_rank = int(np.linalg.matrix_rank(calibration.currents, rtol=1e-6))
    return Diagnosis(
        int(space.valid.sum()),
        space.rank,
        space.matrix.shape[1],
        current_rank,
        reciprocity,
        float(problem.noise),
        tuple(unused.tolist()),
        tuple(sorted(suspects)),
    )


def _suspects(calibration: Calibration, values: Array, roles: Array, threshold: float) -> list[int]:
    """Electrodes whose values break reciprocity far more than the others' do, as a dead or loose one's do."""
    space, found = calibration.space, list[int]()
    while space.redundancy >= MIN_REDUNDANCY and len(found) <= len(roles[0]) // 8:
        squares, roles = space.unexplained(values) ** 2, roles & space.valid
        # A bad value spoils its reciprocal too, which the same electrode drove. Both roles together single it out.
        blame = ((roles * squares).sum(axis=(2, 3)) / np.maximum(roles.sum(axis=(2, 3)), 1)).sum(axis=0)
        worst = int(blame.argmax())
        if blame[worst] < max(threshold**2, 4 * np.median(blame)):
            break
        found.append(worst + 1)
        if not (left := space.valid & ~roles[:, worst].any(axis=0)).any():
            break
        # Its errors spread to its neighbours, so the others are judged without it.
        space = DataSpace(calibration.currents, space.channels, left, space.weights)
    return found


def misfit(problem: Problem, response_change: Array) -> tuple[float, bool]:
    """The share of the measured change that a result leaves unexplained, and whether noise could account for it."""
    data = problem.whitened
    left = float(np.linalg.norm(data - problem.calibration.whitened_matrix @ response_change))
    noise = float(problem.noise * np.sqrt(len(data)))
    return left / max(float(np.linalg.norm(data)), noise), left < 3 * noise
