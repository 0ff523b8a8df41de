"""MATLAB files of version 5 to 7.3, as plain values: arrays, strings, dicts for structs and lists for their arrays."""

import io
import struct
import zlib
from typing import Any

import numpy as np
from scipy import sparse

from levrc.formats.containers.hdf5 import MAX_DEPTH, dense, is_hdf5, read_hdf5
from levrc.formats.containers.unpacking import MAX_BYTES, check_unpacked_size, unpacking

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


def is_matlab(content: bytes) -> bool:
    return is_hdf5(content) or content.startswith(b"MATLAB 5.0 MAT") or content[124:128] in (b"\0\1IM", b"\1\0MI")


def read_matlab(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    with unpacking("HDF5" if is_hdf5(content[:4]) else "MATLAB"):
        if is_hdf5(content):
            return read_hdf5(content)
        order = "<" if content[126:128] == b"IM" else ">"
        _check_elements(memoryview(content)[_HEADER:], order, 0)
        variables = loadmat(io.BytesIO(content))
        return {name: _plain(value) for name, value in variables.items() if not name.startswith("__")}


def _check_elements(data: memoryview, order: str, depth: int) -> int:
    """Walk a version 5 file's tags, and return its unpacked size. SciPy trusts them, and can crash on a bad one."""
    position = unpacked = 0
    while position < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:  # a small element, packed into its tag
            kind, size = kind & 0xFFFF, 0
        body = data[position + 8 : position + 8 + size]
        if len(body) < size or kind not in {*_PLAIN_TYPES, _MATRIX, _COMPRESSED} or depth > 4 * MAX_DEPTH:
            raise ValueError("bad tag")
        if kind == _COMPRESSED:
            body = memoryview(zlib.decompressobj().decompress(body, MAX_BYTES + 1))
            check_unpacked_size(unpacked + len(body))
        unpacked += size if kind in _PLAIN_TYPES else _check_elements(body, order, depth + 1)
        position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
    return unpacked


def _plain(value: Any) -> Any:
    if sparse.issparse(value):
        return dense(value)
    if not isinstance(value, np.ndarray):
        return None
    if value.dtype.names:
        structs = [{name: _plain(entry[name]) for name in value.dtype.names} for entry in value.ravel(order="F")]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype.kind == "O":
        return [_plain(entry) for entry in value.ravel(order="F")]
    return "".join(value.ravel()) if value.dtype.kind == "U" else value
