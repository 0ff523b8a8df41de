"""The chest devices. All have 16 electrodes, adjacent pairs, a rotating order, and magnitudes of unknown scale."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from levrc.errors import InputError
from levrc.formats.containers.binary import Records, read_bytes
from levrc.formats.containers.text import decode
from levrc.formats.readers.file import File
from levrc.formats.recording import Recording, plausible_rate
from levrc.geometry.protocol import Protocol

BELT = Protocol(drive="pairs", measure="pairs", order="rotating", include_driven=False, voltage_unit=None)
_CHANNEL, _PATTERN = BELT.recording_order(16)
_AFTER_DRIVE = _CHANNEL > _PATTERN  # half of the 208 values; the others are their reciprocals


def read_draeger(file: File) -> Recording | None:
    """Read a PulmoVista's `.eit`. Its header names the patient, so nothing but the frame rate is ever taken from it."""
    head = file.head  # it starts with binary integers, and so is no text that mentions the maker
    if not (head[1:4] == bytes(3) and (b"Draeger" in head or b"Framerate [Hz]" in head)):
        return None
    version, end = (int(number) for number in np.frombuffer(head, "<u4", 2))
    if version != 51:
        raise InputError(f"it is in Dräger's format {version}, but levrc reads only 51. Export it in that one.")
    record = np.dtype({"names": ["a", "b"], "formats": [("<f8", 208)] * 2, "offsets": [8, 2584], "itemsize": 5495})

    def values(records: np.ndarray) -> np.ndarray:  # by EIDORS's estimate of the volts in each part
        return 0.00098242 * records["a"] - 0.00019607 * records["b"]

    return _recording(file, end + 8, record, values, _rate_in(head[: end + 8]))


def read_goe_mf(file: File) -> Recording | None:
    """Read a Goe-MF II `.get`: frames of 256 float32, of which the first 208 are voltages."""

    def values(records: np.ndarray) -> np.ndarray:
        # In its fast mode, the device leaves zeros in place of the reciprocals.
        volts = records["voltages"].astype(float)
        is_fast = (volts[:, ~_AFTER_DRIVE] == 0).mean(axis=1, keepdims=True) > 0.5
        return np.where(is_fast & ~_AFTER_DRIVE, np.nan, volts)

    record = np.dtype([("voltages", "<f4", 208), ("currents and others", "<f4", 48)])
    if file.head.startswith(b"---Draeger EIT-Software---"):  # an older Dräger's has a header, up to two blank lines
        if not (end := re.search(rb"\n[ \t\r]*\n[ \t\r]*\n", file.head)):
            raise InputError("its header does not end. Copy or export it again.")
        return _recording(file, end.end(), record, values, _rate_in(file.head[: end.end()]) or _rate_beside(file.path))
    return _unmarked(file, ".get", "a Goe-MF .get file", record, values)


def read_sheffield(file: File) -> Recording | None:
    """Read a Sheffield Mk 1 `.RAW`: no header, and frames of 104 float32, whose gains even the voltages out."""

    def values(records: np.ndarray) -> np.ndarray:  # with the fall that a deep body has, where potentials go as 1 / r
        before, at, after = np.sin(np.pi * ((_CHANNEL - _PATTERN)[_AFTER_DRIVE] + np.array([[-1], [0], [1]])) / 16)
        volts = np.full((len(records), len(_AFTER_DRIVE)), np.nan)
        volts[:, _AFTER_DRIVE] = records["voltages"] * (1 / before - 2 / at + 1 / after)
        return volts

    return _unmarked(file, ".raw", "a Sheffield .RAW file", np.dtype([("voltages", "<f4", 104)]), values)


def _unmarked(
    file: File, suffix: str, kind: str, record: np.dtype, values: Callable[[np.ndarray], np.ndarray]
) -> Recording | None:
    """Read a format that has no mark by its suffix, unless its contents deny that."""
    if file.path.suffix.lower() != suffix or not file.is_binary or file.is_container:
        return None
    recording = _recording(file, 0, record, values, _rate_beside(file.path))
    sizes = -recording.frames[np.unique(np.linspace(0, len(recording.frames) - 1, 20).astype(int))]
    sizes = sizes[~np.isnan(sizes) & (sizes != 0)]
    if not len(sizes) or np.mean((sizes > 1e-9) & (sizes < 1e7)) < 0.8:  # other bytes give any size and sign
        raise InputError(f"its numbers are not the voltages of {kind}. Check that this is such a file.")
    return recording


def _recording(
    file: File, offset: int, record: np.dtype, values: Callable[[np.ndarray], np.ndarray], rate: float | None
) -> Recording:
    """Lay a belt's records out as frames. `values` gives records × 208 magnitudes, with NaN for any not taken."""

    def frames(records: np.ndarray) -> np.ndarray:
        table = np.full((len(records), 16, 16), np.nan)
        table[:, _CHANNEL, _PATTERN] = -values(records)  # away from the drive, the potential rises with the numbering
        return table

    records = Records.of(file.path, offset, record, frames)
    return Recording(BELT.currents(16), BELT.channels(16), records, rate=rate, from_belt=True)


def _rate_in(text: bytes) -> float | None:
    stated = re.findall(rb"(?im)^ *frame *rate *(?:\[Hz\])? *[=:] *([\d.,]+)", text)
    return plausible_rate(stated[-1].decode()) if stated else None


def _rate_beside(path: Path) -> float | None:
    """Read the frame rate from the text file that a Goe-MF device writes beside its recording."""
    for suffix in (".prl", ".PRL"):
        with suppress(InputError):
            return _rate_in(decode(read_bytes(path.with_suffix(suffix), 2**20)).encode())
    return None
