"""Analysing a recording a stretch at a time, so that memory stays flat and the rhythms may change."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from levrc.ventilation.breaths import Breaths, find_breaths, find_period
from levrc.ventilation.heart import without_heart
from levrc.ventilation.images import Images

SLOWEST = 15.0  # s for a breath
SAME_IMAGE = 0.95  # as a correlation
SIGH = 1.5  # times the depth of the breaths around it
STEADY = 0.3  # of a breath's tidal variation: the most by which it may move the level


@dataclass(frozen=True, eq=False)
class Stretch:
    """The frames and breaths of one stretch."""

    places: np.ndarray  # of its good frames
    coefficients: np.ndarray  # of those
    loose: np.ndarray  # the electrode that spoils each, or 0
    breaths: Breaths  # in places
    tidal: np.ndarray  # breaths × coefficients
    levels: np.ndarray  # at the start of each breath, and at its end
    steady: np.ndarray
    pulse: float | None


def stretches(images: Images, rate: float | None) -> Iterator[Stretch]:
    """Yield each stretch. `rate` is the device's frames a second."""
    frames = images.frames
    times = np.arange(frames.places[0], frames.places[-1] + 1)
    length = max(4000, int(60 * (rate or 0)))  # 4,000 frames, or a minute if that is more
    for own in np.array_split(np.arange(len(times)), max(round(len(times) / length), 1)):
        around = times[max(own[0] - length // 4, 0) : own[-1] + 1 + length // 4]
        places = frames.places[(frames.places >= around[0]) & (frames.places <= around[-1])]
        if len(places):
            yield _stretch(images, around, places, (times[own[0]], times[own[-1]]), rate)


def _stretch(
    images: Images, times: np.ndarray, places: np.ndarray, span: tuple[int, int], rate: float | None
) -> Stretch:
    """Analyse the frames and breaths in the `span`. The other `times` give the filters room."""
    coefficients, loose = images.read(places)
    sound, means = loose == 0, images.patterns.mean(axis=1)
    even = np.zeros((len(times), len(means)))
    if sound.sum() > 1:
        even = make_interp_spline(places[sound], coefficients[sound], k=1)(times.clip(*places[sound][[0, -1]]))
    breaths, even, pulse = _breaths(even, means, rate)

    curve, gaps = even @ means, _gaps(np.isin(times, places[sound]))
    starts, peaks, ends = breaths.starts, breaths.peaks, breaths.ends
    kept = (times[peaks] >= span[0]) & (times[peaks] <= span[1]) & (curve[peaks] > curve[starts])
    kept &= np.array([gaps[a : b + 1].max() <= (b - a) / 8 for a, b in zip(starts, ends, strict=True)], bool)
    for number, _ in images.frames.outages():
        kept &= (times[ends] < number) | (times[starts] >= number)
    starts, peaks, ends = starts[kept], peaks[kept], ends[kept]
    is_whole, depths = ends < len(times) - 1, curve[peaks] - curve[starts]
    returns = ~is_whole | (abs(curve[ends] - curve[starts]) < STEADY * depths)
    around = [np.median(depths[max(n - 5, 0) : n + 6]) for n in range(len(depths))]
    own = (places >= span[0]) & (places <= span[1])
    return Stretch(
        places[own],
        coefficients[own],
        loose[own],
        Breaths(times[starts], times[peaks], times[ends]),
        tidal=even[peaks] - even[starts],
        levels=np.array([curve[starts], np.where(is_whole, curve[ends], np.nan)]),
        steady=returns & (depths < SIGH * np.array(around)),
        pulse=pulse,
    )


def _gaps(present: np.ndarray) -> np.ndarray:
    """Give, for each frame, the length of the run of missing ones that it is in."""
    runs = np.cumsum(present)
    return np.bincount(runs, ~present)[runs] * ~present


def _breaths(frames: np.ndarray, means: np.ndarray, rate: float | None) -> tuple[Breaths, np.ndarray, float | None]:
    """Find the breaths, the frames without the heartbeat, and the pulse."""
    # With no rate, only a short recording may be a single breath.
    longest = SLOWEST * rate if rate else max(len(frames) / 4, 100)
    period = find_period(frames @ means, longest)
    if period is None:
        return Breaths(*np.zeros((3, 0), int)), frames, None
    quicker = find_period(frames @ means, period / 2)
    if quicker and _rides_on(_tidal(frames, means, quicker), _tidal(frames, means, period)):
        period = quicker
    frames, pulse = without_heart(frames, frames @ means, period, rate)
    return find_breaths(frames @ means, period), frames, pulse


def _tidal(frames: np.ndarray, means: np.ndarray, period: float) -> np.ndarray:
    breaths = find_breaths(frames @ means, period)
    return np.median(frames[breaths.peaks] - frames[breaths.starts], axis=0) if len(breaths.peaks) else 0 * means


def _rides_on(quick: np.ndarray, slow: np.ndarray) -> bool:
    """Whether the slow rhythm is one of steps in the level. Unlike the heart, breaths have the image of those."""
    size, slow_size = np.linalg.norm(quick), np.linalg.norm(slow)
    return bool(size > slow_size / 10 and quick @ slow > SAME_IMAGE * size * slow_size)
