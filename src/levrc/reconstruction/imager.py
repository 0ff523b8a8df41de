"""Many frames at the speed of a matrix product. The device is examined only once."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from levrc.errors import InputError, Remark, blaming
from levrc.formats.frames import Frames
from levrc.inverse.calibration.calibration import calibrate
from levrc.inverse.calibration.levels import with_fitted_levels
from levrc.inverse.pixels.greit import greit_for
from levrc.measurement import Measurement
from levrc.methods.method import Method, Settings
from levrc.reconstruction import remarks
from levrc.reconstruction.solve import frame_fields, result_of, solve_scaled
from levrc.results.result import Result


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

    def __call__(self, voltages: np.ndarray) -> np.ndarray:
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

    def change(self, volts: np.ndarray) -> np.ndarray:
        """Weigh the change of frames × channels × patterns, with NaN for what is missing."""
        return self.greit.model.change(self.calibration.empty.scaled(volts))

    def _with_missing(self, change: np.ndarray) -> np.ndarray:
        present = np.isfinite(change)
        coefficients = self.greit.coefficients(np.where(present, change * self._scale, np.nan))
        return np.where(present.any(axis=1, keepdims=True), coefficients, np.nan)


def film(frames: Frames, method: Method, settings: Settings) -> Iterator[Result]:
    """Yield each frame's result. With no reference, they show the change from the median frame."""
    assert method.solve_block
    usual = frames.template.with_checked(frames.usual(), frames.name)
    template, grid = usual.referenced(), usual.setup.grid(settings.pixels or usual.setup.pixels)
    solve_block = partial(method.solve_block, calibrate(with_fitted_levels(template, settings), settings), grid)

    # The remarks that all frames share are those of the sound frame with the strongest picture.
    sample = frames.read(frames.sample().places)
    sizes = [np.linalg.norm(f.estimate.contrast) * (f.scale == 1 and not f.suspects) for f in solve_block(sample)]
    voltages = sample[np.argmax(sizes)]
    voltages = np.where(np.isnan(voltages + usual.voltages), usual.voltages, voltages)
    picture = solve_scaled(template.with_checked(voltages, frames.name), method, settings)
    common = result_of(picture, method, settings)
    shared = [each for each in common.warnings if each.code not in ("rescaled", "poor-fit")]
    own_reference = "no reference was given, so the images show the change from the recording's median frame."
    notes = common.notes + (Remark(own_reference, "own-reference"),) * (usual.reference is None)

    for places, block in frames.blocks():
        for place, frame in zip(places, solve_block(block), strict=True):
            own = replace(picture, frame=frame)
            warnings = tuple(dict.fromkeys([*shared, *remarks.run_checks(remarks.FRAME_WARNINGS, own)]))
            yield replace(common, **frame_fields(own), warnings=warnings, notes=notes, name=frames.name_of(place))
