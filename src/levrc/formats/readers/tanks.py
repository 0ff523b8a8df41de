"""The MATLAB files of the public tanks, as they are published."""

import numpy as np

from levrc.errors import InputError
from levrc.formats.readers.file import File
from levrc.formats.recording import Recording
from levrc.formats.setups.file import load_setup


def read_ktc2023(file: File) -> Recording | None:
    """Read a file of the Kuopio Tomography Challenge 2023. Currents are in mA."""
    if not (arrays := file.arrays("Inj", "Mpat", "Uel") or file.arrays("Injref", "Mpat", "Uelref")):
        return None
    currents, channels, values = map(np.atleast_2d, arrays)
    voltages = _by_pattern(values, currents.shape[1], channels.shape[1])
    return Recording(1e-3 * currents, channels, voltages[None], setup=load_setup("ktc2023"))


def read_kit4(file: File) -> Recording | None:
    """Read a file of Kuopio's KIT4 tank. Currents are in mA."""
    if not (arrays := file.arrays("CurrentPattern", "MeasPattern", "Uel")):
        return None
    return Recording(1e-3 * arrays[0], arrays[1], arrays[2][None], setup=load_setup("kit4"))


def read_act3(file: File) -> Recording | None:
    """Read Rensselaer's ACT3 phantom with its saline. The file names no units; mV fits the saline's conductivity."""
    if not (arrays := file.arrays("ACT2000_phant", "ACT2006_homog")):
        return None
    angles = 2 * np.pi * np.arange(1, 33)[:, None] / 32
    currents = 2e-4 * np.hstack([np.cos(angles * np.arange(1, 17)), np.sin(angles * np.arange(1, 16))])
    phantom, saline = (1e-3 * _by_pattern(values, 31, 32) for values in arrays)
    return Recording(currents, None, phantom[None], saline, load_setup("act3"))


def read_act5(file: File) -> Recording | None:
    """Read a file of Rensselaer's ACT5 box, in A and V."""
    if not (arrays := file.arrays("current_patterns", "frame_voltage")):
        return None
    return Recording(arrays[0], None, np.moveaxis(np.atleast_3d(arrays[1]), -1, 0), setup=load_setup("act5"))


def _by_pattern(values: np.ndarray, patterns: int, channels: int) -> np.ndarray:
    """Shape voltages as channels × patterns. A flat array holds one pattern after another."""
    if values.size != patterns * channels:
        raise InputError(f"it has {values.size} values, not {patterns} × {channels}. Fill missing ones with NaN.")
    return values.reshape(patterns, channels).T if values.squeeze().ndim == 1 else values
