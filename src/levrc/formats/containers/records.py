"""Binary files of equal records, which are read as they are needed."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from levrc.arrays import Array
from levrc.errors import InputError, warn

MAX_RECORDS = 20_000_000


@dataclass(frozen=True, eq=False)
class Records:
    """Frames on disk, indexed like an array. They are not mapped into memory, where what was read would stay."""

    path: Path
    offset: int
    record: np.dtype
    count: int
    decode: Callable[[Array], Array]  # from records to frames × channels × patterns

    @classmethod
    def of(cls, path: Path, offset: int, record: np.dtype, decode: Callable[[Array], Array]) -> Self:
        count, rest = divmod(path.stat().st_size - offset, record.itemsize)
        if count < 1:
            raise InputError("it ends before its first frame does. Copy or export it again.")
        if count > MAX_RECORDS:
            raise InputError(f"its {count} frames are above the limit of {MAX_RECORDS}. Split it.")
        if rest:
            warn(
                "cut-file",
                f"{path}: it is cut short inside frame {count + 1}. The {count} whole frames before that are used.",
            )
        return cls(path, offset, record, count, decode)

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, places: Array) -> Array:
        runs = np.split(places, np.flatnonzero(np.diff(places) != 1) + 1)
        content = bytearray()
        with self.path.open("rb") as file:
            for run in runs:
                file.seek(self.offset + int(run[0]) * self.record.itemsize)
                content += file.read(len(run) * self.record.itemsize)
        if len(content) < len(places) * self.record.itemsize:
            raise InputError(f"{self.path}: it became shorter while it was read. Try again.")
        with np.errstate(invalid="ignore", over="ignore"):
            return self.decode(np.frombuffer(content, self.record))
