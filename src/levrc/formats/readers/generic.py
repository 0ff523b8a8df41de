"""Files of bare numbers from no particular device. The set-up says what they mean."""

import numpy as np

from levrc.errors import InputError
from levrc.formats.bare.vectors import shape_of, sheets_of
from levrc.formats.containers.binary import check_npy, read_npy
from levrc.formats.containers.log import read_sheets
from levrc.formats.containers.matlab import is_matlab
from levrc.formats.readers.file import File, could_be_voltages, members_of, one_of, picked_variable
from levrc.formats.recording import Contents


def read_arrays(file: File) -> Contents | None:
    """Read a .npy file, or the one variable of a file that holds frames."""
    if file.head.startswith(np.lib.format.MAGIC_PREFIX):
        check_npy(file.head)
        return sheets_of(read_npy(file.content))
    if not (file.variables or is_matlab(file.head)):
        return None
    if {"format_version", "conductivity", "method"} <= file.variables.keys():
        raise InputError("it is a result of levrc, and holds no voltages. Give the measurement that it was made from.")
    picked = picked_variable(file)
    arrays = {path: value for path, value in members_of(file.variables) if path == picked or could_be_voltages(value)}
    if not arrays:
        raise next((value for value in file.variables.values() if isinstance(value, InputError)), None) or InputError(
            "it holds no measurement that levrc knows. Save an array of voltages in it, `currents` and `voltages`, "
            "or EIDORS data together with their stimulation."
        )
    labels = {path: f"{path} ({shape_of(each)})" if hasattr(each, "shape") else path for path, each in arrays.items()}
    return one_of("array", labels, lambda path: sheets_of(arrays[path]), file)


def read_log(file: File) -> Contents | None:
    """Read the numbers in a serial log or a CSV file."""
    if file.text.startswith("# Created by Octave"):
        raise InputError("it is in Octave's text format, which levrc does not read. Save it with save('-v7', ...).")
    return read_sheets(file.text) or None
