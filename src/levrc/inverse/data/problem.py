"""The inverse problem's data: the scaled change from the reference, and its noise level."""

from dataclasses import dataclass

import numpy as np

from levrc.arrays import Array
from levrc.inverse.data.calibration import Calibration, calibrate
from levrc.inverse.data.space import DataSpace
from levrc.measurement import Measurement

MIN_REDUNDANCY = 20  # fewer repeated values say too little about the noise
ASSUMED_NOISE = 1e-3
NOISE_FLOOR = 3e-5  # below this, the error of our own meshes dominates
OFFSET_SHARE = 0.75
OUTLIER = 5.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Problem:
    """One frame, or a stack of frames along a leading axis."""

    calibration: Calibration
    change: Array  # ... × channels × patterns
    noise: Array  # the paper's δ, for each frame

    @property
    def whitened(self) -> Array:
        """Reduced data whose noise is white, with the standard deviation `noise`."""
        return self.calibration.space.reduce(self.change) @ self.calibration.whitening


def pose(measurement: Measurement, noise: float | None = None, frames: Array | None = None) -> Problem:
    """The problem for a measurement, or for `frames` of voltages that share its protocol and reference."""
    calibration = calibrate(measurement)
    scaled = (measurement.voltages if frames is None else frames) * calibration.voltage_scale
    change = _remove_offsets(calibration, np.where(calibration.valid, scaled - calibration.reference, 0))
    change, estimate = _mend_outliers(calibration.space, change)
    return Problem(
        calibration, change, np.maximum(estimate if noise is None else np.full_like(estimate, noise), NOISE_FLOOR)
    )


def _remove_offsets(calibration: Calibration, change: Array) -> Array:
    """Take out a constant voltage on each channel, from the frames where that is what breaks reciprocity."""
    space = calibration.space
    if space.redundancy < 6 * len(space.valid):
        return change
    effects, estimator = calibration.offset_effects
    residual = space.unexplained(change)[..., space.valid]
    offsets = residual @ estimator
    dominant = np.sum((offsets @ effects) ** 2, axis=-1) > OFFSET_SHARE * np.sum(residual**2, axis=-1)
    return change - (dominant[..., None] * offsets)[..., None] * calibration.voltage_scale * space.valid


def _mend_outliers(space: DataSpace, change: Array) -> tuple[Array, Array]:
    """Replace glitches by what reciprocity and superposition say of them, and estimate the noise from the rest."""
    if space.redundancy < MIN_REDUNDANCY:
        return change, np.full(change.shape[:-2], ASSUMED_NOISE)
    residual = space.unexplained(change)
    for _ in range(3):
        size = abs(residual[..., space.valid])
        # The upper quartile, unlike the median, stays positive when many values have no second opinion.
        spread = np.maximum(np.quantile(size, 0.75, axis=-1) / 1.15, NOISE_FLOOR)
        glitches = np.where(abs(residual) > OUTLIER * spread[..., None, None], residual, 0)
        if not glitches.any():
            break
        change = change - glitches / space.weights
        residual = space.unexplained(change)
    return change, np.sqrt((residual**2).sum(axis=(-2, -1)) / space.redundancy)
