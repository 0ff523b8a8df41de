"""The warnings about a recording of a chest, each as its code and its text."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from levrc.errors import listed
from levrc.reconstruction.device_checks import other_setup_fits, swapped_leads
from levrc.reconstruction.picture_checks import CLIPPED
from levrc.reconstruction.remarks import run_checks
from levrc.ventilation.breaths import without_pauses
from levrc.ventilation.heart import PULSES
from levrc.ventilation.images import Images
from levrc.ventilation.measures import numbering

HEART_SIZED = 0.8  # percent
FEW = 3
UNEVEN = 2.0  # the ratio of long to short intervals, at the ninth and the first decile
JUMP = 3.0  # tidal variations between one frame and the next


def about_frames(images: Images, spoilers: Counter[int]) -> Iterator[tuple[str, str]]:
    frames = images.frames
    for warning in run_checks((other_setup_fits, swapped_leads), images.device):
        yield warning.code, warning
    if images.are_clipped:
        yield "clipped", CLIPPED
    if frames.rate is None:
        yield "no-rate", "the frame rate is not known, so there are no rates or times. Add --rate."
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
    summary: dict[str, Any], breaths: dict[str, np.ndarray], places: np.ndarray, has_rhythm: bool
) -> Iterator[tuple[str, str]]:
    count = summary["breaths"]
    if not count:
        cause = "its rhythm does not look like air" if has_rhythm else "no rhythm stands out of the noise"
        yield "no-breaths", f"no breaths were found: {cause}. Check that this is a chest, and the set-up's protocol."
        return
    if count < FEW:
        yield "few-breaths", f"it has fewer than {FEW} whole breaths, so the measures are unsure. Record for longer."
    else:
        yield from _about_rhythm(breaths, places)
    per_second = (summary["breaths_per_minute"] or 60) / 60
    could_be_pulse = summary["heartbeats_per_minute"] is None and PULSES[0] < per_second < PULSES[1]
    if could_be_pulse and summary["tidal_variation"] < HEART_SIZED:
        yield (
            "maybe-heartbeats",
            f"the tidal variation is only {summary['tidal_variation']:.2g}%, so these may be heartbeats, not breaths.",
        )


def _about_rhythm(breaths: dict[str, np.ndarray], places: np.ndarray) -> Iterator[tuple[str, str]]:
    covered = np.sum(breaths["end_frame"] - breaths["start_frame"]) / max(np.ptp(places), 1)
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
        finding = f"the slow breaths take {long / short:.1f} times as long as the quick ones, so one rate says little."
        yield "uneven-rate", f"{finding} See the curve, and choose with --frames."


def about_level(curve: np.ndarray, places: np.ndarray, tidal: float | None) -> Iterator[tuple[str, str]]:
    sound = np.isfinite(curve)
    jumps = abs(np.diff(curve[sound])) / np.diff(places[sound])
    if tidal and jumps.max(initial=0) > JUMP * tidal:
        number = places[sound][jumps.argmax() + 1] + 1
        finding = f"the level jumps by {jumps.max() / tidal:.0f} breaths at frame {number}."
        yield "level-jump", f"{finding} If the belt or the subject moved there, compare no levels across it."


def notes(images: Images) -> Iterator[tuple[str, str]]:
    setup, gains = images.frames.template.setup, images.frames.gains
    yield "numbering", f"on set-up '{setup.name}', {numbering(setup)}. --reverse turns that round."
    if gains is not None:
        numbers = listed([str(place + 2) for place in np.flatnonzero(np.diff(gains))], 10)
        yield "gain-steps", f"the device's gain or current changes at frame {numbers}, which was divided out."
