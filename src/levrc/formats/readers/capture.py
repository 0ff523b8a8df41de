"""What `levrc live` saves: a mark, one line of JSON, and then each frame's time and voltages as float64.

Frames are only ever appended, so the file is whole up to wherever the program was stopped.
"""

import json
import os
import time
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

import numpy as np

from levrc.errors import check_version
from levrc.formats.containers.binary import Records, unpacking
from levrc.formats.readers.file import File
from levrc.formats.recording import Recording, plausible_rate
from levrc.formats.setups.file import describe_setup, parse_setup
from levrc.measurement import Measurement

FORMAT_VERSION = 2  # version 1 has no times
MARK = b"\x89levrc frames\n"
SUFFIX = ".frames"


class Capture:
    """A file that frames are appended to."""

    def __init__(self, path: Path, template: Measurement, rate: float | None) -> None:
        """Start it with the template's set-up, protocol and reference. It never overwrites a file."""
        header = {"format_version": FORMAT_VERSION, "setup": describe_setup(template.setup), "rate": rate}
        for key in ("currents", "channels", "reference"):
            header[key] = None if (array := getattr(template, key)) is None else array.tolist()
        self.path, self._file, self._synced = path, path.open("xb"), 0.0
        self._write(MARK + json.dumps(header).encode() + b"\n")

    def append(self, seconds: float, voltages: np.ndarray) -> None:
        self._write(np.append(seconds, voltages).astype("<f8").tobytes())

    def close(self) -> None:
        self._file.close()

    def _write(self, content: bytes) -> None:
        self._file.write(content)
        self._file.flush()
        if time.monotonic() > self._synced + 1.0:  # so a power cut can lose one second
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()


def read(file: File) -> Recording | None:
    """Read the header. The frames stay on disk."""
    if not file.head.startswith(MARK):
        return None
    with unpacking(SUFFIX), file.path.open("rb") as stream:
        stream.seek(len(MARK))
        header = json.loads(stream.readline(2**25))
        check_version("capture", header["format_version"], FORMAT_VERSION)
        currents, channels = np.array(header["currents"], float), np.array(header["channels"], float)
        has_times = header["format_version"] > 1
        record = np.dtype(
            [("seconds", "<f8", (int(has_times),)), ("voltages", "<f8", (channels.shape[1], currents.shape[1]))]
        )
        frames = Records.of(file.path, stream.tell(), record, itemgetter("voltages"))
        clock = replace(frames, decode=lambda records: records["seconds"].flatten())
        blocks = np.array_split(np.arange(len(frames)), 1 + len(frames) // 1000)
        return Recording(
            currents,
            channels,
            frames,
            header["reference"] and np.array(header["reference"], float),
            parse_setup(header["setup"]),
            baseline_is_frames=True,
            times=np.concatenate([clock[block] for block in blocks]) if has_times else None,
            rate=plausible_rate(header["rate"]),
        )
