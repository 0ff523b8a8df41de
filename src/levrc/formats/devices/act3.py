"""The MATLAB file of Rensselaer's ACT3 phantom."""

from typing import Any

import numpy as np

from levrc.formats.recording import Recording, by_pattern
from levrc.formats.setup_file import load_setup


def read_act3(variables: dict[str, Any]) -> Recording | None:
    """The file holds both the phantom and the saline. It names no units; mV fits the saline's conductivity."""
    names = ("ACT2000_phant", "ACT2006_homog")
    if not set(names) <= variables.keys():
        return None
    angles = 2 * np.pi * np.arange(1, 33)[:, None] / 32
    currents = 2e-4 * np.hstack([np.cos(angles * np.arange(1, 17)), np.sin(angles * np.arange(1, 16))])
    phantom, saline = (1e-3 * by_pattern(variables, name, 31, 32) for name in names)
    return Recording(currents, None, phantom[None], saline, load_setup("act3"))
