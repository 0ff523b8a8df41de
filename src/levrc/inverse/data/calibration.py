"""Everything that follows from a set-up, a protocol and a reference, and so is shared by many frames.

This is where physical units end. Past it the background is 1, the domain is 2 wide, and each pattern has a current
density of amplitude 1: the paper's scaling, in which α has its meaning.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import minimize_scalar

from levrc.arrays import Array
from levrc.errors import InputError
from levrc.forward.model import forward_model
from levrc.forward.response import pack, voltages
from levrc.geometry.setup import Setup
from levrc.inverse.data.space import DataSpace
from levrc.measurement import Measurement

CALIBRATION_PIXELS = 80
CONTACT_RANGE = (1e-3, 1.0)  # the meshes cannot resolve the current at an electrode's edge for anything smaller
BACKGROUND_DRIFT = 0.03  # expected change between the reference and the data, from temperature and water level
TYPICAL_NOISE = 3e-4


class Calibration:
    """Fits the background and the contact impedance to the reference or, failing that, to the data."""

    def __init__(self, measurement: Measurement) -> None:
        setup, self.valid, self.channels = measurement.setup, measurement.valid, measurement.channels
        self.setup, self.electrodes = setup, setup.electrodes
        self.forward = forward_model(self.electrodes, CALIBRATION_PIXELS)
        pitch = setup.outline.perimeter / len(self.electrodes)
        gain = pitch / np.where(self.valid.any(axis=0), abs(measurement.currents).max(axis=0), np.inf)
        self.currents = measurement.currents * gain

        typical = voltages(self.forward.response(1.0, CONTACT_RANGE[0]), self.currents, self.channels)
        largest = abs(typical * self.valid).max(axis=0)
        # Weighted like this, the paper's noise of level δ has the standard deviation δ on every value.
        self.space = DataSpace(self.currents, self.channels, self.valid, 1 / np.maximum(largest, 1e-3 * largest.max()))

        gain = gain * (setup.height or 1)
        if measurement.reference is None and setup.background:
            self.background, self.contact, series = setup.background, setup.scaled_contact(setup.background), 0.0
        else:
            empty = measurement.voltages if measurement.reference is None else measurement.reference
            self.background, self.contact, series = self._fit(self.space.reduce(empty * gain))
        self.voltage_scale = gain * self.background
        if measurement.reference is None:
            response = forward_model(self.electrodes, setup.simulation_pixels).response(1.0, self.contact)
            self.reference = voltages(response + series * self._series, self.currents, self.channels)
        else:
            self.reference = np.where(self.valid, measurement.reference * self.voltage_scale, 0)

    @property
    def ideal(self) -> bool:
        """Whether the background is as stated and there are no contacts, so that only the inclusions change."""
        return self.electrodes.model == "gap" and self.background == self.setup.background

    @cached_property
    def whitening(self) -> Array:
        """Shrinks the changes in reduced data that a drifting background or contact would make, down to the noise."""
        if self.ideal:
            return np.eye(self.space.rank)
        _, sizes, directions = np.linalg.svd(self.drifts, full_matrices=False)
        removed = 1 - TYPICAL_NOISE / np.hypot(TYPICAL_NOISE, sizes)
        return np.eye(self.space.rank) - (directions.T * removed) @ directions

    @cached_property
    def drifts(self) -> Array:
        """(1 + electrodes) × rank: the reduced data of a usual drift of the background, and of each contact."""
        background = BACKGROUND_DRIFT * self.space.reduce(self.reference)
        # A contact's drift is seen as a resistance in series with its electrode.
        basis = self.forward.basis
        resistance = (0.2 * self.contact + 5e-4) / np.array(self.electrodes.widths)
        contacts = resistance[:, None] * pack(basis[:, :, None] * basis[:, None]) @ self.space.matrix.T
        return np.vstack([background, contacts])

    @cached_property
    def offset_effects(self) -> tuple[Array, Array]:
        """Channels × values: how one volt of offset on each channel breaks reciprocity. And the pseudo-inverse."""
        effects = self.space.unexplained(np.eye(len(self.valid))[:, :, None] * self.voltage_scale)[:, self.valid]
        return effects, np.linalg.pinv(effects, rtol=1e-3)

    @cached_property
    def whitened_matrix(self) -> Array:
        """From a response to reduced data with white noise."""
        return self.whitening @ self.space.matrix

    @cached_property
    def plain_space(self) -> DataSpace:
        """The paper's misfit, which weighs all values alike."""
        return DataSpace(self.currents, self.channels, self.valid, np.ones(self.valid.shape[1]))

    @property
    def _series(self) -> Array:
        return pack(np.eye(len(self.electrodes) - 1))

    def _fit(self, data: Array) -> tuple[float, float, float]:
        """The background, the contact impedance, and a resistance in series with every electrode."""

        def model(contact: float) -> Array:
            return self.space.matrix @ self.forward.response(1.0, contact)

        def angle(log_contact: float) -> float:
            predicted = model(np.exp(log_contact))
            return float(-predicted @ data / np.linalg.norm(predicted))

        contact = CONTACT_RANGE[0]
        if self.electrodes.model == "complete":
            contact = np.exp(minimize_scalar(angle, bounds=np.log(CONTACT_RANGE), options={"xatol": 0.02}).x)
        # Driven electrodes are where a 2D model is most wrong. The free series term keeps that out of the background.
        columns = np.stack([model(contact), self.space.matrix @ self._series], axis=1)
        resistivity, series = np.linalg.lstsq(columns, data, rcond=1e-4)[0]
        if not resistivity > 0 or np.linalg.norm(columns @ [resistivity, series] - data) > 0.6 * np.linalg.norm(data):
            raise InputError(
                f"the voltages are unlike those of set-up '{self.setup.name}' filled with a uniform conductor. "
                "Check the set-up, the order of the channels, and the signs of currents and voltages."
            )
        stated = self.setup.background
        background = stated if stated and abs(stated * resistivity - 1) < 0.02 else 1 / resistivity
        return float(background), float(contact), float(series / resistivity)


class _Shared:
    """Compares measurements by what their calibration depends on."""

    def __init__(self, measurement: Measurement) -> None:
        setup, empty = measurement.setup, measurement.reference
        if empty is None:
            empty = np.zeros(0) if setup.background else measurement.voltages
        arrays = (measurement.currents, measurement.channels, measurement.valid, empty)
        self.measurement = measurement
        self.key: tuple[Setup, object] = (setup, (measurement.reference is None, *(a.tobytes() for a in arrays)))

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Shared) and self.key == other.key


@lru_cache(maxsize=2)
def _calibrate(shared: _Shared) -> Calibration:
    return Calibration(shared.measurement)


def calibrate(measurement: Measurement) -> Calibration:
    return _calibrate(_Shared(measurement))
