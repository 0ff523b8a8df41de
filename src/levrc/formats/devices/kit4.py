"""The MATLAB files of Kuopio's KIT4 tank. Currents are in mA."""

from typing import Any

from levrc.formats.recording import Recording, numeric
from levrc.formats.setup_file import load_setup


def read_kit4(variables: dict[str, Any]) -> Recording | None:
    names = ("CurrentPattern", "MeasPattern", "Uel")
    if not set(names) <= variables.keys():
        return None
    currents, channels, voltages = (numeric(name, variables[name]) for name in names)
    return Recording(1e-3 * currents, channels, voltages[None], setup=load_setup("kit4"))
