"""NumPy's files, read without unpickling."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from levrc.arrays import Array
from levrc.errors import InputError
from levrc.formats.containers.unpacking import check_unpacked_size, unpacking


def read_npy(content: bytes) -> Array:
    """Read one array."""
    if not content.startswith(np.lib.format.MAGIC_PREFIX):
        raise InputError("this is not a .npy file. Save the array with numpy.save.")
    with unpacking(".npy"):
        if isinstance(array := _unless_pickled(partial(np.load, io.BytesIO(content))), InputError):
            raise array
        return array


def read_npz(content: bytes) -> dict[str, Any]:
    """Read an archive's arrays. One of objects gives an error as its value, for whoever needs that array."""
    with unpacking(".npz"), np.load(io.BytesIO(content)) as archive:
        members = [info for info in archive.zip.infolist() if info.filename.endswith(".npy")]
        if not members:
            raise InputError("this archive holds no NumPy arrays. Unpack it, and name its folder or files.")
        check_unpacked_size(sum(info.file_size for info in members))
        return {info.filename[:-4]: _unless_pickled(partial(archive.get, info.filename)) for info in members}


def _unless_pickled(load: Callable[[], Array]) -> Array | InputError:
    try:
        return load()
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        return InputError("it holds pickled Python objects, which are never loaded. Save plain arrays of numbers.")
