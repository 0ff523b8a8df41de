"""The warnings about a recording of a chest, each as its code and its text."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from levrc.formats.frames import Frames
from levrc.lungs.breaths import without_pauses
from levrc.lungs.heart import PULSES
from levrc.lungs.images import Images

HEART_SIZED = 0.8  # percent
FEW = 3
UNEVEN = 2.0  # the ratio of long to short intervals, at the ninth and the first decile
JUMP = 3.0  # tidal variations between one frame and the next


def about_frames(images: Images, spoilers: Counter[int]) -> Iterator[tuple[str, str]]:
    frames = images.frames
    if advice := frames.template.advice:
        yield "other-setup-fits", advice
    if missing := np.ptp(frames.places) // frames.step + 1 - len(frames):
        yield "skipped-frames", f"{missing} of the frames are bad, and were skipped. The curve runs straight over them."
    for number in sorted(images.dropped):
        yield (
            "dropped-electrode",
            f"electrode {number} is dead or comes loose, so it was left out throughout. The image is coarser there.",
        )
    for number, count in sorted(spoilers.items()):
        yield (
            "spoilt-frames",
            f"electrode {number} spoils {count} of the frames. They were left out, with the breaths in them.",
        )


def about_breaths(
    summary: dict[str, Any], breaths: dict[str, np.ndarray], frames: Frames, has_rhythm: bool
) -> Iterator[tuple[str, str]]:
    count = summary["breaths"]
    if not count:
        cause = "its rhythm does not look like air" if has_rhythm else "no rhythm stands out of the noise"
        yield "no-breaths", f"no breaths were found: {cause}. Check that this is a chest, and the set-up's protocol."
        return
    if count < FEW:
        yield "few-breaths", f"it has fewer than {FEW} whole breaths, so the measures are unsure. Record for longer."
    else:
        yield from _about_rhythm(breaths, frames)
    per_second = (summary["breaths_per_minute"] or 60) / 60
    could_be_pulse = summary["heartbeats_per_minute"] is None and PULSES[0] < per_second < PULSES[1]
    if could_be_pulse and summary["tidal_variation"] < HEART_SIZED:
        yield (
            "maybe-heartbeats",
            f"the tidal variation is only {summary['tidal_variation']:.2g}%, so these may be heartbeats, not breaths.",
        )


def _about_rhythm(breaths: dict[str, np.ndarray], frames: Frames) -> Iterator[tuple[str, str]]:
    covered = np.sum(breaths["end_frame"] - breaths["start_frame"]) / np.ptp(frames.places)
    short, long = np.quantile(without_pauses(np.diff(breaths["peak_frame"])), [0.1, 0.9])
    if breaths["steady"].mean() < 0.5:
        yield (
            "unsteady-breaths",
            "most breaths do not return to the level that they began at, so they may be a drift, and no breathing.",
        )
    elif covered < 0.5:
        yield (
            "sparse-breaths",
            f"the breaths cover only {covered:.0%} of the recording. See its curve, and choose with --frames.",
        )
    elif long > UNEVEN * short:
        yield (
            "uneven-rate",
            (
                f"the slow breaths take {long / short:.1f} times as long as the quick ones, so one rate says little. "
                "See the curve, and choose with --frames."
            ),
        )


def about_level(curve: np.ndarray, frames: Frames, tidal: float | None) -> Iterator[tuple[str, str]]:
    sound = np.isfinite(curve)
    jumps = abs(np.diff(curve[sound]))
    if tidal and jumps.max() > JUMP * tidal:
        number = frames.places[sound][jumps.argmax() + 1] + 1
        yield (
            "level-jump",
            (
                f"the level jumps by {jumps.max() / tidal:.0f} breaths at frame {number}. "
                "If the device's gain or current changed there, analyse the two parts apart, with --frames."
            ),
        )
