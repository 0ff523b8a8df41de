"""Tables with one measured value in each row: source, sink, plus, minus, current, voltage."""

import re
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from levrc.errors import InputError, check_limit
from levrc.formats.bare.resemblance import empty_voltages
from levrc.formats.bare.vectors import with_signs
from levrc.formats.containers.text import (
    SI_PREFIXES,
    Row,
    content_lines,
    decimal_marks,
    is_number,
    parse_number,
    split_line,
)
from levrc.formats.readers.file import File
from levrc.formats.recording import MAX_STORED_VALUES, Recording, scatter
from levrc.geometry.electrodes import MAX_ELECTRODES
from levrc.geometry.setup import Setup

COLUMNS = ("source", "sink", "plus", "minus", "current", "voltage")
_HEADING = re.compile(rf"\W*({'|'.join(COLUMNS)})(?:[\s_/(\[]+(?:in )?(.*?))?[\s)\]]*")
_LETTERS = dict(zip("abmniv", COLUMNS, strict=True)) | {"u": "voltage"}
_DELIMITERS = (";", "\t", "|", ",", " ")  # names hold spaces, so here the space is last
_MANY = 0.05  # of the values


def read(file: File) -> Recording | None:
    """Read a table, if a line looks like its header."""
    text, setup = file.text, file.setup
    found = _find_header(text)
    if found is None:
        return None
    header_line, delimiter, header = found
    delimiter, units, rows = _body(text, header_line, delimiter, header)
    columns, scales = _columns(header, units or [""] * len(header))
    if not rows:
        raise InputError("the table has a header but no rows. Export it again.")

    written = (cells[column] for _, cells in rows for column in columns if column < len(cells))
    marks = decimal_marks(filter(is_number, written), delimiter)
    frame = _frame_of_each(header, rows)
    parsed = np.full((len(rows), len(COLUMNS)), np.nan)
    faults: dict[int, str] = {}
    for index, row in enumerate(rows):
        try:
            parsed[index] = _row_values(row, header, columns, marks) * scales
        except InputError as error:
            faults.setdefault(int(frame[index]), str(error).removesuffix("."))
    whole = ~np.isin(frame, list(faults))
    if not whole.any():
        raise InputError(f"{next(iter(faults.values()))}.")
    values, kept = parsed[whole], [row for row, keep in zip(rows, whole, strict=True) if keep]
    electrodes = len(setup.electrodes) if setup else int(np.clip(np.nan_to_num(values[:, :4]).max(), 1, MAX_ELECTRODES))
    _check(values, [number for number, _ in kept], electrodes)
    _check_repeats(header, kept, values)

    counts = np.bincount(frame)
    last = int(frame[-1])
    if len(counts) > 1 and counts[last] < np.delete(counts, last).min():
        faults.setdefault(last, f"it was cut off after {counts[last]} rows")
    numbers = values[:, :4].astype(int)
    volts = with_lost_signs(numbers, values[:, 5], setup) if setup and values[:, 4].min() > 0 else values[:, 5]
    frames = np.where(frame[whole] == np.arange(len(counts))[:, None], volts, np.nan)
    return replace(from_quadruples(numbers, values[:, 4], frames, electrodes), faults=faults)


def _body(text: str, header_line: int, delimiter: str, header: list[str]) -> tuple[str, list[str], list[Row]]:
    """What follows the header: its separator, any row of units, and the rows of values."""
    lines = [(number, line) for number, line in content_lines(text) if number > header_line]
    if lines and len(split_line(lines[0][1], delimiter)) == 1:  # the header was typed by hand, with another separator
        delimiter = next((d for d in _DELIMITERS if len(split_line(lines[0][1], d)) == len(header)), delimiter)
    units = _units_row(text.split("\n", header_line + 1)[header_line:][:1], delimiter, header)
    first = header_line + (2 if units else 1)
    rows = [(number, split_line(line, delimiter)) for number, line in lines if number >= first]
    return delimiter, units, [(number, cells) for number, cells in rows if cells != header]


def _row_values(row: Row, header: list[str], columns: list[int], marks: set[str]) -> np.ndarray:
    number, cells = row
    if len(cells) <= max(columns) or any(cells[len(header) :]):
        raise InputError(
            f"line {number} has {len(cells)} cells, but the header has {len(header)}. Complete or remove the line. "
            "With decimal commas, separate the columns by semicolons."
        )
    return np.array([parse_number(cells[column], marks, number) for column in columns])


def _find_header(text: str) -> tuple[int, str, list[str]] | None:
    """The line that names most columns; of equals, the last before the numbers."""
    best, most = None, 3
    for number, line in enumerate(text.split("\n", 100)[:100], start=1):
        if most == len(COLUMNS) and re.match(r"\W*\d", line):
            break
        for delimiter in reversed(_DELIMITERS):
            spaced = re.sub(r" +(?=[(\[])", "", line.lstrip("#% ")) if delimiter == " " else line
            cells = _spelt_out(split_line(spaced, delimiter))
            named = {match[1] for cell in cells if (match := _HEADING.fullmatch(cell))}
            if len(named) >= most:
                best, most = (number, delimiter, cells), len(named)
    return best


def _spelt_out(cells: list[str]) -> list[str]:
    """The letters of four-point measurement, if all four are there."""
    if not set("abmn") <= set(cells):
        return cells
    return [re.sub(r"^[abmniuv]\b", lambda letter: _LETTERS[letter[0]], cell) for cell in cells]


def _units_row(following: list[str], delimiter: str, header: list[str]) -> list[str]:
    """The cells of the line under the header, commented or not, if they hold no digits and so are units."""
    cells = split_line(following[0].lstrip("#% ") if following else "", delimiter)
    return cells if len(cells) == len(header) and any(cells) and not any(map(str.isdigit, "".join(cells))) else []


def _frame_of_each(header: list[str], rows: list[Row]) -> np.ndarray:
    """Number each row's frame from 0. A row that was cut before its `frame` cell goes with the one above."""
    if "frame" not in header:
        return np.zeros(len(rows), int)
    place, names = header.index("frame"), list[str]()
    for _, cells in rows:
        names.append(cells[place] if len(cells) > place else names[-1] if names else "")
    order = list(dict.fromkeys(names))
    order = sorted(order, key=int) if all(name.isdecimal() for name in order) else order
    check_limit(len(order), MAX_STORED_VALUES // len(rows), "frames", "Split it, or write bare vectors.")
    numbers = {name: number for number, name in enumerate(order)}
    return np.array([numbers[name] for name in names])


def _check_repeats(header: list[str], rows: list[Row], values: np.ndarray) -> None:
    if "frame" in header or len(np.unique(values[:, :4], axis=0)) > len(rows) / 2:
        return
    for place, name in enumerate(header):
        if re.match("time|freq", name) and len({tuple(cells[place : place + 1]) for _, cells in rows}) > 1:
            raise InputError(
                f"its values repeat at several of '{name}'. Add a column `frame` for one image each, "
                f"or remove '{name}' to average them."
            )


def _columns(header: list[str], units: list[str]) -> tuple[list[int], np.ndarray]:
    """Where each of the six columns is, and its factor to A or V."""
    places, scales = [], []
    for name in COLUMNS:
        matches = [(i, m[2] or "") for i, cell in enumerate(header) if (m := _HEADING.fullmatch(cell)) and m[1] == name]
        if not matches:
            nearest = get_close_matches(name, [cell for cell in header if not _HEADING.fullmatch(cell)], n=1)
            hint = f"Is '{nearest[0]}' meant to be it? " if nearest else ""
            raise InputError(f"the table has no column '{name}'. {hint}It needs {', '.join(COLUMNS)}.")
        if len(matches) > 1:
            raise InputError(f"the table has {len(matches)} columns for '{name}'. Keep one.")
        place, unit = matches[0]
        unit = re.sub(r"[\s()\[\]-]", "", unit or units[place])
        spelling = {"current": "([mµun]?)a|amps?|", "voltage": "([mµun]?)v|volts?|"}.get(name, "().*")
        if not (known := re.fullmatch(spelling, unit)):
            raise InputError(f"the unit of column '{header[place]}' is unknown. Use A or V, perhaps after m, u or n.")
        places.append(place)
        scales.append(float("1" + SI_PREFIXES.get(known[1], "")))
    return places, np.array(scales)


def _check(values: np.ndarray, lines: list[int], electrodes: int) -> None:
    numbers = np.arange(1, electrodes + 1)
    grounded = (values[:, 3] == 0).all()
    misnumbered = ~np.isin(values[:, : 3 if grounded else 4], numbers).all(axis=1)
    doubled = (values[:, 0] == values[:, 1]) | (values[:, 2] == values[:, 3])
    no_current = ~np.isfinite(values[:, 4]) | (values[:, 4] == 0)
    faults = {
        f"electrodes must be numbered from 1 to {electrodes}. Check --setup; if yours count from 0, add 1": misnumbered,
        "a pair names one electrode twice. Correct it": doubled,
        "the current is zero, missing or infinite. Correct or remove the row": no_current,
    }
    for message, wrong in faults.items():
        if wrong.any():
            raise InputError(f"line {lines[wrong.argmax()]}: {message}.")


def with_lost_signs(numbers: np.ndarray, voltages: np.ndarray, setup: Setup) -> np.ndarray:
    """Give magnitudes the empty domain's signs. They are magnitudes if none is negative although many must be.

    That must come before pairs are put in order, or a pair and its reverse would cancel.
    """
    if (voltages < 0).any() or not numbers.all():
        return voltages
    unit = np.eye(len(setup.electrodes))
    transfer = empty_voltages(setup.electrodes, unit - unit.mean(), unit)
    source, sink, plus, minus = numbers.T - 1
    empty = transfer[plus, source] - transfer[minus, source] - transfer[plus, sink] + transfer[minus, sink]
    return with_signs(voltages, empty) if _MANY < np.mean(empty < 0) < 1 - _MANY else voltages


def from_quadruples(numbers: np.ndarray, current: np.ndarray, voltages: np.ndarray, electrodes: int) -> Recording:
    """Make a recording from values × (source, sink, plus, minus), counted from 1. A minus of 0 is the ground.

    Pairs are put in a standard order and each pattern at one current, so that the order of rows does not matter.
    """
    drive, sense = numbers[:, :2], numbers[:, 2:]
    flips = np.where(drive[:, 0] < drive[:, 1], 1, -1) * np.where(sense[:, 0] > sense[:, 1], 1, -1)
    drives, pattern = np.unique(np.sort(drive), axis=0, return_inverse=True)
    senses, channel = np.unique(np.sort(sense), axis=0, return_inverse=True)
    amplitude = np.array([np.median(abs(current[pattern == index])) for index in range(len(drives))])
    with np.errstate(over="ignore", invalid="ignore"):
        frames = scatter(voltages * flips * amplitude[pattern] / current, channel, pattern, (len(senses), len(drives)))
    unit = np.eye(electrodes + 1)[1:]
    currents = (unit[:, drives[:, 0]] - unit[:, drives[:, 1]]) * amplitude
    return Recording(currents, unit[:, senses[:, 1]] - unit[:, senses[:, 0]], frames)
