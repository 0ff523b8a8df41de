"""`levrc.lungs`: from a file of a chest to its analysis."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from levrc.errors import InputError, Remark, attempt, blaming, check_range
from levrc.formats.frames import Frames, select
from levrc.formats.load import open_frames, stated_setup
from levrc.formats.readers.belts import BELT
from levrc.formats.recording import RATES
from levrc.formats.setups.file import CHEST, load_setup
from levrc.geometry.setup import Setup
from levrc.parallel import one_thread
from levrc.ventilation.analysis import Analysis, Show, analyse
from levrc.ventilation.measures import upright

FEWEST_FRAMES = 8


def lungs(
    path: str | Path,
    setup: str | Path | Setup | None = None,
    *,
    rate: float | None = None,
    frames: str | None = None,
    frequency: float | None = None,
    drop: Sequence[int] = (),
    reverse: bool = False,
    pressures: Sequence[float] | None = None,
    plateaus: Sequence[float] | None = None,
    show: Show | None = None,
) -> Analysis:
    """Find and measure the breaths in a recording of a chest. It is for research, and is not a medical device.

    The keywords are the flags of `levrc lungs`. `show` is given the frames as they are imaged, some at a time: the
    upright set-up, frames × cells, their numbers and their seconds.
    """
    check_range("rate", rate, *map(float, RATES))
    if plateaus is not None and pressures is None:
        raise InputError("plateaus have no effect without pressures. Give both.")
    read = _read(path, setup, frequency)
    with blaming(path), one_thread():
        if len(read) < FEWEST_FRAMES:
            raise InputError(f"its {len(read)} frames are too few for a breath. Give a whole recording.")
        template = replace(read.template.real(), setup=upright(read.template.setup, reverse), reference=None)
        if read.rate and not rate:
            note = Remark(f"the file says {read.rate:g} frames a second. If that is wrong, add --rate.", "rate")
            template = replace(template, notes=(*template.notes, note))
        read = replace(read, template=template, stated_rate=rate)
        if frames is not None and select(frames, read.count).step > 1:
            raise InputError("a step in the frames has no effect on breaths. Give A:B.")
        chosen = read.places if frames is None else np.intersect1d(read.places, select(frames, read.count))
        if not len(chosen):
            raise InputError(f"all of frames {frames} are bad. Choose others.")
        analysis = analyse(read.without(drop) if len(drop) else read, chosen, show)
        return analysis if pressures is None else analysis.titrated(pressures, plateaus)


def _read(path: str | Path, setup: str | Path | Setup | None, frequency: float | None) -> Frames:
    """Read with the given set-up, the file's own, or else the first belt that the voltages fit."""
    if not (setup := setup or stated_setup(path)):
        chest, outcomes = load_setup(CHEST), {}
        with warnings.catch_warnings(action="ignore"):
            for belt in (chest, replace(chest, protocol=BELT), load_setup("chest32")):
                outcomes[belt] = tried = attempt(
                    partial(open_frames, path, setup=belt, frequency=frequency, frames=f"1:{FEWEST_FRAMES}")
                )
                if isinstance(tried, Frames) and not tried.template.advice:
                    break
        readable = {belt: each.template.advice for belt, each in outcomes.items() if isinstance(each, Frames)}
        setup = min(readable, key=lambda belt: bool(readable[belt]), default=chest)
    return open_frames(path, setup=setup, frequency=frequency)
