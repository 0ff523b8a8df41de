"""The problem as release 0.1.0 posed it. Networks with the first kind of input are shown this, and must be for good."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from levrc.arrays import Array
from levrc.inverse.data.calibration import Calibration
from levrc.inverse.data.problem import MIN_REDUNDANCY, Problem, change_of, mend_outliers, noise_level, scale_of

_ASSUMED_NOISE = 1e-3
_STEADY_SCALE = 5.0


class _FirstCalibration(Calibration):
    @cached_property
    def drifts(self) -> Array:
        resistances = (0.2 * self.contact + 5e-4) / np.array(self.electrodes.widths)
        return np.vstack([0.03 * self.space.reduce(self.reference), resistances[:, None] * self.contact_effects])


def as_first_released(problem: Problem) -> Problem:
    """Plain differences under the paper's noise. Gains and scales are taken out only of data that it refused."""
    calibration = _first_calibration(problem.calibration)
    scale = scale_of(calibration, problem.voltages, _STEADY_SCALE)
    change = change_of(calibration, problem.voltages, scale)
    estimate = np.full(change.shape[:-2], _ASSUMED_NOISE)
    if calibration.space.redundancy >= MIN_REDUNDANCY:
        change, estimate = mend_outliers(calibration.space, change)
    noise = noise_level(estimate, problem.stated_noise)
    return replace(problem, calibration=calibration, change=change, noise=noise, scale=scale)


@lru_cache(maxsize=2)
def _first_calibration(calibration: Calibration) -> Calibration:
    empty, errors = calibration.empty, calibration.errors
    first = replace(errors, gains=None if empty.fits else errors.gains, floor=None)
    if not empty.as_stated:
        return _FirstCalibration(empty, first)
    first = replace(first, drift=0.0, model_error=0.0)
    return calibration if first == errors else Calibration(empty, first)
