"""Tables with one measured value in each row: source, sink, plus, minus, current, voltage."""

import re
from difflib import get_close_matches

import numpy as np

from levrc.arrays import Array
from levrc.errors import InputError
from levrc.formats.numbers import Row, content_lines, parse_rows, split_line
from levrc.formats.recording import Recording, scatter

COLUMNS = ("source", "sink", "plus", "minus", "current", "voltage")
_PREFIXES = {"": 1.0, "m": 1e-3, "µ": 1e-6, "u": 1e-6, "n": 1e-9}
_UNITS = {
    "current": {f"{prefix}a": scale for prefix, scale in _PREFIXES.items()} | {"": 1.0, "amp": 1.0, "amps": 1.0},
    "voltage": {f"{prefix}v": scale for prefix, scale in _PREFIXES.items()} | {"": 1.0, "volt": 1.0, "volts": 1.0},
}
_HEADING = re.compile(rf"\W*({'|'.join(COLUMNS)})(?:[\s_/(\[]+(?:in )?(.*?))?[\s)\]]*")
_TITLE_LINES = 100


def read_table(text: str, electrodes: int) -> Recording | None:
    """None if no line looks like the header."""
    found = _find_header(text)
    if found is None:
        return None
    header_line, delimiter, header = found
    body = [(number, split_line(line, delimiter)) for number, line in content_lines(text) if number > header_line]
    body = [(number, cells) for number, cells in body if cells != header]
    if body and len(body[0][1]) == len(header) and not re.search(r"\d", "".join(body[0][1])):  # a row of units
        header = [f"{name} {unit}" for name, unit in zip(header, body.pop(0)[1], strict=True)]
    columns, scales = _columns(header)
    rows: list[Row] = []
    for number, cells in body:
        if len(cells) <= max(columns) or any(cells[len(header) :]):
            raise InputError(
                f"line {number} has {len(cells)} cells, but the header has {len(header)}. Complete or remove the line. "
                "With decimal commas, separate the columns by semicolons."
            )
        rows.append((number, [cells[column] for column in columns]))
    if not rows:
        raise InputError("the table has a header but no rows. Export it again.")
    values = parse_rows(rows, delimiter) * scales
    _check(values, [number for number, _ in rows], electrodes)
    return from_quadruples(values[:, :4].astype(int), values[:, 4], values[None, :, 5], electrodes)


def from_quadruples(numbers: Array, current: Array, voltages: Array, electrodes: int) -> Recording:
    """`numbers` is values × (source, sink, plus, minus), counted from 1, where a minus of 0 is the ground.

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


def _find_header(text: str) -> tuple[int, str, list[str]] | None:
    best, most = None, 2
    for number, line in enumerate(text.split("\n", _TITLE_LINES)[:_TITLE_LINES], start=1):
        for delimiter in (";", "\t", "|", ",", " "):
            spaced = re.sub(r" +(?=[(\[])", "", line.lstrip("#% ")) if delimiter == " " else line
            cells = split_line(spaced, delimiter)
            named = {match[1] for cell in cells if (match := _HEADING.fullmatch(cell))}
            if len(named) > most:
                best, most = (number, delimiter, cells), len(named)
    return best


def _columns(header: list[str]) -> tuple[list[int], Array]:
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
        place, unit = matches[0][0], matches[0][1].replace(" ", "")
        if name in _UNITS and unit not in _UNITS[name]:
            known = "A, mA, uA or nA" if name == "current" else "V, mV, uV or nV"
            raise InputError(f"the unit of column '{header[place]}' is unknown. Use {known}.")
        places.append(place)
        scales.append(_UNITS[name][unit] if name in _UNITS else 1.0)
    return places, np.array(scales)


def _check(values: Array, lines: list[int], electrodes: int) -> None:
    numbers = np.arange(1, electrodes + 1)
    grounded = (values[:, 3] == 0).all()
    faults = {
        f"electrodes must be numbered from 1 to {electrodes}, as in the set-up. If yours count from 0, add 1": ~np.isin(
            values[:, : 3 if grounded else 4], numbers
        ).all(axis=1),
        "a pair names one electrode twice. Correct it": (values[:, 0] == values[:, 1]) | (values[:, 2] == values[:, 3]),
        "the current is zero, missing or infinite. Correct or remove the row": ~np.isfinite(values[:, 4])
        | (values[:, 4] == 0),
    }
    for message, wrong in faults.items():
        if wrong.any():
            raise InputError(f"line {lines[wrong.argmax()]}: {message}.")
