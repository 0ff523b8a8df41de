"""What errors a device's data have. The paper's clean data are the case with none but its noise."""

from dataclasses import dataclass

import numpy as np

from levrc.arrays import Array
from levrc.inverse.data.empty import EmptyDomain
from levrc.inverse.data.gains import Gains, fit_gains

BACKGROUND_DRIFT = 0.3  # wide, so that a change of the liquid, the current or the amplifier's range is no object
CONTACT_DRIFT = 0.2
MODEL_ERROR = 0.07  # of the measured change: what a 2D model gets wrong about a real tank
FLOORS = (0.25, 0.5, 1, 2, 4, 10, 30, 1000)  # the kinds of noise that are tried, beside the paper's
USUAL_SIGNAL = 5  # of a value's change over its noise, which sets how much a doubtful gain matters
MOST_DOUBT = 0.5  # a value whose gain is less sure than this is left out


@dataclass(frozen=True)
class DeviceErrors:
    """data = scale × gains × (voltages of the body, under a drifted background and drifted contacts) + noise."""

    gains: Gains | None = None
    # The noise is a share of each value, over a floor at this many times the median value. With none it is the paper's:
    # a share of each pattern's largest value.
    floor: float | None = None
    drift: float = 0.0  # of the background or the scale since the reference, relative
    model_error: float = 0.0  # relative to the change

    @classmethod
    def of(cls, empty: EmptyDomain, compare: str) -> "DeviceErrors":
        """As far as the reference tells. Only a change shows the noise."""
        gains = fit_gains(empty, compare)
        if empty.as_stated and gains is None:
            return cls()
        return cls(gains, drift=BACKGROUND_DRIFT, model_error=MODEL_ERROR)

    @property
    def gain(self) -> Array | float:
        return 1.0 if self.gains is None else self.gains.values

    @property
    def doubt(self) -> Array:
        return np.zeros(1) if self.gains is None else self.gains.doubt

    def noise(self, empty: EmptyDomain) -> Array:
        """Each value's standard deviation, over its gain, at δ = 1. Typically that is its pattern's largest value."""
        largest = np.broadcast_to(empty.largest, empty.valid.shape)
        if self.floor is None:
            return largest
        volts = abs(empty.reference / np.where(empty.voltage_scale == 0, 1, empty.voltage_scale))
        floor = self.floor * np.median(volts[empty.valid & (volts > 0)])
        sizes = np.hypot(volts, floor) * abs(empty.voltage_scale / self.gain)
        shares = (sizes / largest)[self.usable(empty)]
        return np.where(empty.valid, sizes, largest) / np.sqrt(np.mean(np.minimum(shares, 10 * np.median(shares)) ** 2))

    def usable(self, empty: EmptyDomain) -> Array:
        return empty.valid & (self.doubt < MOST_DOUBT)

    def weights(self, empty: EmptyDomain) -> Array:
        return 1 / self.noise(empty) / np.hypot(1, USUAL_SIGNAL * np.minimum(self.doubt, MOST_DOUBT))
