"""Frames from lines of text, as they arrive. Unlike in a file, no later line can settle what an earlier one means."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from levrc.errors import InputError
from levrc.formats.bare.advice import read_checked
from levrc.formats.bare.layouts import DECISIVE, Layout
from levrc.formats.bare.resemblance import EmptyFrame
from levrc.formats.bare.vectors import frame_kinds, recording_of
from levrc.formats.containers.lines import Line, tidied, with_minus_signs
from levrc.formats.containers.log import best_delimiter
from levrc.formats.containers.sheet import MOST_OTHERS, Sheet, numbered_order
from levrc.formats.containers.text import decimal_marks, parse_numbers, tidy_text
from levrc.formats.recording import Recording
from levrc.geometry.setup import Setup

Arrival = tuple[Recording, str] | InputError  # frames with any advice on the set-up, or a bad frame


class LineReader:
    """Reads frames: one line each, or the lines between two blank lines or remarks. The first settles the layout."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._kinds = setup, frame_kinds(setup)
        self._size = min(len(kind.values) for kind in self._kinds)
        self._order: list[int] = []  # of the columns, if a header numbers them
        self._rows: list[np.ndarray] = []  # of a frame that is not yet whole
        self._delimiter: str | None = None
        self._last_delimiter = ","
        self._after_header = False
        self._label: str | None = None  # the kind of the last line that held a whole frame
        self._odd: tuple[int, ...] | None = None  # the last frame's shape, if it did not fit the layout
        self._layout: tuple[tuple[int, ...], EmptyFrame, slice] | None = None

    def take(self, content: bytes) -> Iterator[Arrival]:
        """Take one line, and yield what it completes. An empty one also stands for the end of the source."""
        try:
            row = self._numbers(content)
        except InputError as error:
            self._rows.clear()
            yield error
            return
        is_line = len(row) >= self._size or (len(row) > 0 and self._has_whole_lines)
        if self._rows and (is_line or not len(row) or sum(map(len, self._rows)) > 4 * self._size):
            yield from self._frames()
        if len(row):
            self._rows.append(row)
        if is_line:
            yield from self._frames()

    @property
    def _has_whole_lines(self) -> bool:
        """Whether frames have come as single lines. A short line is then a cut frame, and no part of the next."""
        return self._layout is not None and self._layout[0][0] == 1 and self._label is not None

    def _numbers(self, content: bytes) -> np.ndarray:
        """Parse a line's numbers. A remark has none."""
        text = tidy_text(content.decode(errors="replace"))
        if content.strip(b"\0") and not text and not content.startswith(b"```"):
            raise InputError("it is not text. Check the baud rate.")
        text = tidied(with_minus_signs(text.strip("\n")))
        delimiter = self._delimiter or best_delimiter([text]) or ","
        line = Line.of(1, text, delimiter)
        is_header = len(line.cells) >= self._size and line.length < self._size / 8
        after_header, self._after_header = self._after_header, is_header
        if is_header and after_header:
            raise InputError("its values are not decimal numbers.")
        if is_header:
            self._order = numbered_order(line.cells) or self._order
            return np.zeros(0)
        if self._order and len(line.cells) > max(self._order):
            numbers = [
                line.cells[column] if (number := line.numbers[column]) is None else number for column in self._order
            ]
        else:
            numbers = [number or "" for number in line.numbers[line.run][: line.length]]
        if len(numbers) == 1 and (re.search("[a-z]{2}", text.lower()) or len(line.cells) > 1):
            return np.zeros(0)
        if len(numbers) >= self._size:
            self._label = line.kind
        elif self._has_whole_lines and 0 < len(numbers) < self._size / 2 and line.kind not in (self._label, ""):
            return np.zeros(0)
        if numbers:
            self._last_delimiter = delimiter
        marks = decimal_marks(numbers, delimiter)
        try:
            return np.array(parse_numbers(numbers, marks, 1))
        except InputError as error:
            raise InputError(str(error).removeprefix("line 1: ")) from None

    def _frames(self) -> list[Arrival]:
        """Make the waiting lines a frame or, if that fails and each has most of one, a frame each."""
        rows, self._rows = self._rows, []
        joined = self._frame(rows)
        are_long = len(rows) > 1 and all(len(row) > self._size / 2 for row in rows)
        if self._layout is None and are_long:  # a good frame would have settled the layout
            return [self._frame([row]) for row in rows]
        return [joined]

    def _frame(self, rows: list[np.ndarray]) -> Arrival:
        table = np.array(rows) if len(set(map(len, rows))) == 1 else np.concatenate(rows)[None]
        advice = ""
        try:
            if self._layout is None or self._layout[0] != table.shape:
                layout = (table.shape, *self._lay_out(table))
                advice = self._advice(table[:, layout[2]].ravel())
                self._layout, self._delimiter = layout, self._last_delimiter
            _, kind, columns = self._layout
            self._odd = None
            return recording_of(Layout("", table[:, columns].reshape(1, -1)), kind, self._setup), advice
        except InputError as error:
            return error

    def _lay_out(self, table: np.ndarray) -> tuple[EmptyFrame, slice]:
        """Which columns are voltages. A later frame of another shape must prove itself, as after a restart."""
        ways = []
        for kind in self._kinds:
            width, rest = divmod(len(kind.values), len(table))
            if not rest and 0 <= table.shape[1] - width <= MOST_OTHERS:
                ways += [(kind, slice(start, start + width)) for start in range(table.shape[1] - width + 1)]
        if not ways or (self._layout and not self._is_restart(table)):
            expected = self._size if self._layout is None else np.prod(self._layout[0])
            other = "in another layout than before" if table.size == expected else f"not {expected}"
            raise InputError(f"it has {table.size} numbers, {other}.")
        residuals = np.array([kind.relative_residual(table[:, columns].reshape(1, -1))[0] for kind, columns in ways])
        if np.sum(residuals < residuals.min() + DECISIVE) > 1:
            raise InputError(
                f"the values do not settle which of its {table.size} numbers are the voltages. "
                "Send only those, or a header that names them v1, v2 and so on."
            )
        return ways[residuals.argmin()]

    def _is_restart(self, table: np.ndarray) -> bool:
        """Whether this shape has now come twice in a row, so that the first frame was the odd one."""
        again, self._odd = self._odd == table.shape, table.shape
        return again

    def _advice(self, values: np.ndarray) -> str:
        try:
            return read_checked([replace(Sheet.of_matrix(values[None]), framed=True)], self._setup, empty=True)[1]
        except InputError as error:
            return str(error)
