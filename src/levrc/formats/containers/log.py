"""The numbers in a serial log or a CSV file, without its labels, times and remarks.

A line's values are its longest run of numbers. What stands around them is the line's label.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from levrc.errors import InputError
from levrc.formats.containers.numbers import (
    DELIMITERS,
    MISSING,
    decimal_marks,
    is_comment,
    is_number,
    parse_number,
    split_line,
)
from levrc.formats.containers.sheet import MOST_OTHERS, Sheet, numbered_order, usual_length
from levrc.formats.containers.unpacking import check_unpacked_size

_SAMPLE_LINES, _SAMPLE_CHARACTERS = 300, 200_000  # that settle the separator
_DATE = r"\d{4}(?P<a>[-/.])\d\d(?P=a)\d\d|\d\d?(?P<b>[-/.])\d\d?(?P=b)\d{4}"
_CLOCK = r"\d\d?:\d\d:\d\d(\.\d+|,\d{3}(?=[\s\];]))?(Z|[+-]\d\d:\d\d)?"
_TIME = re.compile(rf"(?<![\d.])({_DATE}|{_CLOCK})")
_TERMINAL_CODE = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_END_REMARK = re.compile(r"(?<=[\d\])])\s+(#|//)\s.*")
_NUMBER_IN_CELL = r"[\s\[({<]*(?P<number>[+-]?[\d.,]+(e[+-]?\d+)?)([+-][\d.]+(e[+-]?\d+)?[ij])?(\s?[mµu]?v)?[\s\])}>;]*"
_AFTER_MARK = re.compile(rf"(?P<label>.{{0,200}}[:=>\]])?{_NUMBER_IN_CELL}")
_AFTER_WORD = re.compile(rf"(?P<label>.{{0,200}}[a-z].{{0,20}}\s){_NUMBER_IN_CELL}")


@dataclass(eq=False)
class _Line:
    place: int
    cells: list[str]
    numbers: list[str | None]  # for each cell; None where it is text
    commented: bool = False

    @cached_property
    def run(self) -> slice:
        """The stretch without text that has most numbers."""
        best, most, start = slice(0, 0), 0, 0
        for is_text, group in groupby(self.numbers, lambda number: number is None):
            members = list(group)
            written = 0 if is_text else sum(number == "nan" or number not in MISSING for number in members)
            if written > most:
                best, most = slice(start, start + len(members)), written
            start += len(members)
        return slice(0, 0) if self.commented else best

    @cached_property
    def length(self) -> int:
        return _filled(self.cells[self.run])

    @property
    def label(self) -> str:
        """Up to its first number."""
        first = self.cells[self.run.start].removesuffix(self.numbers[self.run.start] or "")
        return " ".join([*self.cells[: self.run.start], first]).strip()

    @property
    def kind(self) -> str:
        return re.sub(r"[^a-z]", "", self.label)


def read_sheets(text: str) -> list[Sheet]:
    """One sheet, or none if there are no numbers."""
    rows = [_without_times(row) for row in text.split("\n")]
    sample = _sample(rows)
    digits = {delimiter: sum(map(_digits_read, _lines(sample, delimiter))) for delimiter in DELIMITERS}
    best = max(digits, key=digits.__getitem__)
    if not digits[best]:
        return []
    return [_sheet(rows, "," if digits[","] == digits[best] and _are_two_columns(sample) else best)]


def _are_two_columns(rows: list[str]) -> bool:
    """Whether `12,345` is two numbers. Frames resemble each other and counts rise, unlike a number's parts."""
    pairs = [match.groups() for row in rows if (match := re.fullmatch(r"\s*(-?\d{1,15}),(-?(?!0\d)\d{1,15})\s*", row))]
    if len(pairs) < max(0.8 * len(rows), 10):
        return False
    first, second = np.array(pairs, float).T
    alike = np.ptp(first) and np.ptp(second) and np.corrcoef(first, second)[0, 1] > 0.8
    return bool(alike or np.mean(np.diff(first) == 1) > 0.8)


def _without_times(row: str) -> str:
    row = _END_REMARK.sub("", _TERMINAL_CODE.sub("", row))
    row = _TIME.sub("time", row)
    return re.sub(r"(?<=[:=]) +", "", row)


def _sample(rows: list[str]) -> list[str]:
    numeric = [row for row in rows[: 10 * _SAMPLE_LINES] if re.search(r"\d", row)][:_SAMPLE_LINES]
    return numeric[: 3 + np.searchsorted(np.cumsum([len(row) for row in numeric]), _SAMPLE_CHARACTERS)]


def _digits_read(line: _Line) -> int:
    return sum(map(str.isdigit, "".join(number or "" for number in line.numbers[line.run])))


def _filled(cells: list[str]) -> int:
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def _number_in(cell: str, pattern: re.Pattern[str] = _AFTER_MARK) -> str | None:
    if is_number(cell):
        return cell
    match = pattern.fullmatch(cell) if len(cell) < 300 else None
    if not (match and is_number(match["number"])):
        return None
    # With the wrong separator, a label would swallow the other values.
    return None if len(re.findall(r"\d[\s,;|]+[-+]?\d", match["label"] or "")) > 1 else match["number"]


def _lines(rows: list[str], delimiter: str) -> Iterator[_Line]:
    for place, row in enumerate(rows, start=1):
        commented = is_comment(row)
        cells = split_line(row.lstrip("#%/ ") if commented else row, delimiter)
        yield _Line(place, cells, [_number_in(cell) for cell in cells], commented)


def _sheet(rows: list[str], delimiter: str) -> Sheet:
    lines = list(_lines(rows, delimiter))
    header = _header(lines)
    lines = [line for line in lines if line.cells != header]
    lines = _in_named_order(lines, header) if numbered_order(header) else _without_remarks(lines)
    data = _data(lines)
    if not data:
        raise InputError("it has names but no values. Export it again.")

    width = usual_length([line.length for line in data])
    typical = next(line for line in data if line.length == width)
    spoilt = {index: text for index, line in enumerate(data) if (text := _intruder(line, width))}
    data = [_with_intruders(line, typical) if index in spoilt else line for index, line in enumerate(data)]

    spans = np.array([len(line.cells[line.run]) for line in data])
    check_unpacked_size(8 * len(data) * int(spans.max()))
    marks = decimal_marks((number for line in data for number in line.numbers[line.run] if number), delimiter)
    values = np.full((len(data), spans.max()), np.nan)
    for row, line in zip(values, data, strict=True):
        numbers = line.numbers[line.run]
        row[: len(numbers)] = [parse_number(number or "", marks, line.place) for number in numbers]

    lengths, places = np.array([line.length for line in data]), np.array([line.place for line in data])
    names = () if numbered_order(header) else tuple(header[typical.run])
    opens = np.diff(places, prepend=-1) > 1
    return Sheet(values, lengths, spans, places, opens, spoilt, names, tuple(line.label for line in data))


def _long(lines: list[_Line]) -> list[_Line]:
    longest = usual_length([0, *(line.length for line in lines)])
    return [line for line in lines if line.length > longest / 2]


def _header(lines: list[_Line]) -> list[str]:
    """The names of the columns: a line before the values with a cell for each, or one of consecutive numbers."""
    long = _long(lines)
    if not long:
        return []
    first = long[0]
    cells = first.cells[first.run]
    counted = sorted(int(cell) for cell in cells if cell.isdecimal() and len(cell) < 9)
    if len(long) > 1 and len(counted) >= max(first.length - 1, 2) and set(np.diff(counted)) == {1}:
        return first.cells
    named = [line for line in lines if _filled(line.cells) >= max(first.length, 2) and line.length <= first.length / 8]
    families = [line for line in named if len(numbered_order(line.cells)) > first.length / 2]
    for line in families:
        if line.cells != families[0].cells and numbered_order(line.cells) != numbered_order(families[0].cells):
            raise InputError(f"line {line.place} names the columns in another order than before. Split the file there.")
    before = [line for line in families or named if line.place < first.place]
    return max(reversed(before), key=lambda line: len(set(line.cells))).cells if before else []


def _in_named_order(lines: list[_Line], header: list[str]) -> list[_Line]:
    """Only the numbered columns. If the header lacks a name for what leads each line, it ends where the numbers do."""
    order, long = numbered_order(header), _long(lines)
    typical = long[len(long) // 2 - 1] if long else None
    shift = 0
    if typical and _filled(typical.cells) > _filled(header):
        shift = max(typical.run.start + typical.length - 1 - max(order), 0)

    def picked(line: _Line) -> _Line:
        columns = [column + shift for column in order]
        if len(line.cells) <= max(columns):  # it was cut, and stays short
            columns = [column for column in sorted(columns) if column < len(line.cells)]
        cells, numbers = [line.cells[column] for column in columns], [line.numbers[column] for column in columns]
        label = [" ".join(line.cells[: min(order) + shift])]
        return _Line(line.place, [*label, *cells], [None, *numbers], line.commented)

    return [picked(line) for line in lines]


def _without_remarks(lines: list[_Line]) -> list[_Line]:
    """What the long lines have in common settles what each alone leaves open."""
    long = _long(lines) or lines
    # The 2 of `rod 2` is no value, unless every line starts like that. The first may have been cut.
    if all(line.numbers[0] is None and _number_in(line.cells[0], _AFTER_WORD) for line in long[len(long) > 2 :]):
        for line in lines:
            line.numbers[0] = _number_in(line.cells[0], _AFTER_WORD) or line.numbers[0]
    # In a column of remarks, an empty cell is no missing value.
    texts = {column for line in long for column, number in enumerate(line.numbers) if number is None}
    for column in texts:
        members = [line for line in long if column < len(line.cells)]
        if not any(line.numbers[column] and line.numbers[column] not in MISSING for line in members):
            for line in members:
                line.numbers[column] = None
    return [_Line(line.place, line.cells, line.numbers, line.commented) for line in lines]


def _data(lines: list[_Line]) -> list[_Line]:
    """The lines of values, whole or not, without remarks that happen to hold a number."""
    lines = [line for line in lines if line.length]
    width = usual_length([0, *(line.length for line in lines)])
    kinds = Counter(line.kind for line in lines if line.length == width)
    usual = max(kinds, key=kinds.__getitem__, default="")

    def holds_values(line: _Line) -> bool:
        if width == 1:
            return line.kind == usual or kinds[usual] < 10
        numbers = sum(number is not None and number not in MISSING for number in line.numbers)
        return numbers > width / 2 or (line.kind in (usual, "") and None not in line.numbers[line.run.stop :])

    return [line for line in lines if holds_values(line)]


def _intruder(line: _Line, width: int) -> str:
    """The text that cuts a line's numbers off, if it does."""
    before, after = line.numbers[: line.run.start], line.numbers[line.run.stop :]
    if after and (line.length < width or sum(map(bool, after)) > MOST_OTHERS):
        return line.cells[line.run.stop]
    cut_off = sum(map(bool, before)) > (0 if line.length < width else MOST_OTHERS)
    return line.cells[line.run.start - 1] if cut_off else ""


def _with_intruders(line: _Line, typical: _Line) -> _Line:
    """Text among the numbers counts as an overflow, so that it spoils only its own frame if those are in columns."""
    numbers = list(line.numbers)
    numbers[typical.run] = ["inf" if number is None else number for number in numbers[typical.run]]
    return _Line(line.place, line.cells, numbers)
