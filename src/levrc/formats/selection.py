"""Ranges of frames, as users write them."""

import re

from levrc.errors import InputError


def select(written: str, count: int) -> range:
    """The places, from 0, of `A`, `A:B` or `A:B:STEP`. Frames count from 1, and a range includes both ends."""
    match = re.fullmatch(r"(\d{0,9})(:(\d{0,9})(:(\d{0,9}))?)?", str(written).replace(" ", ""))
    if not match or not match[0]:
        raise InputError(f"'{written}' is no range of frames. Write A:B or A:B:STEP, such as 1:10.")
    first, step = int(match[1] or 1), int(match[5] or 1)
    last = int(match[3] or count) if match[2] else first
    if not 1 <= first <= last <= count or step < 1:
        held = "one frame" if count == 1 else f"frames 1 to {count}"
        raise InputError(f"it has {held}, so {written} cannot be taken. Frames count from 1, in rising order.")
    return range(first - 1, last, step)
