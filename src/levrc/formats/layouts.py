"""The ways in which a sheet of bare numbers can hold frames of a given size.

A frame is a line, a column, or several lines. Beside its values there may be a few others, such as the time. Where the
shape allows more than one way, the values decide: see `choose`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from levrc.arrays import Array
from levrc.errors import InputError
from levrc.formats.containers.sheet import MOST_OTHERS, Sheet
from levrc.formats.resemblance import Expected

# In terms of `Expected.leftover`:
USUAL = 0.2  # the head start of a layout that needs no other evidence
DECISIVE = 0.05  # the lead that settles a choice
SUPPORTED = 0.85  # the most for a layout that leaves numbers out without another reason
_SAMPLE = 12  # frames that are compared with the model


@dataclass(frozen=True, eq=False)
class Layout:
    words: str  # for messages
    frames: Array  # frames × values, NaN for a bad frame
    faults: dict[int, str] = field(default_factory=dict)  # what is wrong with each bad frame
    names: tuple[str, ...] = ()  # of the values
    usual: bool = False
    lossy: bool = False  # it leaves out numbers that could be voltages

    @cached_property
    def sample(self) -> Array:
        good = np.setdiff1d(np.arange(len(self.frames)), list(self.faults))
        return self.frames[good[:: -(-len(good) // _SAMPLE)]]

    def leftover(self, expected: Expected) -> float:
        """The median frame's."""
        return float(np.sort(expected.leftover(self.sample))[(len(self.sample) - 1) // 2])

    def cost(self, leftover: float) -> float:
        """Infinite if nothing speaks for it."""
        if self.lossy and leftover > SUPPORTED:
            return np.inf
        return leftover - USUAL * self.usual + USUAL * len(self.faults) / len(self.frames)


def layouts(sheets: list[Sheet], size: int, patterns: int) -> list[Layout]:
    found: list[Layout] = []
    for sheet in sheets:
        found += _in_lines(sheet, size, patterns, preferred=sheet is sheets[0])
        if sheet.transposed and len(sheet.values) <= size + MOST_OTHERS:
            found += _in_lines(sheet.transposed, size, patterns, preferred=False)
    return [layout for layout in found if len(layout.faults) < len(layout.frames)]


def choose(candidates: list[tuple[Layout, Expected]]) -> tuple[Layout, Expected] | None:
    """The layout under which the frames are most like those of a uniform conductor."""
    costs = [layout.cost(layout.leftover(expected)) for layout, expected in candidates]
    ranked = [index for index in np.argsort(costs, kind="stable") if np.isfinite(costs[index])]
    if not ranked:
        return None
    best = candidates[ranked[0]][0]
    for index in ranked[1:]:
        rival = candidates[index][0]
        if costs[index] < costs[ranked[0]] + DECISIVE and not np.array_equal(rival.frames, best.frames, equal_nan=True):
            raise InputError(
                f"it may hold {best.words}, or {rival.words}, and the values do not settle which. "
                "Put one frame in each row, under the names v1, v2 and so on."
            )
    return candidates[ranked[0]]


def _in_lines(sheet: Sheet, size: int, patterns: int, preferred: bool) -> Iterator[Layout]:
    per_pattern = [size // patterns] if size % patterns == 0 else []
    for count in dict.fromkeys([size, *per_pattern, 1]):
        for width in _widths(sheet, count, whole_frames=count == size):
            for start in range(width - count + 1):
                yield from _from_columns(sheet, size, width, slice(start, start + count), preferred)
    if sheet.width not in (size, *per_pattern, 1) and (sheet.width < size or len(sheet.values) == 1):
        yield from _wrapped(sheet, size)


def _widths(sheet: Sheet, count: int, whole_frames: bool) -> list[int]:
    """What the length of a line with `count` voltages may be. Empty cells at its end may be missing values or not."""
    span = int(np.median(sheet.spans))
    widths = {sheet.width, min(span, max(count, sheet.width + 1))}
    if whole_frames and 3 * sheet.fits(count).mean() > 1:  # a few overlong lines hold most values
        widths.add(count)
    return sorted(width for width in widths if 0 <= width - count <= MOST_OTHERS)


def _from_columns(sheet: Sheet, size: int, width: int, columns: slice, preferred: bool) -> Iterator[Layout]:
    """Every line gives its values in `columns`."""
    count, word = columns.stop - columns.start, sheet.line_word
    kept = np.flatnonzero((sheet.lengths > 1) | (width <= 2))  # a lone number is a frame's count, or a time
    if not len(kept):
        return
    fitting = sheet.fits(width)[kept]
    others = np.delete(sheet.values[kept[fitting], :width], columns, axis=1)
    explained = all(_is_clock(column) for column in others.T)
    if not explained and width > 1.25 * count:
        return
    values = np.where(fitting[:, None], sheet.values[kept, columns], np.nan)
    faults = {int(line): sheet.fault(kept[line], width) for line in np.flatnonzero(~fitting)}
    where = f" at places {columns.start + 1} to {columns.stop}" if width > count else ""
    if count == size:
        words, names = f"a frame in each {word}{where}", sheet.column_names[columns]
        yield Layout(
            words, values, faults, names, usual=explained and (preferred or width > count), lossy=not explained
        )
        return
    opens = sheet.opens[kept] | (np.diff(kept, prepend=-1) > 1)
    starts = count * np.flatnonzero(opens)
    stream = _Stream(values.ravel(), starts, {count * line: fault for line, fault in faults.items()})
    yield from stream.layouts(size, f"{count} values of a frame in each {word}{where}", preferred, not explained)


def _wrapped(sheet: Sheet, size: int) -> Iterator[Layout]:
    """Lines break anywhere."""
    offsets = np.cumsum(sheet.lengths) - sheet.lengths
    values = sheet.values[np.arange(sheet.values.shape[1]) < sheet.lengths[:, None]]
    # A frame's last line is shorter than the others, or as long.
    opens = sheet.opens | np.append(False, sheet.lengths[:-1] < sheet.width - 1)
    faults = {int(offsets[line]): sheet.fault(line, sheet.width) for line in sheet.spoilt}
    words = f"frames that run on from {sheet.line_word} to {sheet.line_word}"
    if len(sheet.values) > 1 or len(values) % size == 0:
        yield from _Stream(values, offsets[opens], faults).layouts(size, words, preferred=False, lossy=True)


def _is_clock(column: Array) -> bool:
    """Whether it is empty or counts up, perhaps starting again now and then. Voltages seldom do that for long."""
    steps = np.diff(column)
    if np.isnan(column).all():
        return True
    if len(steps) > 5:
        return bool(np.mean(steps < 0) < 0.15 and steps.any())
    step = steps[0] if len(steps) > 1 else 1
    return bool(len(steps) and step > 0 and np.allclose(steps, step, rtol=0.05, atol=0))


@dataclass(frozen=True, eq=False)
class _Stream:
    """Values one after another."""

    values: Array
    starts: Array  # where a gap in the file may mark a new frame
    faults: dict[int, str]  # by the place of the first value that each spoils

    def layouts(self, size: int, words: str, preferred: bool, lossy: bool) -> Iterator[Layout]:
        total = len(self.values)
        lengths = np.diff(self.starts, append=total)
        if len(lengths) > 1 and 3 * lengths[lengths % size == 0].sum() >= total:
            # A wrong count spoils all between two marks, since nothing tells where the values were lost.
            groups = zip(self.starts, lengths, strict=True)
            starts = [start + n for start, count in groups for n in range(0, 1 if count % size else count, size)]
            yield Layout(words, *self._frames(starts, size), usual=not lossy, lossy=lossy)
            return
        rest = total % size
        yield Layout(words, *self._frames(range(0, total, size), size), usual=preferred, lossy=lossy or rest > 0)
        if rest:
            starts = [0, *range(rest, total, size)]
            yield Layout(f"{words}, after {rest} others", *self._frames(starts, size), lossy=True)

    def _frames(self, starts: Sequence[int], size: int) -> tuple[Array, dict[int, str]]:
        counts = np.diff(starts, append=len(self.values))
        faults = {int(n): f"it has {counts[n]} values, not {size}" for n in np.flatnonzero(counts != size)}
        faults |= {int(np.searchsorted(starts, place, "right")) - 1: fault for place, fault in self.faults.items()}
        frames = np.full((len(starts), size), np.nan)
        for frame, start in enumerate(starts):
            if frame not in faults:
                frames[frame] = self.values[start : start + size]
        return frames, faults
