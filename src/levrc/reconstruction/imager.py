"""Many frames at the speed of a matrix product. The device is examined only once."""

import numpy as np

from levrc.errors import InputError
from levrc.inverse.diagnostics.faults import fault_screen, mended
from levrc.inverse.pixels.greit import greit_for
from levrc.measurement import Measurement, in_phase
from levrc.methods.method import Settings
from levrc.methods.registry import METHODS
from levrc.reconstruction import remarks
from levrc.reconstruction.solve import solve_scaled


class Imager:
    """GREIT for a measurement's set-up and protocol, against its reference or, if it has none, against itself.

        imager = levrc.Imager(measurement)
        contrasts = imager(voltages)    # ... × channels × patterns in, ... × N × N out

    A volume's are ... × layers × N × N. Contrasts are float32, and NaN outside the domain. Frames are mended as by
    `reconstruct`, but without a word: `warnings` has only what was found in the measurement.
    """

    def __init__(
        self, measurement: Measurement, pixels: int = 32, *, compare: str = "auto", noise_figure: float | None = None
    ) -> None:
        settings = Settings(pixels=pixels, compare=compare, noise_figure=noise_figure)
        picture = solve_scaled(measurement.referenced(), METHODS["greit"], settings)
        self.warnings, self._device = remarks.warnings_of(picture), picture.device
        self._greit = greit = greit_for(picture.problem, picture.setup.grid(pixels), noise_figure)
        model, self._valid = greit.model, greit.model.noise_model.valid
        self._values, self._reference = np.flatnonzero(self._valid), np.asarray(picture.device.measurement.reference)
        self._used_reference = self._reference[self._valid]
        scale = np.broadcast_to(picture.problem.calibration.per_volt, self._valid.shape)[self._valid] * model.weights
        self._directions = (scale[:, None] * np.hstack([greit.directions, fault_screen(model)])).astype(np.float32)
        # The NaN outside carries through the product, which spares a pass over the images.
        self._patterns = greit.grid.image(greit.patterns, outside=np.nan).reshape(len(greit.patterns), -1)

    @property
    def matrix(self) -> np.ndarray:
        """The contrast for each volt of change: an image's axes × channels × patterns. Unused values have 0."""
        matrix = np.zeros((self._patterns.shape[1], *self._valid.shape), np.float32)
        matrix[:, self._valid] = (self._directions[:, : len(self._patterns)] @ self._patterns).T
        return matrix.reshape(*self._greit.grid.inside.shape, *self._valid.shape)

    def __call__(self, voltages: np.ndarray) -> np.ndarray:
        voltages, shape, count = np.asarray(voltages), self._valid.shape, len(self._patterns)
        if voltages.shape[-2:] != shape:
            raise InputError(f"the voltages have shape {voltages.shape}, but must end in {shape}: channels × patterns.")
        frames = in_phase(voltages).reshape(-1, self._valid.size)
        products = (frames.take(self._values, axis=1) - self._used_reference).astype(np.float32) @ self._directions
        if not abs(products[:, count:]).max(initial=0) < 1:  # NaN fails too
            doubtful = ~(abs(products[:, count:]).max(axis=1) < 1)
            products[doubtful, :count] = self._mended(frames[doubtful].reshape(-1, *shape))
        return (products[:, :count] @ self._patterns).reshape(voltages.shape[:-2] + self._greit.grid.inside.shape)

    def _mended(self, volts: np.ndarray) -> np.ndarray:
        """Give the coefficients of frames that may have a fault. One with no negative value has magnitudes."""
        volts = np.where((volts < 0).any(axis=(1, 2), keepdims=True), volts, np.copysign(volts, self._reference))
        volts, greit = np.where(np.isfinite(volts), volts, np.nan), self._greit
        coefficients = greit.coefficients(mended(greit.model, volts, greit.noise).change)
        return np.where(np.isnan(volts[:, self._valid]).all(axis=1, keepdims=True), np.nan, coefficients)
