"""MATLAB files of version 5 to 7.3, as plain values: arrays, strings, dicts for structs and lists for their arrays."""

import io
import math
import struct
import zlib
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat

from levrc.errors import InputError
from levrc.formats.containers import MAX_UNPACKED_BYTES, check_unpacked_size, unpacking

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_MAX_DEPTH = 12
_HDF5 = b"\x89HDF"


def is_matlab(content: bytes) -> bool:
    return _is_hdf5(content) or content.startswith(b"MATLAB 5.0 MAT") or content[124:128] in (b"\0\1IM", b"\1\0MI")


def read_matlab(content: bytes) -> dict[str, Any]:
    with unpacking("MATLAB"):
        if _is_hdf5(content):
            import h5py

            with h5py.File(io.BytesIO(content)) as file:
                return _Hdf5Reader().convert(file, 0)
        order = "<" if content[126:128] == b"IM" else ">"
        _check_elements(memoryview(content)[_HEADER:], order, 0)
        variables = loadmat(io.BytesIO(content))
        return {name: _plain(value) for name, value in variables.items() if not name.startswith("__")}


def _is_hdf5(content: bytes) -> bool:
    return _HDF5 in (content[:4], content[512:516])


def _check_elements(data: memoryview, order: str, depth: int) -> int:
    """Walk a version 5 file's tags, and return its unpacked size. SciPy trusts them, and can crash on a bad one."""
    position = unpacked = 0
    while position < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:  # a small element, packed into its tag
            kind, size = kind & 0xFFFF, 0
        body = data[position + 8 : position + 8 + size]
        if len(body) < size or kind not in {*_PLAIN_TYPES, _MATRIX, _COMPRESSED} or depth > 4 * _MAX_DEPTH:
            raise ValueError("bad tag")
        if kind == _COMPRESSED:
            body = memoryview(zlib.decompressobj().decompress(body, MAX_UNPACKED_BYTES + 1))
            check_unpacked_size(unpacked + len(body))
        unpacked += size if kind in _PLAIN_TYPES else _check_elements(body, order, depth + 1)
        position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
    return unpacked


def _plain(value: Any) -> Any:
    if sparse.issparse(value):
        value.check_format()
        return _dense(value)
    if not isinstance(value, np.ndarray):
        return None
    if value.dtype.names:
        structs = [{name: _plain(entry[name]) for name in value.dtype.names} for entry in value.ravel(order="F")]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype.kind == "O":
        return [_plain(entry) for entry in value.ravel(order="F")]
    return "".join(value.ravel()) if value.dtype.kind == "U" else value


def _dense(matrix: Any) -> Any:
    """Patterns are small. A large sparse matrix is part of a finite element model, which is not needed."""
    return matrix.toarray() if math.prod(matrix.shape) <= 2**16 else None


class _Hdf5Reader:
    def __init__(self) -> None:
        self.unpacked = 0

    def convert(self, node: Any, depth: int) -> Any:
        import h5py

        self._count(1024)  # so that references which multiply cannot run for ever
        if depth > _MAX_DEPTH:
            raise InputError("its structures are nested too deeply. Save only the patterns and the voltages.")
        if isinstance(node, h5py.Dataset):
            return self._dataset(node, depth)
        names = [name for name in node if name[0] != "#" and isinstance(node.get(name, getlink=True), h5py.HardLink)]
        members = {name: self.convert(node[name], depth + 1) for name in names}
        if "MATLAB_sparse" in node.attrs:
            parts = [members.get(key, np.zeros(0)).ravel() for key in ("data", "ir", "jc")]
            matrix = sparse.csc_array(tuple(parts), shape=(int(node.attrs["MATLAB_sparse"]), len(parts[2]) - 1))
            return _plain(matrix)
        # A struct array is stored by field, each a list of references that has no class of its own.
        if depth and names and all(isinstance(members[n], list) and "MATLAB_class" not in node[n].attrs for n in names):
            return [dict(zip(names, values, strict=True)) for values in zip(*members.values(), strict=True)]
        return members

    def _dataset(self, node: Any, depth: int) -> Any:
        if node.external or node.is_virtual:
            raise InputError("it points to data in other files, which are never opened. Save it as one file.")
        if node.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        self._count(node.nbytes)
        values = np.asarray(node[()])
        if values.dtype.kind == "O":
            return [self.convert(node.file[reference], depth + 1) for reference in values.ravel()]
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            return "".join(map(chr, values.ravel()))
        return (values["real"] + 1j * values["imag"] if values.dtype.names else values).T

    def _count(self, size: int) -> None:
        self.unpacked += size
        check_unpacked_size(self.unpacked)
