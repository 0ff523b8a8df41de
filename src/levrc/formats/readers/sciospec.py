"""Sciospec's `.eit` text files, with one frame in each."""

import re

import numpy as np

from levrc.errors import InputError
from levrc.formats.containers.binary import numeric
from levrc.formats.containers.text import Row, decimal_marks, parse_number
from levrc.formats.readers.file import File
from levrc.formats.recording import Recording, chosen_frequency, plausible_rate
from levrc.geometry.electrodes import MAX_ELECTRODES
from levrc.geometry.protocol import Protocol, pair_matrix
from levrc.measurement import driven_mask


def read(file: File) -> Recording | None:
    """Read one frame. Values on driven electrodes are left out, since they are mostly contact impedance.

    The header's settings are counted from the line of the time, since the name before it may be blank. Older headers
    end early: with no list all channels are in use, and with no mode they are single-ended.
    """
    start = re.match(r"\s*\d+\s*\n(?:.*\n){0,6}? *\d{4}\.\d\d\.\d\d\.? +\d\d?:.*\n", file.text)
    if not start:
        return None
    rows = enumerate(file.text[start.end() :].split("\n"), start=start[0].count("\n") + 1)
    lines = [(number, line.split()) for number, line in rows if line.strip()]
    end = next((n for n, (_, cells) in enumerate(lines) if len(cells) == 2 and "".join(cells).isdecimal()), len(lines))
    settings = [_numbers(line)[0] for line in lines[:end] if ":" not in "".join(line[1])][:10]
    if len(settings) < 5 or not (1 <= settings[3] <= 10_000 and all(0 < settings[n] < 1e12 for n in (0, 1, 4))):
        raise InputError("its header does not give the frequencies and the amplitude. Export it again.")
    lowest, highest, is_logarithmic, number, amplitude, rate, *_, mode = [*settings, *[0] * (9 - len(settings)), 1][:10]
    frequencies = (np.geomspace if is_logarithmic else np.linspace)(lowest, highest, int(number))
    chosen = chosen_frequency(frequencies, file.frequency)
    drives, values = _drives_and_rows(lines[end:], len(frequencies), chosen)
    count = len(file.setup.electrodes) if file.setup else int(drives.max())
    if not ((drives >= 1) & (drives <= min(count, MAX_ELECTRODES))).all() or (drives[:, 0] == drives[:, 1]).any():
        raise InputError(f"its drives are not pairs of the electrodes 1 to {count}. Check --setup.")
    if mode not in (1, 2):
        raise InputError(f"its measuring mode is {mode:g}. Record in mode 1 (single-ended) or 2 (differential).")
    listed = numbers = np.arange(1, values.shape[1] + 1)
    if stated := re.search(r"(?i)MeasurementChannels\s*:(.*)", file.text):
        listed = np.array(re.findall(r"\d{1,4}", stated[1]), int)
        numbers = listed if len(listed) == len(numbers) else numbers
    used = np.isin(numbers, listed) & (numbers >= 1) & (numbers <= count)
    channels = Protocol(measure="electrodes" if mode == 1 else "pairs").channels(count)
    currents = pair_matrix(count, drives)
    frame = np.full((count, len(drives)), np.nan, complex)
    frame[numbers[used] - 1] = values[:, used].T
    frame = numeric("voltages", np.where(driven_mask(currents, channels), np.nan, frame))
    return Recording(
        amplitude * currents, channels, frame[None], rate=plausible_rate(rate), frequency=frequencies[chosen]
    )


def _numbers(line: Row) -> list[float]:
    number, cells = line
    marks = decimal_marks(cells, ";")
    return [parse_number(cell.lower(), marks, number) for cell in cells]


def _drives_and_rows(body: list[Row], frequencies: int, chosen: int) -> tuple[np.ndarray, np.ndarray]:
    """Give patterns × (source, sink), and the complex voltages as patterns × channels."""
    drives, rows = body[:: frequencies + 1], body[1 + chosen :: frequencies + 1]
    widths = {len(cells) for _, cells in rows}
    if len(body) % (frequencies + 1) or len(widths) != 1 or min(widths) % 2 or {len(c) for _, c in drives} != {2}:
        raise InputError("this Sciospec file is cut short or damaged. Copy or export it again.")
    numbers = np.nan_to_num([_numbers(line) for line in drives]).clip(0, 1e6).astype(int)
    return numbers, np.array([_numbers(line) for line in rows]).view(complex)
