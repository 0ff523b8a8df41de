"""MATLAB and HDF5 files as plain values: arrays, strings, dicts for structs and groups, and lists for their arrays."""

import io
import math
import struct
import zlib
from typing import Any

import numpy as np
from scipy import sparse

from levrc.errors import InputError, check_limit
from levrc.formats.containers.binary import MAX_BYTES, MAX_STORED_VALUES, unpacking

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
MAX_DEPTH = 12
_SIGNATURE = b"\x89HDF"


def is_matlab(content: bytes) -> bool:
    return is_hdf5(content) or content.startswith(b"MATLAB 5.0 MAT") or content[124:128] in (b"\0\1IM", b"\1\0MI")


def read_matlab(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    with unpacking("HDF5" if is_hdf5(content[:4]) else "MATLAB"):
        if is_hdf5(content):
            return read_hdf5(content)
        order = "<" if content[126:128] == b"IM" else ">"
        _check_elements(memoryview(content)[128:], order, 0)  # after the header
        variables = loadmat(io.BytesIO(content))
        return {name: _plain(value) for name, value in variables.items() if not name.startswith("__")}


def structs_in(value: Any) -> list[dict[str, Any]]:
    """List the value, if it is a struct, and every single struct inside it."""
    if not isinstance(value, dict):
        return []
    return [value, *(inner for member in value.values() for inner in structs_in(member))]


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
            check_limit(unpacked + len(body), MAX_BYTES, "unpacked bytes")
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


def is_hdf5(content: bytes) -> bool:
    return _SIGNATURE in (content[:4], content[512:516])


def read_hdf5(content: bytes) -> dict[str, Any]:
    import h5py

    with h5py.File(io.BytesIO(content)) as file:
        return _Reader(from_matlab=not content.startswith(_SIGNATURE)).convert(file, 0)


def dense(matrix: Any) -> Any:
    """Make a sparse matrix of patterns dense. A large one is part of a finite element model, and gives None."""
    matrix.check_format()
    return matrix.toarray() if math.prod(matrix.shape) <= 2**16 else None


class _Reader:
    def __init__(self, from_matlab: bool) -> None:
        self.from_matlab = from_matlab
        self.unpacked = 0

    def convert(self, node: Any, depth: int) -> Any:
        import h5py

        self._count(1024)  # so that references which multiply cannot run for ever
        if depth > MAX_DEPTH:
            raise InputError("its structures are nested too deeply. Save only the patterns and the voltages.")
        if not isinstance(node, h5py.Group):
            return self._dataset(node, depth) if isinstance(node, h5py.Dataset) else None
        names = [name for name in node if name[0] != "#" and isinstance(node.get(name, getlink=True), h5py.HardLink)]
        members = {name: self.convert(node[name], depth + 1) for name in names}
        if "MATLAB_sparse" in node.attrs:
            parts = [members.get(key, np.zeros(0)).ravel() for key in ("data", "ir", "jc")]
            matrix = sparse.csc_array(tuple(parts), shape=(int(node.attrs["MATLAB_sparse"]), len(parts[2]) - 1))
            return dense(matrix)
        # A struct array is stored by field, each a list of references that has no class of its own.
        if depth and names and all(isinstance(members[n], list) and "MATLAB_class" not in node[n].attrs for n in names):
            return [dict(zip(names, values, strict=True)) for values in zip(*members.values(), strict=True)]
        return members

    def _dataset(self, node: Any, depth: int) -> Any:
        import h5py

        if node.external or node.is_virtual:
            raise InputError("it points to data in other files, which are never opened. Save it as one file.")
        if node.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        if node.shape is None:
            return None
        self._count(node.nbytes)
        check_limit(node.size, MAX_STORED_VALUES, "values")
        if h5py.check_string_dtype(node.dtype):
            return "".join(np.ravel(node.asstr(errors="replace")[()]))
        values = np.asarray(node[()])
        if h5py.check_vlen_dtype(node.dtype):
            return list(values.ravel())
        if values.dtype.kind == "O":
            return [self.convert(node.file[reference], depth + 1) for reference in values.ravel()]
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            return "".join(map(chr, values.ravel()))
        if values.dtype.names == ("real", "imag"):
            values = values["real"] + 1j * values["imag"]
        elif values.dtype.names:  # a table, with an array for each field
            return {name: values[name] for name in values.dtype.names}
        return values.T if self.from_matlab or "MATLAB_class" in node.attrs else values

    def _count(self, size: int) -> None:
        self.unpacked += size
        check_limit(self.unpacked, MAX_BYTES, "unpacked bytes")
