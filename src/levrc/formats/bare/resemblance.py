"""How like a uniform conductor's a bare vector is, under one protocol. It tells layouts and protocols apart.

Magnitudes are compared on a logarithmic scale, so that neither the unit nor uneven gains hide the pattern.
"""

from functools import lru_cache

import numpy as np

from levrc.forward.model import forward_model
from levrc.forward.response import voltages
from levrc.geometry.electrodes import Electrodes
from levrc.geometry.protocol import Protocol
from levrc.measurement import driven_mask, in_phase, undriven_mask

FITS_WELL = 0.5  # a relative_residual that no wrong protocol or layout reaches by chance
_FLAT = 0.2  # logarithms that vary by less than this have no pattern to explain
_SMALL = 0.3  # of the median magnitude: below it noise takes over, and the scale turns linear
_SLOPES = (0.7, 2.0)  # of the data's logarithms over the model's. Voltages fall faster in a deep tank
_BIAS_DOUBT = 0.1  # what a bias counts for; the rest then counts double
_SLOPE_DOUBT = 0.1  # what a slope of e counts for, so that the plainer explanation wins a tie


class EmptyFrame:
    """The values of a frame of the empty domain, in the order of recording, for the first `patterns`."""

    def __init__(self, electrodes: Electrodes, protocol: Protocol, patterns: int) -> None:
        count = len(electrodes)
        currents, channels = protocol.currents(count), protocol.channels(count)
        channel, pattern = protocol.recording_order(count)
        self.patterns, self.channel, self.pattern = patterns, channel[pattern < patterns], pattern[pattern < patterns]
        self.table = empty_voltages(electrodes, currents, channels)
        self.values = self.table[self.channel, self.pattern]
        self.driven = driven_mask(currents, channels)[self.channel, self.pattern]
        self._floating = protocol.measure == "electrodes" and not protocol.magnitudes
        self._undriven = np.flatnonzero(undriven_mask(np.ones_like(self.driven), self.driven))

    def relative_residual(self, frames: np.ndarray) -> np.ndarray:
        """Give the share of each frame's pattern of magnitudes that the model does not explain, from 0 to 1."""
        return np.minimum(*self._residuals(frames))

    def is_biased(self, frames: np.ndarray) -> bool:
        """Whether a constant under every value, such as a converter's mid-scale, explains them better."""
        plain, unbiased = self._residuals(frames)
        return bool(np.median(unbiased) < np.median(plain))

    def _residuals(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        data, model = self._comparable(frames)
        return _relative_residual(data, model), 2 * _relative_residual(
            data - _intercepts(data, model), model
        ) + _BIAS_DOUBT

    def reversed_share(self, frames: np.ndarray) -> float:
        """Give the share of reversed signs, among the values that are large enough to have a sure one."""
        data, model = self._comparable(frames)
        data = data - self.is_biased(frames) * _intercepts(data, model)
        large = abs(np.nan_to_num(model)) > _SMALL * np.median(abs(self.values[self._undriven]))
        return float(np.mean((data * model)[large] < 0)) if large.any() else 0.0

    def _comparable(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give data and model without driven electrodes, whose contacts are unknown, and without any ground."""
        data = in_phase(frames[:, None, self._undriven])[:, 0]
        present = abs(data) < 1e100
        pair = np.where(present, [data, np.broadcast_to(self.values[self._undriven], data.shape)], 0)
        if self._floating:
            members = np.eye(self.pattern.max() + 1)[self.pattern[self._undriven]]
            pair -= pair @ members / np.maximum(present @ members, 1) @ members.T
        return np.where(present, pair[0], np.nan), np.where(present, pair[1], np.nan)


def _relative_residual(data: np.ndarray, model: np.ndarray) -> np.ndarray:
    data, model = _centred_logarithms(data), _centred_logarithms(model)
    slope = np.clip(np.sum(data * model, axis=-1) / (np.sum(model**2, axis=-1) + 1e-12), *_SLOPES)
    left = np.sum((data - slope[:, None] * model) ** 2, axis=-1) / np.sum(data**2 + _FLAT**2, axis=-1)
    share = np.sqrt(left + (_SLOPE_DOUBT * np.log(slope)) ** 2)
    return np.where(data.any(axis=-1), np.minimum(share, 1), 1)


def _intercepts(data: np.ndarray, model: np.ndarray) -> np.ndarray:
    """Fit each frame as a straight line in the model, and give its intercept."""
    count = np.maximum(np.isfinite(data).sum(axis=-1, keepdims=True), 1)
    data_mean, model_mean = (np.nansum(each, axis=-1, keepdims=True) / count for each in (data, model))
    spread = np.nansum((model - model_mean) ** 2, axis=-1, keepdims=True) + 1e-100
    return data_mean - model_mean * np.nansum(data * (model - model_mean), axis=-1, keepdims=True) / spread


def empty_voltages(electrodes: Electrodes, currents: np.ndarray, channels: np.ndarray) -> np.ndarray:
    return voltages(_response(electrodes), currents, channels)


def _centred_logarithms(values: np.ndarray) -> np.ndarray:
    """Give the magnitudes' logarithms less their mean, with zero where a value is missing."""
    present = ~np.isnan(values)
    sizes, count = abs(np.nan_to_num(values)), np.maximum(present.sum(axis=-1, keepdims=True), 1)
    median = np.take_along_axis(np.sort(sizes), sizes.shape[-1] - (count + 1) // 2, axis=-1)
    small = _SMALL * np.maximum(median, 0.01 * sizes.sum(axis=-1, keepdims=True) / count) + 1e-200
    logarithms = np.arcsinh(sizes / small)
    return present * (logarithms - logarithms.sum(axis=-1, keepdims=True) / count)


@lru_cache(maxsize=8)
def _response(electrodes: Electrodes) -> np.ndarray:
    return forward_model(electrodes, electrodes.cells(electrodes.model_pixels // 2)).response(1.0)
