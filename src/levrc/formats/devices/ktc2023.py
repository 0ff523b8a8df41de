"""The MATLAB files of the Kuopio Tomography Challenge 2023. Currents are in mA."""

from typing import Any

import numpy as np

from levrc.formats.recording import Recording, by_pattern, numeric
from levrc.formats.setup_file import load_setup


def read_ktc2023(variables: dict[str, Any]) -> Recording | None:
    suffix = next((end for end in ("", "ref") if {f"Inj{end}", f"Uel{end}", "Mpat"} <= variables.keys()), None)
    if suffix is None:
        return None
    currents, channels = (np.atleast_2d(numeric(name, variables[name])) for name in (f"Inj{suffix}", "Mpat"))
    voltages = by_pattern(variables, f"Uel{suffix}", currents.shape[1], channels.shape[1])
    return Recording(1e-3 * currents, channels, voltages[None], setup=load_setup("ktc2023"))
