"""Bare voltages, as simple devices write them: one vector, or one frame in each row. The set-up gives their meaning."""

import numpy as np

from levrc.arrays import Array
from levrc.errors import InputError
from levrc.formats.containers.numbers import DELIMITERS, MISSING, Row, content_lines, is_number, parse_rows, split_line
from levrc.formats.recording import Recording, numeric, scatter
from levrc.forward.model import forward_model
from levrc.forward.response import voltages
from levrc.geometry.protocol import Protocol
from levrc.geometry.setup import Setup

_SIGN_PIXELS = 40


def read_text_vectors(text: str, setup: Setup) -> Recording:
    lines = [(number, line.strip("[]() ")) for number, line in content_lines(text)]
    splits = [(delimiter, rows) for delimiter in DELIMITERS if (rows := _numeric_rows(lines, delimiter))]
    if not splits:
        raise InputError(
            "it holds neither numbers nor a table with the columns source, sink, plus, minus, current and voltage. "
            "Check that this is the measurement."
        )
    size = len(_protocol(setup).recording_order(len(setup.electrodes))[0])
    fitting = [split for split in splits if any(_fits(cells, size) for _, cells in split[1][:2])]
    delimiter, rows = (fitting or splits)[0]
    width = size if fitting else len(rows[0][1])
    for number, cells in rows:
        if not _fits(cells, width):
            raise InputError(f"line {number} has {len(cells)} values, not {width}. Complete or remove it.")
    return read_vectors(parse_rows([(number, cells[:width]) for number, cells in rows], delimiter), setup)


def read_vectors(array: Array, setup: Setup) -> Recording:
    protocol, count = _protocol(setup), len(setup.electrodes)
    channel, pattern = protocol.recording_order(count)
    values = np.atleast_2d(numeric("the array", array).squeeze())
    if values.size == len(channel) and len(values) == pattern.max() + 1:  # one frame, with a pattern in each row
        values = values.reshape(1, -1)
    if values.ndim != 2 or values.shape[1] != len(channel):
        raise InputError(
            f"its shape is {' × '.join(map(str, values.shape))}, but the protocol of set-up '{setup.name}' has "
            f"{len(channel)} values a frame. Put one frame and nothing else in each row, and check the protocol's "
            "include_driven. A table needs the header source,sink,plus,minus,current,voltage."
        )
    if len(values) > 1 and (np.diff(values[0]) == 1).all():  # numbered columns
        values = values[1:]
    currents, channels = protocol.currents(count), protocol.channels(count)
    frames = scatter(values * protocol.voltage_unit, channel, pattern, (channels.shape[1], currents.shape[1]))
    if protocol.magnitudes:  # an inclusion seldom changes a sign, so the empty domain's signs serve
        empty = voltages(forward_model(setup.electrodes, _SIGN_PIXELS).response(1.0), currents, channels)
        frames = abs(frames) * np.where(empty < 0, -1, 1)
    return Recording(currents, channels, frames)


def _fits(cells: list[str], width: int) -> bool:
    return len(cells) >= width and not any(cells[width:])


def _protocol(setup: Setup) -> Protocol:
    if setup.protocol is None:
        raise InputError(
            f"bare voltages need a protocol, but set-up '{setup.name}' has none. Add a `protocol` section."
        )
    return setup.protocol


def _numeric_rows(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    """The rows from the first that is numbers; titles and column names come before it."""
    for start, (number, line) in enumerate(lines[:100]):
        cells = split_line(line, delimiter)
        while cells and not cells[-1]:
            cells.pop()
        numbers = [cell for cell in cells if is_number(cell)]
        # A frame with spoilt cells must be reported, not skipped as a title.
        written = [cell for cell in numbers if cell == "nan" or cell not in MISSING]
        if written and (len(numbers) == len(cells) or len(written) > 8) and line.count(",") <= len(cells):
            return [(number, cells), *((n, split_line(rest, delimiter)) for n, rest in lines[start + 1 :])]
    return []
