"""The empty domain, as the model has it and as it was measured.

This is where physical units end. Past it the background is 1, the domain is 2 wide, and each pattern has a current
density of amplitude 1: the paper's scaling, in which α has its meaning.
"""

from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from levrc.errors import InputError
from levrc.forward.model import Forward, forward_model
from levrc.forward.response import pack, voltages
from levrc.geometry.plates import Plates
from levrc.inverse.calibration.space import DataSpace
from levrc.measurement import Measurement, ground_leak, remove_ground, undriven_mask

CONTACT_RANGE = (1e-3, 1.0)  # the meshes cannot resolve the current at an electrode's edge for anything smaller
DEPTH_DRIFT = 0.02  # of the surface of an open tank, which objects raise and evaporation lowers
UNLIKE = 0.6  # of the voltages: what the fit of a uniform conductor leaves when it has failed
BIAS_LEFT = 0.08  # of the reference: the most that a bias may leave, and the least that it must mend
# The factor by which it must mend the fit. A deep tank mimics a bias towards zero, so that kind must do far more.
BIAS_GAIN, BIAS_GAIN_LIKE_DEPTH = 3.5, 10
FEWEST_LEVELS = 5  # of different values; a slope and a bias fit fewer whatever caused them
STRAY_SIGNS = 0.01  # of the voltages' energy, that errors can reverse among the small values


class EmptyDomain:
    """A fit of the background and the contact impedance to the reference or, with none, to the data."""

    def __init__(self, measurement: Measurement) -> None:
        setup, self.valid, self.channels = measurement.setup, measurement.valid, measurement.channels
        self.setup, self.measured = setup, measurement.reference is not None
        self.driven, self.holds_objects = measurement.driven, measurement.reference_frequency is not None
        self.grid, pitch = setup.grid(setup.electrodes.model_pixels), setup.electrodes.pitch
        self.cells = setup.electrodes.cells(self.grid.size)
        self.forward = forward_model(setup.electrodes, self.cells)
        per_current = pitch / np.where(self.valid.any(axis=0), abs(measurement.currents).max(axis=0), np.inf)
        self.currents = measurement.currents * per_current

        self.typical = self.voltages(self.forward.response(1.0, CONTACT_RANGE[0]))
        largest = abs(self.typical * self.valid).max(axis=0)
        self.largest = np.maximum(largest, 1e-3 * largest.max())  # of each pattern
        # Weighted like this, the paper's noise of level δ has the standard deviation δ on every value.
        self.space = DataSpace(self.currents, self.channels, self.valid, 1 / self.largest)

        self.fits = True  # whether a uniform conductor explains the voltages as they are
        self.misfit = 0.0  # the share of them that it leaves
        self.polarity = 1.0  # −1 if most signs are the opposite of the set-up's
        self.series = 0.0  # a resistance in series with every electrode
        self.bias: np.ndarray | float = 0.0  # in volts, under every value
        per_current = per_current * setup.thickness
        if not self.measured and setup.background:
            self.background, self.contact = setup.background, setup.scaled_contact(setup.background)
        else:
            empty = measurement.voltages if measurement.reference is None else measurement.reference
            self.bias = self._bias(empty, per_current)
            self._fit(self._in_model_signs(np.where(self.valid, (empty - self.bias) * per_current, 0)))
        self.voltage_scale = per_current * self.background * self.polarity
        if measurement.reference is None:
            # A volume's finer mesh is little truer, and would only add its own errors to those that are fitted.
            finest = self.cells if setup.is_volume else setup.electrodes.cells(setup.simulation_pixels)
            self.reference = self.model_on(forward_model(setup.electrodes, finest))
        else:
            self.reference = np.where(self.valid, self.scaled(measurement.reference), 0)

    def scaled(self, volts: np.ndarray) -> np.ndarray:
        """Convert volts to the model's units."""
        return (volts - self.bias) * self.voltage_scale

    def voltages(self, response: np.ndarray) -> np.ndarray:
        return voltages(response, self.currents, self.channels)

    @cached_property
    def response(self) -> np.ndarray:
        """The model's response, without the series resistance."""
        return self.forward.response(1.0, self.contact)

    @cached_property
    def model(self) -> np.ndarray:
        """The voltages that the reference would have on a faultless device."""
        return self.voltages(self.response + self.series * self._unit_series)

    def model_on(self, forward: Forward) -> np.ndarray:
        """Solve for those voltages on another mesh."""
        return self.voltages(forward.response(1.0, self.contact) + self.series * self._unit_series)

    def unexplained_by(self, model: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """Give the share of each magnitude of the reference, or of `values`, that a model leaves at its best scale."""
        both = np.array([self.reference if values is None else values, model])
        both = remove_ground(both, self.channels, self.valid)
        reference, model = abs(both)[:, undriven_mask(self.valid, self.driven)]
        size = np.hypot(reference, np.median(reference) / 2) + 1e-300
        reference, model = reference / size, model / size
        return reference - model * (model @ reference) / (model @ model)

    @cached_property
    def sensitivity(self) -> tuple[np.ndarray, np.ndarray]:
        """Coordinates all over the domain, and the response to a unit of contrast × size at each."""
        cells = self.cells.cell_of(places := self.grid.coordinates[self.grid.interior])
        jacobian = self.forward.jacobian(self.forward.solve(1.0, self.contact), cells)
        return places, jacobian / self.cells.sizes[cells, None]

    @cached_property
    def central_effect(self) -> np.ndarray:
        """The response to a unit of contrast × size at the deepest place."""
        grid, (places, effects) = self.grid, self.sensitivity
        middle = grid.coordinates[grid.depths > grid.depths.max() - 1e-9].mean(axis=0)
        return effects[np.linalg.norm(places - middle, axis=1).argmin()]

    @cached_property
    def body_covariance(self) -> np.ndarray:
        """The response's covariance, for a contrast that is white noise of unit power."""
        _, effects = self.sensitivity
        return effects.T @ effects * self.grid.cell_size

    @cached_property
    def depth_drift(self) -> np.ndarray:
        """The response to a usual rise of the liquid: by its slope, and by a secant, which together follow its curve.

        A plane has no such rows, since there it is a scale.
        """
        electrodes, grid = self.setup.electrodes, self.grid
        if not (isinstance(electrodes, Plates) and electrodes.is_open):
            return np.zeros((0, len(self.response)))
        surface = grid.coordinates[:, 2] > electrodes.top - grid.spacing[2]
        slope = self.forward.jacobian(self.forward.solve(1.0, self.contact), np.flatnonzero(surface)).sum(axis=0)
        secant = self.response - self.forward.response(np.where(surface, 1e-3, 1.0), self.contact)
        return DEPTH_DRIFT / grid.spacing[2] * np.array([slope, secant])

    @property
    def _unit_series(self) -> np.ndarray:
        return pack(np.eye(len(self.setup.electrodes) - 1))

    def _bias(self, volts: np.ndarray, per_current: np.ndarray) -> np.ndarray | float:
        """Estimate a converter's or a rectifier's bias, if that alone is what the reference has beside the model.

        Differences cancel it. Left in, it would pass for gains, and ratios would not.
        """
        undriven = self.valid & ~self.driven
        if not undriven.any() or ground_leak(self.channels).any():  # a floating ground takes it out
            return 0.0
        model = (self.typical / np.where(per_current == 0, 1, per_current))[undriven]
        weights = 1 / np.hypot(model, np.median(abs(model)))
        data = weights * volts[undriven]

        def fit(*columns: np.ndarray) -> tuple[float, np.ndarray]:
            matrix = (weights * np.array(columns)).T
            amounts = np.linalg.lstsq(matrix, data)[0]
            size = np.linalg.norm(amounts[0] * matrix[:, 0]) + 1e-300
            return float(np.linalg.norm(data - matrix @ amounts) / size), amounts

        plain, _ = fit(model)
        levels = 1 + np.sum(np.diff(np.sort(abs(weights * model))) > 0.003)
        for shape in (np.ones(volts.shape), np.sign(self.typical)):
            left, (slope, bias) = fit(model, shape[undriven])
            shares = bias * shape[undriven] / np.where(model == 0, np.inf, slope * model)
            like_depth = ((shares > -1) & (shares < 0)).all()
            if like_depth and levels < FEWEST_LEVELS:
                continue
            needed = BIAS_GAIN_LIKE_DEPTH if like_depth else BIAS_GAIN
            if needed * left < plain and left < BIAS_LEFT < plain:
                return bias * shape
        return 0.0

    def _in_model_signs(self, values: np.ndarray) -> np.ndarray:
        typical, grounded = (remove_ground(each, self.channels, self.valid) for each in (self.typical, values))
        signs = np.where(typical * grounded < 0, -1.0, 1.0)
        energy = (typical / self.largest) ** 2
        reversed_share = energy[signs < 0].sum() / energy.sum()
        self.polarity = -1.0 if reversed_share > 0.5 else 1.0
        if self.measured and STRAY_SIGNS < reversed_share < 1 - STRAY_SIGNS:
            self.fits = False
            return signs * grounded
        return self.polarity * values

    def _fit(self, values: np.ndarray) -> None:
        data = self.space.reduce(values)

        def model(contact: float) -> np.ndarray:
            return self.space.matrix @ self.forward.response(1.0, contact)

        def angle(log_contact: float) -> float:
            predicted = model(np.exp(log_contact))
            return float(-predicted @ data / np.linalg.norm(predicted))

        self.contact = CONTACT_RANGE[0]
        if self.setup.electrodes.model == "complete":
            best = minimize_scalar(angle, bounds=np.log(CONTACT_RANGE), options={"xatol": 0.02})
            self.contact = float(np.exp(best.x))
        # Driven electrodes are where a 2D model is most wrong. The free series term keeps that out of the background.
        columns = np.stack([model(self.contact), self.space.matrix @ self._unit_series], axis=1)
        resistivity, series = np.linalg.lstsq(columns, data, rcond=1e-4)[0]
        self.misfit = float(np.linalg.norm(columns @ [resistivity, series] - data) / np.linalg.norm(data))
        if not (resistivity > 0 and self.misfit <= UNLIKE):
            if not self.measured:
                raise InputError(
                    f"the voltages are unlike those of set-up '{self.setup.name}' filled with a uniform conductor. "
                    "Check the set-up. If the device records no signs, set `magnitudes: true`. If each channel has its "
                    "own gain, or large objects lie near the wall, add --reference."
                )
            self.fits, self.contact, series = False, CONTACT_RANGE[0], 0.0
            resistivity = np.linalg.norm(self.space.weigh(values)) / np.linalg.norm(self.space.weigh(self.typical))
        # A stated background is kept if the fit is not good enough to correct it.
        stated, accuracy = self.setup.background, min(2 * self.misfit, 0.02)
        self.background = float(stated if stated and abs(stated * resistivity - 1) < accuracy else 1 / resistivity)
        self.series = float(series / resistivity)
