"""From a recording's frames to its breaths and their measures."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from levrc.errors import InputError, Remark, listed
from levrc.formats.frames import Frames
from levrc.geometry.setup import Setup
from levrc.ventilation import checks
from levrc.ventilation.breaths import without_pauses
from levrc.ventilation.images import PIXELS, Images
from levrc.ventilation.measures import measures
from levrc.ventilation.stretches import Stretch, stretches
from levrc.ventilation.titration import collapse_and_overdistension, renumbered, steps_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AIR_LIKE = 0.4  # an image's sum over the sum of its sizes. Air raises all of it; blood or a moving object moves within
FAINT = 0.1  # of the deepest stretch's breaths: a rhythm below it is the heart's, in a pause
Show = Callable[[Setup, np.ndarray, np.ndarray, np.ndarray], None]  # takes frames × cells, their numbers and seconds


@dataclass(frozen=True, eq=False)
class Analysis:
    """A recording's breaths, their measures and their summary. Images show the rise of impedance in percent."""

    setup: Setup
    rate: float | None
    numbers: np.ndarray  # of the frames, from 1
    seconds: np.ndarray  # of the frames, or NaN
    curve: np.ndarray  # each frame's mean, NaN where an electrode was loose
    breaths: dict[str, np.ndarray]  # one value for each
    steps: list[dict[str, Any]]  # the summary of each steady stretch
    summary: dict[str, Any]
    warnings: tuple[Remark, ...]
    notes: tuple[Remark, ...]
    coefficients: np.ndarray  # of the breaths' images, on the `patterns`
    patterns: np.ndarray

    @property
    def images(self) -> np.ndarray:
        """Each breath's tidal image: breaths × N × N, with NaN outside the body."""
        return self._drawn(self.coefficients)

    @property
    def tidal_image(self) -> np.ndarray | None:
        """The mean image of the steady breaths."""
        return self._drawn(_mean(self.coefficients, self.breaths["steady"])) if len(self.coefficients) else None

    @property
    def step_images(self) -> np.ndarray:
        """The mean image of each step's steady breaths: steps × N × N."""
        own = [self.breaths["step"] == step["step"] for step in self.steps]
        means = [_mean(self.coefficients[each], self.breaths["steady"][each]) for each in own]
        return self._drawn(np.reshape(means, (-1, len(self.patterns))))

    def titrated(self, pressures: Sequence[float], plateaus: Sequence[float] | None = None) -> "Analysis":
        """Copy it with each step's pressure, collapse and overdistension."""
        if not len(pressures) == len(pressures if plateaus is None else plateaus) == len(self.steps) > 1:
            found = listed([f"{step['start_frame']}:{step['end_frame']}" for step in self.steps], 30)
            raise InputError(
                f"it has {len(self.steps)} steady steps, in frames {found}. A titration needs two or more, with one "
                "pressure, and any plateau, for each. Choose the steps with --frames."
            )
        columns = collapse_and_overdistension(self.step_images[:, self.setup.plane(PIXELS).inside], pressures, plateaus)
        steps = [step | {key: float(each[n]) for key, each in columns.items()} for n, step in enumerate(self.steps)]
        return replace(self, steps=steps)

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draw the mean breath, the global curve and any steps, and write the picture if a path is given."""
        from levrc.ventilation.picture import lung_picture

        return lung_picture({"": self}, path)

    def _drawn(self, coefficients: np.ndarray) -> np.ndarray:
        return self.setup.plane(PIXELS).image(coefficients @ self.patterns, outside=np.nan)


def analyse(frames: Frames, chosen: np.ndarray, show: Show | None = None) -> Analysis:
    """Analyse frames with an upright set-up. Images and levels are from the usual end of expiration.

    Only the `chosen` places are reported, with the breaths that peak among them. That changes no breath's figures.
    """
    images = Images.of(frames)
    patterns, grid, baseline = images.patterns, images.grid, _baseline(images)
    means, found, curves, spoilers = patterns.mean(axis=1), [], [], Counter[int]()
    for stretch in stretches(images, frames.rate):
        own = np.isin(stretch.places, chosen)
        sound = own & (stretch.loose == 0)
        if show and sound.any():
            places = stretch.places[sound]
            show(
                frames.template.setup,
                (stretch.coefficients[sound] - baseline) @ patterns,
                places + 1,
                frames.seconds_of(places),
            )
        curves.append(np.where(sound, (stretch.coefficients - baseline) @ means, np.nan)[own])
        spoilers.update(stretch.loose[own & ~sound].tolist())
        if len(stretch.tidal):
            found.append((_columns(stretch, baseline @ means), _mean(stretch.tidal, stretch.steady) @ patterns))
    airy = [(columns, image.mean()) for columns, image in found if image.sum() > AIR_LIKE * abs(image).sum()]
    kept = [columns for columns, depth in airy if depth > FAINT * max(other for _, other in airy)]
    whole = {
        key: np.concatenate([none[:0], *(each[key] for each in kept)]) for key, none in _columns(stretch, 0).items()
    }
    depths = whole["tidal"] @ means
    levels = whole.pop("start_level")
    whole["step"] = steps_of(levels, float(np.median(depths))) if len(depths) else np.zeros(0, int)
    among = (chosen[0] <= whole["peak_frame"] - 1) & (whole["peak_frame"] - 1 <= chosen[-1])  # frames count from 1
    breaths = {key: column[among] for key, column in whole.items()}
    tidal, pulses, step = (breaths.pop(key) for key in ("tidal", "pulse", "step"))
    parts = [measures(part @ patterns, grid) for part in np.array_split(tidal, len(tidal) // 1000 + 1)]
    breaths |= {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    step = renumbered(step)
    times = frames.seconds_of(breaths["peak_frame"] - 1) if frames.rate else np.full(len(tidal), np.nan)
    breaths = {"breath": np.arange(len(tidal)) + 1, "peak_seconds": times} | breaths | {"step": step}

    def summary_of(own: np.ndarray) -> dict[str, Any]:
        mean = _mean(tidal[own], breaths["steady"][own]) @ patterns if own.any() else np.full(grid.cell_count, np.nan)
        return _summary({key: column[own] for key, column in breaths.items()}, pulses[own], measures(mean, grid))

    summary, curve = summary_of(step >= 0), np.concatenate(curves)
    summary["dropped_electrodes"] = sorted(images.dropped)
    steps = [{"step": number} | summary_of(step == number) for number in range(1, step.max(initial=0) + 1)]
    warnings = [
        *checks.about_frames(images, spoilers),
        *checks.about_breaths(summary, breaths, chosen, bool(found)),
        *checks.about_level(curve, chosen, summary["tidal_variation"]),
    ]
    return Analysis(
        frames.template.setup,
        frames.rate,
        chosen + 1,
        frames.seconds_of(chosen),
        curve,
        breaths,
        steps,
        summary,
        frames.template.warnings + tuple(Remark(text, code) for code, text in warnings),
        frames.template.notes + tuple(Remark(text, code) for code, text in checks.notes(images)),
        tidal,
        patterns,
    )


def _baseline(images: Images) -> np.ndarray:
    coefficients, loose = images.read(images.frames.sample().places)
    coefficients = coefficients[loose == 0] if (loose == 0).any() else coefficients
    curve = coefficients @ images.patterns.mean(axis=1)
    return coefficients[curve <= np.quantile(curve, 0.2)].mean(axis=0)


def _mean(tidal: np.ndarray, steady: np.ndarray) -> np.ndarray:
    return (tidal[steady] if steady.any() else tidal).mean(axis=0)


def _columns(stretch: Stretch, base_level: float) -> dict[str, np.ndarray]:
    """Give what is kept of a stretch, with one row for each breath."""
    breaths, levels = stretch.breaths, stretch.levels - base_level
    return {
        "start_frame": breaths.starts + 1,
        "peak_frame": breaths.peaks + 1,
        "end_frame": breaths.ends + 1,
        "steady": stretch.steady,
        "end_expiratory_level": levels[1],
        "start_level": levels[0],
        "tidal": stretch.tidal,
        "pulse": np.full(len(stretch.tidal), stretch.pulse or np.nan),
    }


def _summary(breaths: dict[str, np.ndarray], pulses: np.ndarray, of_mean: dict[str, np.ndarray]) -> dict[str, Any]:
    """Summarise some breaths, with the measures of their mean image. What is not known is None."""
    intervals, levels, pulses = (
        each[np.isfinite(each)] for each in (np.diff(breaths["peak_seconds"]), breaths["end_expiratory_level"], pulses)
    )
    count = len(breaths["breath"])
    return {
        "breaths": count,
        "start_frame": int(breaths["start_frame"][0]) if count else None,
        "end_frame": int(breaths["end_frame"][-1]) if count else None,
        "breaths_per_minute": 60 / float(without_pauses(intervals).mean()) if intervals.any() else None,
        "longest_interval_seconds": float(intervals.max()) if len(intervals) else None,
        "heartbeats_per_minute": 60 * float(np.median(pulses)) if len(pulses) else None,
        **{name: float(value) if count else None for name, value in of_mean.items()},
        "end_expiratory_level": float(np.median(levels)) if len(levels) else None,
        "end_expiratory_range": float(np.ptp(levels)) if len(levels) else None,
        "end_expiratory_change": float(levels[-1] - levels[0]) if len(levels) else None,
    }
