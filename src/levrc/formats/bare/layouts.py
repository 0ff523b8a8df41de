"""The ways in which a sheet of bare numbers can hold frames of a given size.

A frame is a line, a column, or several lines. Beside its values there may be a few others, such as the time. Where the
shape allows more than one way, the values decide: see `choose`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from levrc.errors import InputError
from levrc.formats.bare.resemblance import EmptyFrame
from levrc.formats.containers.sheet import LONG_LINE, MOST_OTHERS, Sheet
from levrc.measurement import in_phase

# In terms of `EmptyFrame.relative_residual`:
USUAL = 0.2  # the head start of a layout that needs no other evidence
DECISIVE = 0.05  # the lead that settles a choice
SUPPORTED = 0.85  # the most for a layout that leaves numbers out without another reason
_MOST_SLIP = 4  # values lost or gained. A whole pattern's worth could pass for none under a rotating order
_ALIKE = 0.25  # the relative difference of two frames that needs no second look


@dataclass(frozen=True, eq=False)
class Layout:
    """One way to cut a sheet into frames."""

    words: str  # for messages
    frames: np.ndarray  # frames × values, NaN for a bad frame
    faults: dict[int, str] = field(default_factory=dict)  # what is wrong with each bad frame
    names: tuple[str, ...] = ()  # of the values
    usual: bool = False
    lossy: bool = False  # it leaves out numbers that could be voltages
    times: np.ndarray | None = None  # of the frames, in seconds

    @cached_property
    def sample(self) -> np.ndarray:
        good = np.setdiff1d(np.arange(len(self.frames)), list(self.faults))
        return in_phase(self.frames[good[:: -(-len(good) // 12)], None])[:, 0]  # a dozen frames

    def relative_residual(self, expected: EmptyFrame) -> float:
        """Give the median frame's relative residual."""
        return float(np.sort(expected.relative_residual(self.sample))[(len(self.sample) - 1) // 2])

    def cost(self, relative_residual: float) -> float:
        """Rate the layout by its residual and its faults. It is infinite if nothing speaks for it."""
        if self.lossy and relative_residual > SUPPORTED:
            return np.inf
        return relative_residual - USUAL * self.usual + USUAL * len(self.faults) / len(self.frames)


def layouts(sheets: list[Sheet], size: int, patterns: int) -> list[Layout]:
    """List the ways in which the sheets can hold frames of `size` values."""
    found: list[Layout] = []
    with np.errstate(invalid="ignore", over="ignore"):
        for sheet in sheets:
            if sheet.framed:
                if sheet.width == size:
                    found.append(Layout(sheet.line_word, sheet.values, usual=sheet is sheets[0]))
                continue
            found += [*_in_lines(sheet, size, patterns, preferred=True), *_wrapped(sheet, size, patterns)]
            if len(sheet.values) <= 2 * size + MOST_OTHERS and sheet.transposed:
                found += _in_lines(sheet.transposed, size, patterns, preferred=False)
    return [layout for layout in found if len(layout.faults) < len(layout.frames)]


def choose(candidates: list[tuple[Layout, EmptyFrame]]) -> tuple[Layout, EmptyFrame] | None:
    """The layout under which the frames are most like those of a uniform conductor."""
    costs = [layout.cost(layout.relative_residual(expected)) for layout, expected in candidates]
    ranked = [index for index in np.argsort(costs, kind="stable") if np.isfinite(costs[index])]
    if not ranked:
        return None
    best = candidates[ranked[0]][0]
    for index in ranked[1:]:
        runner_up = candidates[index][0]
        if costs[index] < costs[ranked[0]] + DECISIVE and not np.array_equal(
            runner_up.frames, best.frames, equal_nan=True
        ):
            raise InputError(
                f"it may hold {best.words}, or {runner_up.words}, and the values do not settle which. "
                "Put one frame in each row, under the names v1, v2 and so on."
            )
    return candidates[ranked[0]]


def _in_lines(sheet: Sheet, size: int, patterns: int, preferred: bool) -> Iterator[Layout]:
    per_pattern = [size // patterns] if size % patterns == 0 else []
    for count in dict.fromkeys([size, *per_pattern, 1]):
        for width in _widths(sheet, count, whole_frames=count == size):
            for start in range(width - count + 1):
                yield from _from_columns(sheet, size, width, slice(start, start + count), preferred)
    if sheet.width == 2 * size:  # real and imaginary parts, or magnitudes and phases
        yield from _from_columns(sheet, size, 2 * size, slice(0, 2 * size, 2), preferred=False)


def _widths(sheet: Sheet, count: int, whole_frames: bool) -> list[int]:
    """What the length of a line with `count` voltages may be. Empty cells at its end may be missing values or not."""
    span = int(np.median(sheet.spans))
    widths = {sheet.width, min(span, max(count, sheet.width + 1))}
    if whole_frames and 3 * sheet.fits(count).mean() > 1:  # a few overlong lines hold most values
        widths.add(count)
    return sorted(width for width in widths if 0 <= width - count <= MOST_OTHERS)


def _from_columns(sheet: Sheet, size: int, width: int, columns: slice, preferred: bool) -> Iterator[Layout]:
    """Yield the layouts in which every line gives its values in `columns`."""
    count, word = len(range(width)[columns]), sheet.line_word
    kept = np.flatnonzero((sheet.lengths > 1) | (width <= 2))  # a lone number is a frame's count, or a time
    fitting = sheet.fits(width)[kept]
    if not fitting.any():
        return
    whole = sheet.values[kept[fitting], :width].real
    explained = all(_is_clock(column) for column in np.delete(whole, columns, axis=1).T)
    takes_count = len(whole) > 3 and (np.diff(whole[:, columns.start]) == 1).all()
    if takes_count or (not explained and width > 1.25 * count and not columns.step):
        return
    values = np.where(fitting[:, None], sheet.values[kept, columns], np.nan)
    faults = {int(line): sheet.fault(kept[line], width) for line in np.flatnonzero(~fitting)}
    where = f" at places {columns.start + 1} to {columns.stop}" if width > count else ""
    if count == size:
        words = f"a frame in each {word}{', as the first of each two numbers' if columns.step else where}"
        usual = explained and (preferred or width > count)
        if columns.step and abs(np.corrcoef(np.nan_to_num(whole[0]).reshape(-1, 2).T)[0, 1]) > 0.9:  # imaginary parts
            values = values + 1j * sheet.values[kept, 1:width:2]
        times = np.array([sheet.times.get(place, np.nan) for place in sheet.places[kept]]) if sheet.times else None
        yield Layout(words, values, faults, sheet.column_names[columns], usual, not explained, times)
        return

    counters = np.column_stack([sheet.line_counts[kept], np.delete(sheet.values[kept, :width].real, columns, axis=1)])
    restarts = (np.diff(counters, axis=0, prepend=np.inf) < 0)[:, [_is_clock(each) for each in counters.T]].any(axis=1)
    opens = sheet.opens[kept] | (np.diff(kept, prepend=-2) > 1) | restarts
    stream = Stream(values.ravel(), count * np.flatnonzero(opens), {count * line: why for line, why in faults.items()})
    yield from _in_stream(stream, size, f"{count} values of a frame in each {word}{where}", preferred, not explained)


def _wrapped(sheet: Sheet, size: int, patterns: int) -> Iterator[Layout]:
    """Yield the layouts in which lines break anywhere, or not at all."""
    offsets = np.cumsum(sheet.lengths) - sheet.lengths
    if len(sheet.values) == 1:
        possible = sheet.width > size and sheet.width % size == 0
    else:  # long lines of one length are frames of another size
        ragged = (
            sheet.width < LONG_LINE or size % sheet.width == 0 or np.ptp(sheet.lengths[:-1]) > 0 or len(offsets) == 2
        )
        possible = ragged and sheet.width < size and sheet.width not in (size / patterns, 1)
    if possible:
        values = sheet.values[np.arange(sheet.values.shape[1]) < sheet.lengths[:, None]]
        # A frame's last line is shorter than the others, or as long.
        opens = sheet.opens | np.append(False, sheet.lengths[:-1] < sheet.width - 1)
        stream = Stream(values, offsets[opens], {int(offsets[n]): sheet.fault(n, sheet.width) for n in sheet.spoilt})
        yield from _in_stream(stream, size, "frames that run on from line to line", preferred=True, lossy=True)


def _in_stream(stream: "Stream", size: int, words: str, preferred: bool, lossy: bool) -> Iterator[Layout]:
    if starts := stream.marked_starts(size):
        yield Layout(words, *stream.frames(starts, size), usual=True, lossy=lossy)
        return
    rest = len(stream.values) % size
    if not rest:
        yield Layout(words, *stream.frames(range(0, len(stream.values), size), size), usual=preferred, lossy=lossy)
    elif preferred:
        frames, faults = stream.frames(stream.tracked_starts(size, 0), size)
        faults = {n: f"{fault}. Nothing marks the frames, so check the others too" for n, fault in faults.items()}
        yield Layout(words, frames, faults, usual=True, lossy=True)
        late = stream.frames([0, *stream.tracked_starts(size, rest)], size)
        yield Layout(f"{words}, after {rest} others", *late, lossy=True)


def _is_clock(column: np.ndarray) -> bool:
    """Whether it is empty or counts up, perhaps starting again now and then. Voltages seldom do that for long."""
    steps = np.diff(column)
    if np.isnan(column).all():
        return True
    if len(steps) > 5:
        return bool(np.mean(steps < 0) < 0.15 and steps.any())
    step = steps[0] if len(steps) > 1 else 1
    return bool(len(steps) and step > 0 and np.allclose(steps, step, rtol=0.05, atol=0))


@dataclass(frozen=True, eq=False)
class Stream:
    """Values in a row, with what the file says about where frames begin."""

    values: np.ndarray
    marks: np.ndarray  # where a gap or a count in the file may mark a new frame
    faults: dict[int, str]  # by the place of the first value that each spoils

    def marked_starts(self, size: int) -> list[int] | None:
        """Give the frames' starts, or None unless the marks are those of frames. A wrong count spoils its stretch."""
        edges = [*self.marks, len(self.values)]
        # A remark in the middle of a frame is no mark.
        inner = {edges[n] for n in range(1, len(edges) - 1) if edges[n + 1] - edges[n - 1] == size}
        marks = [mark for mark in self.marks if mark not in inner]
        counts = np.diff(marks, append=len(self.values))
        if len(marks) < 2 or 3 * counts[counts % size == 0].sum() < len(self.values):
            return None
        groups = zip(marks, counts, strict=True)
        return [mark + n for mark, count in groups for n in range(0, 1 if count % size else count, size)]

    def tracked_starts(self, size: int, first: int) -> list[int]:
        """Find the frames' starts with no marks: each is where it looks most like the last whole frame."""
        starts, model = [first], self.values[first : first + size]
        while (start := starts[-1] + size) < len(self.values):
            slip = 0
            if (plain := self._difference(model, start)) > _ALIKE:
                differences = {n: self._difference(model, start + n) for n in range(-_MOST_SLIP, _MOST_SLIP + 1)}
                best = min(differences, key=differences.__getitem__)
                slip = best if differences[best] < plain / 2 else 0
            if not slip:
                model = self.values[starts[-1] : start]
            starts.append(start + slip)
        return starts

    def frames(self, starts: Sequence[int], size: int) -> tuple[np.ndarray, dict[int, str]]:
        """Cut out frames × values, and say what is wrong with each bad one."""
        counts = np.diff(starts, append=len(self.values))
        faults = {int(n): f"it has {counts[n]} values, not {size}" for n in np.flatnonzero(counts != size)}
        faults |= {int(np.searchsorted(starts, place, "right")) - 1: fault for place, fault in self.faults.items()}
        frames = np.full((len(starts), size), np.nan, self.values.dtype)
        for frame, start in enumerate(starts):
            if frame not in faults:
                frames[frame] = self.values[start : start + size]
        return frames, faults

    def _difference(self, model: np.ndarray, start: int) -> float:
        """Compare the first half of a frame with the model, since values may be lost in the frame too."""
        values = self.values[start : start + len(model) // 2]
        model = model[: len(values)]
        return float(np.nansum(abs(values - model)) / (np.nansum(abs(model)) + 1e-300)) if len(values) > 12 else np.inf
