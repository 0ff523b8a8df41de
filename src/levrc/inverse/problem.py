"""The inverse problem as every method gets it: the scaled change from the reference, and its noise."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levrc.geometry.setup import Setup
from levrc.inverse.calibration.calibration import Assumptions, Calibration, calibrate
from levrc.inverse.calibration.space import DataSpace
from levrc.inverse.noise.model import NoiseModel, noise_model
from levrc.measurement import Measurement, remove_ground, undriven_mask


@dataclass(frozen=True, eq=False)
class Problem:
    """One frame, or a stack of frames along a leading axis."""

    noise_model: NoiseModel
    change: np.ndarray  # ... × channels × patterns, over the gains and the scale, and without offsets and glitches
    noise: np.ndarray  # the level δ of each frame
    voltages: np.ndarray  # as they were given, in scaled units
    scale: np.ndarray  # of each frame over the reference's
    measurement: Measurement | None = None  # in physical units, for a method that takes it so

    @classmethod
    def under(cls, model: NoiseModel, voltages: np.ndarray, scale: np.ndarray) -> Self:
        """Pose the problem for scaled voltages whose kind of noise is known."""
        return cls(model, *model.estimate(change_of(model, voltages, scale)), voltages, scale)

    @property
    def calibration(self) -> Calibration:
        return self.noise_model.calibration

    @property
    def setup(self) -> Setup:
        return self.calibration.setup

    @property
    def space(self) -> DataSpace:
        return self.noise_model.space

    @property
    def whitened(self) -> np.ndarray:
        """The reduced data, with drifts discounted. Their noise is white, with the standard deviation `noise`."""
        return self.space.reduce(self.change) @ self.noise_model.whitening

    @property
    def raw_change(self) -> np.ndarray:
        """The change over the gains and the scale, with its offsets and glitches still in it."""
        return self.voltages / self.scale[..., None, None] / self.calibration.gain - self.calibration.reference


def pose(
    measurement: Measurement,
    assumptions: Assumptions | None = None,
    frames: np.ndarray | None = None,
    level: float = 1.0,
) -> Problem:
    """Pose the problem for a measurement, or for `frames` of voltages that share its protocol and reference.

    `level` is a change of the gain that is known, and too small to be taken for another scale.
    """
    calibration = calibrate(measurement, assumptions or Assumptions())
    plain = noise_model(calibration, None)
    voltages = calibration.empty.scaled(measurement.voltages if frames is None else frames)
    scale = np.asarray(level * scale_of(plain, voltages))
    change = change_of(plain, voltages, scale)
    # Under the wrong weights, the largest values' noise drowns the others'. So the first choice gets a second look.
    model = plain.likeliest(change).likeliest(change)
    return Problem(model, *model.estimate(change), voltages, scale, measurement)


def scale_of(model: NoiseModel, voltages: np.ndarray, steady: float | None = None) -> np.ndarray:
    """Measure each frame's level over the reference's, on the values that inclusions change least.

    It is 1 within a factor of `steady`, which a body and drift can cause. Without drift, more is left to the body.
    """
    empty, steady = model.calibration.empty, steady or (2 if model.calibration.drift else 5)
    valid = undriven_mask(model.valid, empty.driven)
    ideal, reference, data = (remove_ground(v, empty.channels, valid) for v in (empty.model, empty.reference, voltages))
    size = abs(ideal) / empty.largest * (reference != 0)
    nearest = valid & (size >= np.quantile(size[valid], 0.75)) & (size > 0)
    scale = np.median(data[..., nearest] / reference[nearest], axis=-1)
    return np.where((scale == 0) | ((1 / steady < scale) & (scale < steady)), 1.0, scale)


def change_of(model: NoiseModel, voltages: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Subtract the reference from scaled voltages, without their scale, their gains and any offsets."""
    levelled = voltages / scale[..., None, None] / model.calibration.gain
    return model.without_offsets(np.where(model.valid, levelled - model.calibration.reference, 0))
