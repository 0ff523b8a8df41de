"""A device as its reference shows it. One calibration serves every frame that shares that reference."""

from dataclasses import dataclass, field, fields
from functools import lru_cache

import numpy as np

from levrc.errors import InputError, check_choice, check_range
from levrc.inverse.calibration.empty import EmptyDomain
from levrc.inverse.calibration.gains import fit_gains
from levrc.measurement import Measurement

COMPARISONS = ("auto", "ratios", "differences")
USUAL_DRIFT = 0.3  # wide, so that a change of the liquid, the current or the amplifier's range is no object
USUAL_MODEL_ERROR = 0.07  # what a 2D model gets wrong about a real tank
MESH_MISFIT = 0.01  # of the reference: so much can be the error of a mesh, which cancels in the change


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """What one frame's data cannot settle. A result records it, and the user can set it.

    None leaves a choice to `Calibration`, or the noise to `NoiseModel`.
    """

    compare: str = "auto"  # how the data are held against the reference
    noise: float | None = None  # relative to each pattern's largest voltage
    drift: float | None = None  # of the liquid or the gain since the reference; contacts drift in proportion
    model_error: float | None = None  # the share of the change from the reference that the model gets wrong
    solids: bool | None = None  # whether objects are separate solids, and as often as not plastic or metal

    def __post_init__(self) -> None:
        check_choice("way to compare", self.compare, COMPARISONS)
        for name in ("noise", "drift", "model_error"):
            check_range(name, getattr(self, name), 0.0, 1.0)
        if self.solids not in (None, True, False):
            raise InputError(f"solids is {self.solids}. It must be true or false.")


class Calibration:
    """The model of the data: scale × gains × (the body's voltages, under a drifted liquid and contacts) + noise.

    The assumptions that were left open are settled here. They are those of a real tank, unless the set-up describes an
    ideal device (gap electrodes and a stated background, as in the paper) and the reference shows no uneven gains.
    Then nothing drifts, and the model's error is as large as the reference's misfit suggests.
    """

    def __init__(self, empty: EmptyDomain, stated: Assumptions) -> None:
        self.empty, self.setup, self.electrodes = empty, empty.setup, empty.setup.electrodes
        self.stated, self.gains = stated, fit_gains(empty, stated.compare)
        self.gain: np.ndarray | float = self.gains.values if self.gains else 1.0
        self.gain_std = self.gains.std if self.gains else np.zeros(1)
        self.has_free_gains = bool(self.gains and self.gains.free)
        self.background = empty.background / (self.gains.level if self.gains else 1)
        self.reference = empty.reference / self.gain
        self.per_volt = empty.voltage_scale / self.gain  # from volts to the model's units

        is_ideal = self.setup.is_ideal and self.gains is None
        shown = float(np.clip(empty.misfit / MESH_MISFIT - 1, 0, 1)) if is_ideal else 1.0
        self.model_error = shown * USUAL_MODEL_ERROR if stated.model_error is None else stated.model_error
        self.drift = (not is_ideal or empty.holds_objects) * USUAL_DRIFT if stated.drift is None else stated.drift
        self.solids = not is_ideal if stated.solids is None else stated.solids

    @property
    def has_unit(self) -> bool:
        """Whether the voltages' scale is known, so that conductivities come out in S/m or S."""
        protocol = self.setup.protocol
        return not self.has_free_gains and not (protocol and protocol.voltage_unit is None)


def calibrate(measurement: Measurement, assumptions: Assumptions) -> Calibration:
    """Fit a measurement's reference, or take the fit from an earlier frame that had the same."""
    setup, empty = measurement.setup, measurement.reference
    if empty is None:
        empty = np.zeros(0) if setup.background else measurement.voltages
    arrays = (measurement.currents, measurement.channels, measurement.valid, empty)
    key = (
        setup,
        measurement.reference is None,
        measurement.reference_frequency,
        *(array.tobytes() for array in arrays),
    )
    stated = Assumptions(**{each.name: getattr(assumptions, each.name) for each in fields(Assumptions)})
    return _calibrate(_CacheKey(key, measurement), stated)


@dataclass(frozen=True)
class _CacheKey:
    key: tuple[object, ...]
    measurement: Measurement = field(compare=False)


@lru_cache(maxsize=2)
def _calibrate(keyed: _CacheKey, stated: Assumptions) -> Calibration:
    return Calibration(EmptyDomain(keyed.measurement), stated)
