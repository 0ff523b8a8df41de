"""NumPy's files, read without unpickling and without trusting the sizes that they claim."""

import io
import math
import zipfile

import numpy as np
from numpy.lib import format as npy

from levrc.arrays import Array
from levrc.errors import InputError
from levrc.formats.containers.unpacking import check_unpacked_size, unpacking


def read_npy(content: bytes) -> Array:
    if not content.startswith(npy.MAGIC_PREFIX):
        raise InputError("this is not a .npy file. Save the array with numpy.save.")
    with unpacking(".npy"):
        stream = io.BytesIO(content)
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(stream)
        if dtype.hasobject:
            raise InputError("it holds pickled Python objects, which are never loaded. Save plain arrays of numbers.")
        values = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
        return values.reshape(shape, order="F" if fortran_order else "C").copy()


def read_npz(content: bytes, wanted: tuple[str, ...] | None = None) -> dict[str, Array]:
    with unpacking(".npz"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {info.filename[:-4]: info for info in archive.infolist() if info.filename.endswith(".npy")}
        if not members:
            raise InputError("this archive holds no NumPy arrays. If it is a spreadsheet, save it as CSV.")
        members = {name: info for name, info in members.items() if wanted is None or name.lower() in wanted}
        check_unpacked_size(sum(info.file_size for info in members.values()))
        return {name: read_npy(archive.read(info)) for name, info in members.items()}
