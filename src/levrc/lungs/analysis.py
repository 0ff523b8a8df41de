"""From a recording's frames to its breaths and their measures."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from levrc.errors import Remark
from levrc.formats.frames import Frames
from levrc.geometry.grid import Grid
from levrc.lungs import checks
from levrc.lungs.breaths import without_pauses
from levrc.lungs.images import Images
from levrc.lungs.measures import measures
from levrc.lungs.stretches import Stretch, stretches

AIR_LIKE = 0.4  # an image's sum over the sum of its sizes. Air raises all of it; blood or a moving object moves within
FAINT = 0.1  # of the deepest stretch's breaths: a rhythm below it is the heart's, in a pause

Show = Callable[[np.ndarray, np.ndarray], None]  # takes frames × cells, and their numbers


@dataclass(frozen=True, eq=False)
class Analysis:
    """A recording's breaths, their measures and their summary."""

    grid: Grid
    rate: float | None
    numbers: np.ndarray  # of the frames, from 1
    curve: np.ndarray  # each frame's mean, NaN where an electrode was loose
    breaths: dict[str, np.ndarray]  # one value for each
    tidal: np.ndarray | None  # the mean image of the steady breaths, by cells
    summary: dict[str, Any]
    warnings: list[Remark]

    @property
    def tidal_image(self) -> np.ndarray | None:
        return None if self.tidal is None else self.grid.image(self.tidal, outside=np.nan)


@dataclass(frozen=True, eq=False)
class _Found:
    """What is kept of a stretch."""

    breaths: dict[str, np.ndarray]
    total: np.ndarray  # of the tidal images that count
    count: int
    pulse: float | None

    @property
    def depth(self) -> float:
        return float(self.total.mean() / self.count)

    @property
    def is_like_air(self) -> bool:
        return bool(self.total.sum() > AIR_LIKE * abs(self.total).sum())


def analyse(frames: Frames, rate: float | None, show: Show) -> Analysis:
    """Analyse frames with an upright set-up. Images and levels are from the usual end of expiration."""
    images = Images.of(frames)
    patterns, grid, baseline = images.patterns, images.grid, _baseline(images)
    means = patterns.mean(axis=1)
    found, curves, spoilers = [], [], Counter[int]()
    for stretch in stretches(images, rate):
        sound = stretch.loose == 0
        if sound.any():
            show((stretch.coefficients[sound] - baseline) @ patterns, stretch.places[sound] + 1)
        curves.append(np.where(sound, (stretch.coefficients - baseline) @ means, np.nan))
        spoilers.update(stretch.loose[~sound].tolist())
        if len(stretch.tidal):
            found.append(_found(stretch, patterns, baseline @ means, grid))

    airy = [each for each in found if each.is_like_air]
    kept = [each for each in airy if each.depth > FAINT * max(other.depth for other in airy)]
    breaths = _table([each.breaths for each in kept], rate, grid)
    tidal = np.sum([each.total for each in kept], axis=0) / sum(each.count for each in kept) if kept else None
    summary = _summary(breaths, tidal, [each.pulse for each in kept if each.pulse], rate, grid)
    summary["dropped_electrodes"] = sorted(images.dropped)
    curve = np.concatenate(curves)
    warnings = [
        *checks.about_frames(images, spoilers),
        *checks.about_breaths(summary, breaths, frames, bool(found)),
        *checks.about_level(curve, frames, summary["tidal_variation"]),
    ]
    return Analysis(
        grid, rate, frames.places + 1, curve, breaths, tidal, summary, [Remark(text, code) for code, text in warnings]
    )


def _baseline(images: Images) -> np.ndarray:
    coefficients, loose = images.read(images.frames.sample().places)
    coefficients = coefficients[loose == 0] if (loose == 0).any() else coefficients
    curve = coefficients @ images.patterns.mean(axis=1)
    return coefficients[curve <= np.quantile(curve, 0.2)].mean(axis=0)


def _found(stretch: Stretch, patterns: np.ndarray, base_level: float, grid: Grid) -> _Found:
    tidal, breaths = stretch.tidal @ patterns, stretch.breaths
    columns = {"start_frame": breaths.starts + 1, "peak_frame": breaths.peaks + 1, "end_frame": breaths.ends + 1}
    columns |= {"steady": stretch.steady, "end_expiratory_level": stretch.levels - base_level}
    counted = tidal[stretch.steady] if stretch.steady.any() else tidal
    return _Found(columns | measures(tidal, grid), counted.sum(axis=0), len(counted), stretch.pulse)


def _table(parts: list[dict[str, np.ndarray]], rate: float | None, grid: Grid) -> dict[str, np.ndarray]:
    names = ["start_frame", "peak_frame", "end_frame", "steady", "end_expiratory_level", *_measure_names(grid)]
    columns = {name: np.concatenate([np.zeros(0, int), *(part[name] for part in parts)]) for name in names}
    times = (columns["peak_frame"] - 1) / (rate or np.nan)
    return {"breath": np.arange(len(times)) + 1, "peak_seconds": times} | columns


def _measure_names(grid: Grid) -> list[str]:
    return list(measures(np.ones(grid.cell_count), grid))


def _summary(
    breaths: dict[str, np.ndarray], tidal: np.ndarray | None, pulses: list[float], rate: float | None, grid: Grid
) -> dict[str, Any]:
    intervals = np.diff(breaths["peak_frame"])
    timed = rate if len(intervals) else None
    levels = breaths["end_expiratory_level"][np.isfinite(breaths["end_expiratory_level"])]
    whole = {} if tidal is None else {name: float(value) for name, value in measures(tidal, grid).items()}
    return {
        "breaths": len(breaths["breath"]),
        "breaths_per_minute": 60 * timed / float(without_pauses(intervals).mean()) if timed else None,
        "longest_interval_seconds": float(intervals.max() / timed) if timed else None,
        "heartbeats_per_minute": 60 * float(np.median(pulses)) if pulses else None,
        **dict.fromkeys(_measure_names(grid)) | whole,
        "end_expiratory_range": float(np.ptp(levels)) if len(levels) else None,
        "end_expiratory_change": float(levels[-1] - levels[0]) if len(levels) else None,
    }
