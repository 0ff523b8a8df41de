"""Frames to images at the speed of a matrix product."""

import math

import numpy as np

from levrc.arrays import Array
from levrc.errors import InputError, blaming
from levrc.inverse.calibration.calibration import calibrate
from levrc.inverse.calibration.levels import with_fitted_levels
from levrc.inverse.pixels.greit import greit_for
from levrc.measurement import Measurement
from levrc.methods.method import Settings


class Imager:
    """GREIT for a measurement's set-up and protocol, against its reference or, if it has none, against itself.

        imager = levrc.Imager(measurement)
        contrasts = imager(voltages)    # ... × channels × patterns in, ... × N × N out

    A volume's are ... × layers × N × N. Contrasts are float32, and NaN outside the domain.
    A missing value (NaN) is left out. Nothing else is checked.
    """

    def __init__(self, measurement: Measurement, pixels: int = 32, *, compare: str = "auto") -> None:
        settings, measurement = Settings(pixels=pixels, compare=compare), measurement.referenced()
        with blaming(measurement.name):
            self.calibration = calibrate(with_fitted_levels(measurement, settings), settings)
            self.greit = greit = greit_for(self.calibration, measurement.setup.grid(pixels))
        valid = greit.model.noise_model.valid
        self._shape, self._values = valid.shape, np.flatnonzero(valid)
        self._reference = np.asarray(measurement.reference)[valid]
        self._scale = np.broadcast_to(self.calibration.per_volt, valid.shape)[valid] * greit.model.weights
        self._directions = (self._scale[:, None] * greit.directions).astype(np.float32)
        # The NaN outside carries through the product, which spares a pass over the images.
        self._patterns = greit.grid.image(greit.patterns, outside=np.nan).reshape(len(greit.patterns), -1)

    def __call__(self, voltages: Array) -> Array:
        voltages = np.asarray(voltages).real
        if voltages.shape[-2:] != self._shape:
            raise InputError(
                f"the voltages have shape {voltages.shape}, but must end in {self._shape}: channels × patterns."
            )
        change = voltages.reshape(-1, self._shape[0] * self._shape[1]).take(self._values, axis=1) - self._reference
        coefficients = change.astype(np.float32) @ self._directions
        if not math.isfinite(coefficients[:, 0].sum()):
            coefficients = self._with_missing(change)
        return (coefficients @ self._patterns).reshape(voltages.shape[:-2] + self.greit.grid.inside.shape)

    def change(self, volts: Array) -> Array:
        """Weigh the change of frames × channels × patterns, with NaN for what is missing."""
        return self.greit.model.change(self.calibration.empty.scaled(volts))

    def _with_missing(self, change: Array) -> Array:
        present = np.isfinite(change)
        coefficients = self.greit.coefficients(np.where(present, change * self._scale, np.nan))
        return np.where(present.any(axis=1, keepdims=True), coefficients, np.nan)
