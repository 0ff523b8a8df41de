"""Tables with one measured value in each row: source, sink, plus, minus, current, voltage."""

import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from itertools import islice

import numpy as np

from levrc.errors import FaultyData, InputError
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
from levrc.formats.recording import Recording, chosen_frequency, scatter
from levrc.geometry.electrodes import MAX_ELECTRODES
from levrc.geometry.setup import Setup

COLUMNS = ("source", "sink", "plus", "minus", "current", "voltage")
_HEADING = re.compile(rf"\W*({'|'.join(COLUMNS)})(?:[\s_/(\[]+(?:in )?(.*?))?[\s)\]]*")
_LETTERS = dict(zip("abmniv", COLUMNS, strict=True)) | {"u": "voltage"}
_DELIMITERS = (";", "\t", "|", ",", " ")  # names hold spaces, so here the space is last
_MANY = 0.05  # of the values


def read(file: File) -> Recording | None:
    """Read a table, if a line looks like its header."""
    if (found := _find_header(file.text)) is None:
        return None
    try:
        return _table(file.text, *found, file.setup, file.frequency)
    except InputError as error:
        raise FaultyData(str(error)) from None


def _table(
    text: str, header_line: int, delimiter: str, header: list[str], setup: Setup | None, frequency: float | None
) -> Recording:
    """Read the rows one at a time, and keep only their numbers."""
    first = next((line for number, line in content_lines(text) if number > header_line), "")
    if len(split_line(first, delimiter)) == 1:  # the header was typed by hand, with another separator
        delimiter = next((each for each in _DELIMITERS if len(split_line(first, each)) == len(header)), delimiter)
    units = _units_row(text.split("\n", header_line + 1)[header_line:][:1], delimiter, header)
    columns, scales = _columns(header, units or [""] * len(header))

    def all_rows() -> Iterator[Row]:
        lines = ((number, line) for number, line in content_lines(text) if number > header_line + bool(units))
        return ((number, cells) for number, line in lines if (cells := split_line(line, delimiter)) != header)

    written = (cells[column] for _, cells in islice(all_rows(), 20_000) for column in columns if column < len(cells))
    marks = decimal_marks(filter(is_number, written), delimiter)
    rows, frequency = _at_frequency(all_rows, header, units, marks, frequency)
    place, name = header.index("frame") if "frame" in header else len(header), ""
    parsed, names, faults = array("d"), dict[str, int](), dict[str, str]()
    for number, cells in rows():
        name = cells[place] if place < min(len(cells), len(header)) else name  # a row that was cut goes with the last
        frame = names.setdefault(name, len(names))
        try:
            parsed.extend([*_row_values((number, cells), header, columns, marks), number, frame])
        except InputError as error:
            faults.setdefault(name, str(error).removesuffix("."))
    table = np.frombuffer(parsed).reshape(-1, len(columns) + 2)
    table = table[~np.isin(table[:, -1], [names[each] for each in faults])] if faults else table
    if not len(table):
        raise InputError(next(iter(faults.values()), "the table has a header but no rows. Export it again") + ".")
    table[:, : len(columns)] *= scales
    electrodes = len(setup.electrodes) if setup else int(np.clip(np.nan_to_num(table[:, :4]).max(), 1, MAX_ELECTRODES))
    _check(table, electrodes)
    numbers, current, volts = table[:, :4].astype(np.int16), table[:, 4], table[:, 5]
    if len(columns) > len(COLUMNS):
        is_polar = header[columns[-1]].startswith("phase")
        volts = volts * np.exp(1j * table[:, 6]) if is_polar else volts + 1j * table[:, 6]
    if len(np.unique(np.c_[numbers, table[:, -1].astype(np.int32)], axis=0)) <= len(numbers) / 2:
        _check_repeats(header, rows)
    counts = np.bincount(table[:, -1].astype(int), minlength=len(names))
    if len(others := counts[(counts > 0) & (np.arange(len(names)) != frame)]) and counts[frame] < others.min():
        faults.setdefault(name, f"it was cut off after {counts[frame]} rows")
    order = {each: n for n, each in enumerate(sorted(names, key=int) if all(map(str.isdecimal, names)) else names)}
    frames = np.array([order[each] for each in names])[table[:, -1].astype(int)]
    volts = with_lost_signs(numbers, volts, setup) if setup and current.min() > 0 else volts
    recording = from_quadruples(numbers, current, volts, electrodes, frames)
    # Faulty frames at the end have no rows, and keep their places too.
    stack = np.pad(np.asarray(recording.frames), [(0, len(names) - len(recording.frames)), (0, 0), (0, 0)])
    return replace(
        recording, frames=stack, frequency=frequency, faults={order[each]: fault for each, fault in faults.items()}
    )


def _at_frequency(
    rows: Callable[[], Iterator[Row]], header: list[str], units: list[str], marks: set[str], wanted: float | None
) -> tuple[Callable[[], Iterator[Row]], float | None]:
    """Keep the rows of the frequency that is wanted, if a column has them. Also gives that frequency in Hz."""
    place = next((place for place, name in enumerate(header) if name.startswith("freq")), None)
    if place is None or wanted is None:
        return rows, None
    prefix = re.search("([km]?)hz", header[place] + "".join(units[place : place + 1]))
    lines = {cells[place]: number for number, cells in rows() if place < len(cells)}
    factor = {"k": 1e3, "m": 1e6}.get(prefix[1] if prefix else "", 1)
    hertz = {cell: factor * parse_number(cell, marks, number) for cell, number in lines.items()}
    frequencies = np.unique(np.nan_to_num([0, *hertz.values()]))[1:]
    if not len(frequencies):
        return rows, None
    chosen = frequencies[chosen_frequency(frequencies, wanted)]
    return lambda: (row for row in rows() if hertz.get("".join(row[1][place : place + 1]), chosen) == chosen), chosen


def _row_values(row: Row, header: list[str], columns: list[int], marks: set[str]) -> list[float]:
    number, cells = row
    if len(cells) <= max(columns) or any(cells[len(header) :]):
        raise InputError(
            f"line {number} has {len(cells)} cells, but the header has {len(header)}. Complete or remove the line. "
            "With decimal commas, separate the columns by semicolons."
        )
    return [parse_number(cells[column], marks, number) for column in columns]


def _check_repeats(header: list[str], rows: Callable[[], Iterator[Row]]) -> None:
    kinds = "freq" if "frame" in header else "time|freq"
    for place, name in enumerate(header):
        if re.match(kinds, name) and len({tuple(cells[place : place + 1]) for _, cells in rows()}) > 1:
            mend = "Pick one with --frequency" if "freq" in name else "Add a column `frame` for one image each"
            raise InputError(f"its values repeat at several of '{name}'. {mend}, or remove '{name}' to average them.")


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


def _columns(header: list[str], units: list[str]) -> tuple[list[int], np.ndarray]:
    """Find the six columns and any `imaginary` or `phase` one, each with its factor to A, V or radians."""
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
        places.append(place)
        scales.append(_factor(name, unit or units[place], header[place]))
    for place, cell in enumerate(header):
        if match := re.fullmatch(r"imag(?:inary)?(?:[ _]part)?\b(.*)", cell):
            unit = match[1] or units[place]
            return [*places, place], np.array([*scales, _factor("voltage", unit, cell) if unit else scales[-1]])
        if match := re.match(r"phase\W*(rad|deg|°)", f"{cell} {units[place]}"):
            return [*places, place], np.array([*scales, 1 if match[1] == "rad" else np.pi / 180])
    return places, np.array(scales)


def _factor(name: str, unit: str, heading: str) -> float:
    spelling = {"current": "([mµun]?)a|amps?|", "voltage": "([mµun]?)v|volts?|"}.get(name, "().*")
    if not (known := re.fullmatch(spelling, re.sub(r"[\s()\[\]-]", "", unit))):
        raise InputError(f"the unit of column '{heading}' is unknown. Use A or V, perhaps after m, u or n.")
    return float("1" + SI_PREFIXES.get(known[1], ""))


def _check(values: np.ndarray, electrodes: int) -> None:
    """Refuse impossible rows. The last but one number of each is its line's."""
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
            raise InputError(f"line {values[wrong.argmax(), -2]:.0f}: {message}.")


def with_lost_signs(numbers: np.ndarray, voltages: np.ndarray, setup: Setup) -> np.ndarray:
    """Give magnitudes the empty domain's signs. They are magnitudes if none is negative although many must be.

    That must come before pairs are put in order, or a pair and its reverse would cancel.
    """
    if (voltages.real < 0).any() or not numbers.all():
        return voltages
    unit = np.eye(len(setup.electrodes))
    transfer = empty_voltages(setup.electrodes, unit - unit.mean(), unit)
    source, sink, plus, minus = numbers.T - 1
    empty = transfer[plus, source] - transfer[minus, source] - transfer[plus, sink] + transfer[minus, sink]
    return with_signs(voltages, empty) if _MANY < np.mean(empty < 0) < 1 - _MANY else voltages


def from_quadruples(
    numbers: np.ndarray, current: np.ndarray, voltages: np.ndarray, electrodes: int, frame: np.ndarray | None = None
) -> Recording:
    """Make a recording from values × (source, sink, plus, minus), counted from 1. A minus of 0 is the ground.

    Pairs are put in a standard order and each pattern at one current, so that the order of rows does not matter.
    """
    drive, sense = numbers[:, :2], numbers[:, 2:]
    flips = np.where(drive[:, 0] < drive[:, 1], 1, -1) * np.where(sense[:, 0] > sense[:, 1], 1, -1)
    # Each pair is sorted as one number, which is many times as fast as sorting rows.
    (drives, pattern), (senses, channel) = (
        np.unique(np.sort(pair) @ [1000, 1], return_inverse=True) for pair in (drive, sense)
    )
    drives, senses = np.transpose(np.divmod(drives, 1000)), np.transpose(np.divmod(senses, 1000))
    amplitude = np.array([np.median(abs(current[pattern == index])) for index in range(len(drives))])
    with np.errstate(over="ignore", invalid="ignore"):
        values = voltages * flips * amplitude[pattern] / current
    frames = scatter(values, channel, pattern, (len(senses), len(drives)), frame)
    unit = np.eye(electrodes + 1)[1:]
    currents = (unit[:, drives[:, 0]] - unit[:, drives[:, 1]]) * amplitude
    return Recording(currents, unit[:, senses[:, 1]] - unit[:, senses[:, 0]], frames)
