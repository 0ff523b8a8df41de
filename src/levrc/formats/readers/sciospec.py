"""Sciospec's `.eit` text files, with one frame in each."""

import re
from enum import IntEnum

import numpy as np

from levrc.errors import InputError, warn
from levrc.formats.containers.text import Row, decimal_marks, parse_number
from levrc.formats.readers.file import File
from levrc.formats.recording import Recording, plausible_rate, scatter
from levrc.geometry.electrodes import MAX_ELECTRODES
from levrc.geometry.protocol import Protocol, pair_matrix


class _Line(IntEnum):
    """The lines of the header."""

    LOWEST, HIGHEST, LOGARITHMIC, FREQUENCIES, AMPLITUDE, RATE, MODE = 5, 6, 7, 8, 9, 10, 14


def read(file: File) -> Recording | None:
    """Read one frame. Values on driven electrodes are left out, since they are mostly contact impedance."""
    text = file.text
    if not (re.match(r"\s*\d+\s*\n", text) and re.search(r"(?im)^\W*MeasurementChannels\s*:", text[:10_000])):
        return None
    lines = [(number, line.split()) for number, line in enumerate(text.split("\n"), start=1) if line.strip()]
    end = max(index for index, (_, cells) in enumerate(lines) if "measurementchannels" in cells[0].lower()) + 1
    end = max(end, min(int(lines[0][1][0][:4]), end + 4))
    header, body = lines[:end], lines[end:]
    frequencies = _frequencies(header)
    drives, rows = _drives_and_rows(body, len(frequencies), _chosen(frequencies, file.frequency))

    count = len(file.setup.electrodes) if file.setup else int(drives.max())
    if not ((drives >= 1) & (drives <= min(count, MAX_ELECTRODES))).all() or (drives[:, 0] == drives[:, 1]).any():
        raise InputError(f"its drives are not pairs of the electrodes 1 to {count}. Check --setup.")
    listed = _channels(header)
    numbers = listed if len(listed) == rows.shape[1] else np.arange(1, rows.shape[1] + 1)
    used = np.isin(numbers, listed) & (numbers >= 1) & (numbers <= count)
    channel, pattern = np.meshgrid(numbers[used] - 1, np.arange(len(drives)))
    frames = scatter(rows[:, used].reshape(1, -1), channel.ravel(), pattern.ravel(), (count, len(drives)))

    mode = _setting(header, _Line.MODE)
    if mode not in (1, 2):
        raise InputError(f"its measuring mode is {mode:g}. Record in mode 1 (single-ended) or 2 (differential).")
    channels = np.eye(count) if mode == 1 else Protocol(measure="pairs").channels(count)
    currents = pair_matrix(count, drives)
    frames[:, abs(channels).T @ abs(currents) > 0] = np.nan
    rate = plausible_rate(_setting(header, _Line.RATE))
    return Recording(_setting(header, _Line.AMPLITUDE) * currents, channels, frames, rate=rate)


def _numbers(line: Row) -> list[float]:
    number, cells = line
    marks = decimal_marks(cells, ";")
    return [parse_number(cell.lower(), marks, number) for cell in cells]


def _setting(header: list[Row], place: int) -> float:
    """Read a line of the header. Places count from the time's line, since the name before that may be blank."""
    if len(header) > 2 and ":" in "".join(header[2][1]) and ":" not in "".join(header[3][1]):
        place -= 1
    values = _numbers(header[place - 1]) if place <= len(header) else []
    if len(values) != 1 or not 0 <= values[0] < 1e12:
        raise InputError(f"line {place} of its header is not the setting that belongs there. Export it again.")
    return values[0]


def _channels(header: list[Row]) -> np.ndarray:
    line = next(text for _, cells in header if "measurementchannels" in (text := " ".join(cells).lower()))
    return np.array([int(number) for number in re.findall(r"\d{1,4}", line)], int)


def _frequencies(header: list[Row]) -> np.ndarray:
    if len(header) <= _Line.MODE:
        raise InputError("its header is too short to name the measuring mode. Export it with a newer program.")
    lowest, highest, count = (_setting(header, place) for place in (_Line.LOWEST, _Line.HIGHEST, _Line.FREQUENCIES))
    if not (1 <= count <= 10_000 and lowest > 0 and highest > 0):
        raise InputError("its header gives no frequencies. Export it again.")
    spaced = np.geomspace if _setting(header, _Line.LOGARITHMIC) else np.linspace
    return spaced(lowest, highest, int(count))


def _chosen(frequencies: np.ndarray, wanted: float | None) -> int:
    listed = ", ".join(f"{frequency:.0f}" for frequency in frequencies)
    if wanted is None:
        if len(frequencies) > 1:
            warn("first-frequency", f"of the frequencies {listed} Hz, the first is used. Choose one with --frequency.")
        return 0
    nearest = int(abs(frequencies - wanted).argmin())
    if not abs(frequencies[nearest] - wanted) <= 0.02 * frequencies[nearest]:
        raise InputError(f"it has no frequency of {wanted:g} Hz. Choose from: {listed}.")
    return nearest


def _drives_and_rows(body: list[Row], frequencies: int, chosen: int) -> tuple[np.ndarray, np.ndarray]:
    """Patterns × (source, sink), and the real parts as patterns × channels."""
    drives, rows = body[:: frequencies + 1], body[1 + chosen :: frequencies + 1]
    widths = {len(cells) for _, cells in rows}
    if len(body) % (frequencies + 1) or len(widths) != 1 or min(widths) % 2 or {len(c) for _, c in drives} != {2}:
        raise InputError("this Sciospec file is cut short or damaged. Copy or export it again.")
    numbers = np.nan_to_num([_numbers(line) for line in drives]).clip(0, 1e6).astype(int)
    return numbers, np.array([_numbers(line)[::2] for line in rows])
