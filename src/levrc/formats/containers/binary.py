"""A file's bytes, NumPy's files and files of equal records, with the guards that every parser shares."""

import io
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from zipfile import ZipFile

import numpy as np

from levrc.errors import InputError, attempt, check_limit, warn
from levrc.measurement import as_floats

MAX_BYTES = 2**30
MAX_STORED_VALUES = 100_000_000


@contextmanager
def unpacking(kind: str) -> Iterator[None]:
    """Report any failure of a parser as a damaged file. Parsers raise almost any exception on damaged bytes."""
    try:
        yield
    except InputError:
        raise
    except Exception:
        raise InputError(f"this {kind} file is cut short or damaged. Copy or export it again.") from None


def read_bytes(path: Path, limit: int = MAX_BYTES, head: bool = False) -> bytes:
    """Read a file that is within the limit. With `head`, a larger one gives its first `limit` bytes."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a file. Name the files inside it.")
        size = path.stat().st_size
        check_limit(0 if head else size, limit, "bytes")
        if size == 0:
            raise InputError("the file is empty. Export it again.")
        with path.open("rb") as file:
            return file.read(min(size, limit))
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None


def check_npy(head: bytes) -> None:
    """Refuse an array by its header, before it is read."""
    if not head.startswith(np.lib.format.MAGIC_PREFIX):
        raise InputError("this is not a .npy file. Save the array with numpy.save.")
    with unpacking(".npy"):
        is_first = np.lib.format.read_magic(stream := io.BytesIO(head)) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0)(
            stream
        )
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are never loaded. Save plain arrays of numbers.")
    check_limit(math.prod(shape), MAX_STORED_VALUES, "values")


def read_npy(content: bytes) -> np.ndarray:
    """Read one array, without unpickling."""
    check_npy(content)
    with unpacking(".npy"):
        return np.load(io.BytesIO(content))


def read_npz(content: bytes) -> dict[str, Any]:
    """Read an archive's arrays. One that cannot be read gives its error as its value, for whoever needs that array."""
    with unpacking(".npz"), ZipFile(io.BytesIO(content)) as archive:
        members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
        if not members:
            raise InputError("this archive holds no NumPy arrays. Unpack it, and name its folder or files.")
        check_limit(sum(info.file_size for info in members), MAX_BYTES, "unpacked bytes")
        errors = {info: attempt(check_npy, archive.open(info).read(2**16)) for info in members}
        return {info.filename[:-4]: errors[info] or np.load(archive.open(info)) for info in members}


@dataclass(frozen=True, eq=False)
class Records:
    """Frames on disk, indexed like an array. They are not mapped into memory, where what was read would stay."""

    path: Path
    offset: int
    record: np.dtype
    count: int
    decode: Callable[[np.ndarray], np.ndarray]  # from records to frames × channels × patterns

    @classmethod
    def of(cls, path: Path, offset: int, record: np.dtype, decode: Callable[[np.ndarray], np.ndarray]) -> Self:
        count, rest = divmod(path.stat().st_size - offset, record.itemsize)
        if count < 1:
            raise InputError("it ends before its first frame does. Copy or export it again.")
        check_limit(count, 2e7, "frames")
        if rest:
            warn("cut-file", f"it is cut short inside frame {count + 1}. The whole frames are used.", f"{path}: {{}}")
        return cls(path, offset, record, count, decode)

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, places: np.ndarray) -> np.ndarray:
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


def numeric(name: str, value: object) -> np.ndarray:
    """Convert a stored variable to double precision."""
    if isinstance(value, InputError):
        raise value
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iufc":
        raise InputError(f"`{name}` is not an array of numbers. Save it as one.")
    check_limit(value.size, MAX_STORED_VALUES, "values")
    with np.errstate(invalid="ignore"):
        return as_floats(value)
