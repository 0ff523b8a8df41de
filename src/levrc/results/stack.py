"""The results of many frames, in one file in which every image, number and remark gains a first axis."""

import json
import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, Self

import numpy as np
from numpy.lib import format as npy

from levrc.files import replacing
from levrc.results.result import WITH_UNIT, Result, arrays_of, scaled, shared_members, texts_of

_BLOCK_BYTES = 2**22


class Stack:
    """Collects results on disk, in `folder`, so that memory stays flat. If one frame has no unit, none has."""

    def __init__(self, first: Result, folder: Path) -> None:
        self._first, self._count, self._relative = first, 0, False
        self._examples = {
            key: np.asarray(value, "<U8" if key == "model" else None) for key, value in arrays_of(first).items()
        }
        self._spools: dict[str, IO[bytes]] = {
            key: TemporaryFile(dir=folder)  # noqa: SIM115
            for key in [*self._examples, *texts_of(first)]
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for spool in self._spools.values():
            spool.close()

    def __len__(self) -> int:
        return self._count

    @property
    def first(self) -> Result:
        return self._first.without_unit() if self._relative else self._first

    def add(self, result: Result) -> None:
        for key, value in arrays_of(result).items():
            self._spools[key].write(np.asarray(value, self._examples[key].dtype).tobytes())
        for key, text in texts_of(result).items():
            self._spools[key].write(json.dumps(text).encode() + b"\n")
        self._count += 1
        self._relative |= result.relative

    def blocks(self, key: str) -> Iterator[np.ndarray]:
        """Read one array back, some frames at a time."""
        if not (self._relative and key in WITH_UNIT):
            return self._stored(key)
        backgrounds = iter(np.concatenate(list(self._stored("background"))))
        return (np.array([frame / next(backgrounds) for frame in block]) for block in self._stored(key))

    def save(self, path: str | Path) -> None:
        with replacing(path) as scratch, zipfile.ZipFile(scratch, "w", compresslevel=1) as archive:
            for key, example in self._examples.items():
                _write(
                    archive, key, example.dtype, (len(self), *example.shape), map(np.ndarray.tobytes, self.blocks(key))
                )
            for key in texts_of(self._first):
                dtype = np.dtype(f"<U{sum(map(len, self._json(key)))}")
                _write(archive, key, dtype, (), (piece.encode("utf-32-le") for piece in self._json(key)))
            for key, value in shared_members(self.first, stack=True).items():
                array = np.asarray(value)
                _write(archive, key, array.dtype, (), [array.tobytes()])

    def _stored(self, key: str) -> Iterator[np.ndarray]:
        spool, example = self._spools[key], self._examples[key]
        spool.seek(0)
        while content := spool.read(math.ceil(_BLOCK_BYTES / example.nbytes) * example.nbytes):
            yield np.frombuffer(content, example.dtype).reshape(-1, *example.shape)

    def _json(self, key: str) -> Iterator[str]:
        """Give one text of all frames as the pieces of a JSON list."""
        self._spools[key].seek(0)
        lines = (line.decode().rstrip() for line in self._spools[key])
        if self._relative and key == "objects":
            backgrounds = chain.from_iterable(self._stored("background"))
            lines = (_relative(line, background) for line, background in zip(lines, backgrounds, strict=True))
        yield from (f"{', ' if number else '['}{line}" for number, line in enumerate(lines))
        yield "]"


def _relative(objects: str, background: float) -> str:
    return objects if background == 1 else json.dumps(scaled(json.loads(objects), 1 / background))


def _write(archive: zipfile.ZipFile, key: str, dtype: Any, shape: tuple[int, ...], pieces: Iterable[bytes]) -> None:
    pieces = iter(pieces)
    first = next(pieces)
    # Noisy images hardly shrink, and trying would take most of the time.
    is_noise = len(first) >= _BLOCK_BYTES and len(zlib.compress(first, 1)) > len(first) / 2
    archive.compression = zipfile.ZIP_STORED if is_noise else zipfile.ZIP_DEFLATED
    with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
        npy.write_array_header_1_0(member, {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": shape})
        member.writelines(chain([first], pieces))
