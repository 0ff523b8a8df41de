"""The numbers in a serial log or a CSV file, without its names, labels, times and remarks."""

import re
from collections import Counter

import numpy as np

from levrc.errors import InputError, check_limit
from levrc.formats.containers.binary import MAX_BYTES
from levrc.formats.containers.lines import Line, filled, number_in, tidied, with_minus_signs
from levrc.formats.containers.sheet import LONG_LINE, MOST_OTHERS, Sheet, numbered_order, usual_length
from levrc.formats.containers.text import DELIMITERS, MISSING, decimal_marks, parse_numbers

_PARTS = ("re|real", "im|imag|imaginary")


def read_sheets(text: str) -> list[Sheet]:
    """Give the text's numbers as one sheet, or as none if it has no numbers."""
    rows = with_minus_signs(text).split("\n")
    clocks = (re.search(r"(?<![\d.:])(\d\d?):(\d\d):(\d\d(\.\d+)?)", row[:200]) for row in rows)
    times = {n: 3600 * int(at[1]) + 60 * int(at[2]) + float(at[3]) for n, at in enumerate(clocks, start=1) if at}
    rows = [tidied(row) for row in rows]
    delimiter = best_delimiter(_sample(rows))
    return [_sheet(rows, delimiter, times)] if delimiter else []


def best_delimiter(rows: list[str]) -> str | None:
    """Choose the delimiter under which most digits are read as numbers."""
    digits = {delimiter: sum(map(_digits_read, _lines(rows, delimiter))) for delimiter in DELIMITERS}
    best = max(digits, key=digits.__getitem__)
    if not digits[best]:
        return None
    return "," if digits[","] == digits[best] and (_quotes_commas(rows) or _are_two_columns(rows)) else best


def _quotes_commas(rows: list[str]) -> bool:
    """Say whether commas are quoted, as only a file whose separator is the comma has to."""
    return any(re.fullmatch(r'"[^"]*,[^"]*"', row.strip()) for row in rows)


def _are_two_columns(rows: list[str]) -> bool:
    """Whether `12,345` is two numbers. Frames resemble each other and counts rise, unlike a number's parts."""
    pairs = [match.groups() for row in rows if (match := re.fullmatch(r"\s*(-?\d{1,15}),(-?(?!0\d)\d{1,15})\s*", row))]
    if len(pairs) < max(0.8 * len(rows), 10):
        return False
    first, second = np.array(pairs, float).T
    alike = np.ptp(first) and np.ptp(second) and np.corrcoef(first, second)[0, 1] > 0.8
    return bool(alike or np.mean(np.diff(first) == 1) > 0.8)


def _sample(rows: list[str]) -> list[str]:
    """Take enough rows with digits to settle the separator."""
    numeric = [row for row in rows[:3000] if re.search(r"\d", row)][:300]
    return numeric[: 3 + np.searchsorted(np.cumsum([len(row) for row in numeric]), 200_000)]


def _digits_read(line: Line) -> int:
    return sum(map(str.isdigit, "".join(number or "" for number in line.numbers[line.run])))


def _lines(rows: list[str], delimiter: str) -> list[Line]:
    return [Line.of(place, row, delimiter) for place, row in enumerate(rows, start=1)]


def _sheet(rows: list[str], delimiter: str, times: dict[int, float]) -> Sheet:
    lines = _lines(rows, delimiter)
    header = _header(lines)
    lines = [line for line in lines if line.cells != header]
    times = times or _column_of_times(lines, header)
    lines = _in_named_order(lines, header) if numbered_order(header) else _without_remarks(lines)
    data = _data(lines)
    if not data:
        raise InputError("it has names but no values. Export it again.")

    width = usual_length([line.length for line in data])
    typical = next(line for line in data if line.length == width)
    intruders = {index: text for index, line in enumerate(data) if (text := _text_among_numbers(line, width))}
    spoilt = {index: f"'{text[:40]}' is not a number" for index, text in intruders.items()}
    data = [_with_text_as_overflow(line, typical) if index in spoilt else line for index, line in enumerate(data)]

    spans = np.array([len(line.cells[line.run]) for line in data])
    check_limit(len(data) * int(spans.max()), MAX_BYTES / 8, "cells")
    marks = decimal_marks((number for line in data for number in line.numbers[line.run] if number), delimiter)
    is_complex = any("j" in (number or "") for number in data[len(data) // 2].numbers)
    values = np.full((len(data), spans.max()), np.nan, complex if is_complex else float)
    for row, line in zip(values, data, strict=True):
        numbers = line.numbers[line.run]
        parsed = np.array(parse_numbers((number or "" for number in numbers), marks, line.place))
        row[: len(numbers)] = parsed if is_complex else parsed.real

    if data[-1].place == len(rows) and width >= LONG_LINE and _ends_inside_a_number(data, values, width):
        spoilt[len(data) - 1] = "its last number is cut off"

    lengths, places = np.array([line.length for line in data]), np.array([line.place for line in data])
    names = () if numbered_order(header) else tuple(header[typical.run])
    parts = [[n for n, name in enumerate(names) if re.match(rf"({each})\b", name)] for each in _PARTS]
    if all(len(columns) == 1 for columns in parts):  # one complex value on each line
        values, names = values[:, parts[0]] + 1j * values[:, parts[1]], ()
        lengths = spans = np.ones_like(lengths)
    opens = np.diff(places, prepend=-1) > 1
    return Sheet(values, lengths, spans, places, opens, spoilt, names, tuple(line.label for line in data), times=times)


def _column_of_times(lines: list[Line], header: list[str]) -> dict[int, float]:
    """Read a column of times, if its name has their unit."""
    for column, name in enumerate(header):
        if unit := re.fullmatch(r"(?:t|time|timestamp)[\s_/(\[]+(m?)s(?:ec|econds)?[)\]]?|seconds|(millis)", name):
            cells = {line.place: "".join(line.cells[column : column + 1]).replace(",", ".") for line in lines}
            scale = 1e-3 if any(unit.groups()) else 1
            return {place: scale * float(cell) for place, cell in cells.items() if re.fullmatch(r"\d+\.?\d*", cell)}
    return {}


def _ends_inside_a_number(data: list[Line], values: np.ndarray, width: int) -> bool:
    """Say whether a last line was cut: its last number is shorter than the one above, and far from it."""
    if len(data) < 2 or data[-1].length != width or data[-2].length != width:
        return False
    above, last = (line.cells[line.run][width - 1] for line in data[-2:])
    sizes = abs(values[-2:, width - 1])
    return len(last) < len(above) and bool(sizes.max() > 5 * sizes.min())


def _long(lines: list[Line]) -> list[Line]:
    longest = usual_length([0, *(line.length for line in lines)])
    return [line for line in lines if line.length > longest / 2]


def _header(lines: list[Line]) -> list[str]:
    """The names of the columns: a line before the values with a cell for each, or one of consecutive numbers."""
    long = _long(lines)
    if not long:
        return []
    first = long[0]
    cells = first.cells[first.run]
    counted = sorted(int(cell) for cell in cells if cell.isdecimal() and len(cell) < 9)
    if len(long) > 1 and len(counted) >= max(first.length - 1, 2) and set(np.diff(counted)) == {1}:
        return first.cells
    named = [line for line in lines if filled(line.cells) >= max(first.length, 2) and line.length <= first.length / 8]
    families = [line for line in named if len(numbered_order(line.cells)) > first.length / 2]
    for line in families:
        if line.cells != families[0].cells and numbered_order(line.cells) != numbered_order(families[0].cells):
            raise InputError(f"line {line.place} names the columns in another order than before. Split the file there.")
    before = [line for line in families or named if line.place < first.place]
    return max(reversed(before), key=lambda line: len(set(line.cells))).cells if before else []


def _in_named_order(lines: list[Line], header: list[str]) -> list[Line]:
    """Keep the numbered columns, in order. A header with no name for what leads each line ends with the numbers."""
    order, long = numbered_order(header), _long(lines)
    typical = long[len(long) // 2 - 1] if long else None
    shift = 0
    if typical and filled(typical.cells) > filled(header):
        shift = max(typical.run.start + typical.length - 1 - max(order), 0)

    def picked(line: Line) -> Line:
        columns = [column + shift for column in order]
        if len(line.cells) <= max(columns):  # it was cut, and stays short
            columns = [column for column in sorted(columns) if column < len(line.cells)]
        cells, numbers = [line.cells[column] for column in columns], [line.numbers[column] for column in columns]
        label = [" ".join(line.cells[: min(order) + shift])]
        return Line(line.place, [*label, *cells], [None, *numbers], line.commented)

    return [picked(line) for line in lines]


def _without_remarks(lines: list[Line]) -> list[Line]:
    """Mark as text what the long lines together show to be remarks, and as numbers what they show to be values."""
    long = _long(lines) or lines
    # The 2 of `rod 2` is no value, unless every line starts like that. The first may have been cut.
    if all(line.numbers[0] is None and number_in(line.cells[0], after_word=True) for line in long[len(long) > 2 :]):
        for line in lines:
            line.numbers[0] = number_in(line.cells[0], after_word=True) or line.numbers[0]
    # In a column of remarks, an empty cell is no missing value.
    texts = {column for line in long for column, number in enumerate(line.numbers) if number is None}
    for column in texts:
        members = [line for line in long if column < len(line.cells)]
        if not any(line.numbers[column] and line.numbers[column] not in MISSING for line in members):
            for line in members:
                line.numbers[column] = None
    return [Line(line.place, line.cells, line.numbers, line.commented) for line in lines]


def _data(lines: list[Line]) -> list[Line]:
    """The lines of values, whole or not, without remarks that happen to hold a number."""
    lines = [line for line in lines if line.length]
    width = usual_length([0, *(line.length for line in lines)])
    kinds = Counter(line.kind for line in lines if line.length == width)
    usual = max(kinds, key=kinds.__getitem__, default="")

    def holds_values(line: Line) -> bool:
        if width == 1:
            return line.kind == usual or kinds[usual] < 10
        if line.kind not in (usual, "") and len(set(line.numbers[line.run]) - {""}) == 1:  # a setting of each channel
            return False
        numbers = sum(number is not None and number not in MISSING for number in line.numbers)
        return numbers > width / 2 or (line.kind in (usual, "") and None not in line.numbers[line.run.stop :])

    return [line for line in lines if holds_values(line)]


def _text_among_numbers(line: Line, width: int) -> str:
    """The text that cuts a line's numbers off, if it does."""
    before, after = line.numbers[: line.run.start], line.numbers[line.run.stop :]
    if after and (line.length < width or sum(map(bool, after)) > MOST_OTHERS):
        return line.cells[line.run.stop]
    cut_off = sum(map(bool, before)) > (0 if line.length < width else MOST_OTHERS)
    return line.cells[line.run.start - 1] if cut_off else ""


def _with_text_as_overflow(line: Line, typical: Line) -> Line:
    """Make text among the numbers an overflow, so that it spoils only its own frame if those are in columns."""
    numbers = list(line.numbers)
    numbers[typical.run] = ["inf" if number is None else number for number in numbers[typical.run]]
    return Line(line.place, line.cells, numbers)
