"""The breaths in a global curve. Everything is in frames, so it needs no frame rate."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import signal
from scipy.ndimage import gaussian_filter1d, grey_opening, median_filter

SHORTEST = 3.0  # frames of a breath
SHALLOWEST = 0.25  # of the usual breath
PAUSE = 1.9  # times the usual interval
RATE_EXPONENT = 0.5  # the power of its rate that a rhythm is favoured by, so that a few steps in the level are not it


@dataclass(frozen=True, eq=False)
class Breaths:
    """The frames at which each breath starts, peaks and ends."""

    starts: np.ndarray  # the end of the expiration before
    peaks: np.ndarray  # the end of inspiration
    ends: np.ndarray


def find_period(curve: np.ndarray, longest: float) -> float | None:
    """Find the period of the rhythm that rises and falls most, beyond noise. A step in the level does only one."""
    periods = SHORTEST * 1.2 ** np.arange(np.log(min(longest, len(curve)) / SHORTEST) / np.log(1.2))
    noise = np.sqrt(np.median(signal.periodogram(curve, window="hann")[1]) / 2 / np.log(2))
    # Smoothing by s leaves 1 / √(2 √π s) of white noise, whose peaks stand out by up to three times that.
    by_noise = 3.5 * noise / np.sqrt(np.maximum(2 * np.sqrt(np.pi) * _smoothing(periods), 1))
    scores = (np.array([_swing(curve, period) for period in periods]) - by_noise) * periods**-RATE_EXPONENT
    if not scores.max(initial=0) > 0:
        return None
    period = float(periods[scores.argmax()])
    intervals = np.diff(find_breaths(curve, period).peaks)
    return float(intervals[intervals < PAUSE * np.median(intervals)].mean()) if len(intervals) else period


def find_breaths(curve: np.ndarray, period: float) -> Breaths:
    """Find the breaths of about this period, without one that was under way when the curve began."""
    smooth = gaussian_filter1d(curve, _smoothing(period), mode="nearest")
    # An opening follows the level of end-expiration through its steps, and leaves the breaths standing on it.
    air = smooth - grey_opening(smooth, round(1.3 * period) | 1, mode="mirror")
    peaks, heights = _peaks(air, 0.4 * period, 4 * period)
    if len(peaks):
        weights = np.minimum(heights, np.sort(heights)[-min(len(heights), 3)])  # so that a sigh is not the usual breath
        usual = np.quantile(heights, 0.5, weights=weights, method="inverted_cdf")
        peaks = peaks[heights > SHALLOWEST * usual]
    bounds = np.concatenate([[0], peaks, [len(curve) - 1]])
    # Of equal lows, those that are nearest to the peak.
    starts = np.array([peak - air[first : peak + 1][::-1].argmin() for first, peak in pairwise(bounds[:-1])], int)
    ends = np.array([peak + air[peak : last + 1].argmin() for peak, last in pairwise(bounds[1:])], int)
    # The opening rests on the higher of a breath's two lows.
    falls, rises = np.flatnonzero(np.diff(smooth) <= 0), np.flatnonzero(np.diff(smooth) >= 0)
    starts = np.append(-1, falls)[falls.searchsorted(starts)] + 1
    ends = np.append(rises, len(curve) - 1)[rises.searchsorted(ends)]

    # Smoothing moves a lopsided peak.
    reach = int(2 * _smoothing(period))
    near = np.clip(peaks[:, None] + np.arange(-reach, reach + 1), starts[:, None], ends[:, None])
    peaks = near[np.arange(len(peaks)), curve[near].argmax(axis=1)]
    whole = (starts > 0) | (abs(curve[ends] - curve[0]) < 0.05 * (curve[peaks] - curve[0]))
    return Breaths(starts[whole], peaks[whole], ends[whole])


def without_pauses(intervals: np.ndarray) -> np.ndarray:
    """Drop the intervals that are long beside those around them. Several long ones in a row are slow breaths."""
    return intervals[intervals < PAUSE * median_filter(intervals, 5, mode="mirror")]


def _smoothing(period: np.ndarray | float) -> np.ndarray:
    return np.asarray(period) / 14


def _swing(curve: np.ndarray, period: float) -> float:
    """The mean height of the peaks that this period needs. One or two that tower over the rest count as the third."""
    _, heights = _peaks(gaussian_filter1d(curve, _smoothing(period), mode="nearest"), period / 2, 2 * period)
    needed = max(int(len(curve) / period), 3)
    heights = np.append(np.sort(heights)[::-1], np.zeros(needed))[:needed]
    return float(np.minimum(heights, heights[2] if needed > 3 else np.inf).mean())


def _peaks(curve: np.ndarray, apart: float, window: float) -> tuple[np.ndarray, np.ndarray]:
    """Find the peaks, and how far each stands out within the window."""
    peaks, found = signal.find_peaks(curve, distance=max(apart, 1), prominence=1e-12, wlen=window)
    return peaks, found["prominences"]
