"""The MATLAB files of three public tanks, each recognised by its variables. All give currents in mA."""

from typing import Any

import numpy as np

from levrc.arrays import Array
from levrc.errors import InputError
from levrc.formats.recording import Recording, numeric
from levrc.formats.setup_file import load_setup


def read_ktc2023(variables: dict[str, Any]) -> Recording | None:
    suffix = next((end for end in ("", "ref") if {f"Inj{end}", f"Uel{end}", "Mpat"} <= variables.keys()), None)
    if suffix is None:
        return None
    currents, channels = (np.atleast_2d(numeric(name, variables[name])) for name in (f"Inj{suffix}", "Mpat"))
    voltages = _by_pattern(variables, f"Uel{suffix}", currents.shape[1], channels.shape[1])
    return Recording(1e-3 * currents, channels, voltages[None], setup=load_setup("ktc2023"))


def read_kit4(variables: dict[str, Any]) -> Recording | None:
    names = ("CurrentPattern", "MeasPattern", "Uel")
    if not set(names) <= variables.keys():
        return None
    currents, channels, voltages = (numeric(name, variables[name]) for name in names)
    return Recording(1e-3 * currents, channels, voltages[None], setup=load_setup("kit4"))


def read_act3(variables: dict[str, Any]) -> Recording | None:
    """The file holds both the phantom and the saline. It names no units; mV fits the saline's conductivity."""
    names = ("ACT2000_phant", "ACT2006_homog")
    if not set(names) <= variables.keys():
        return None
    angles = 2 * np.pi * np.arange(1, 33)[:, None] / 32
    currents = 2e-4 * np.hstack([np.cos(angles * np.arange(1, 17)), np.sin(angles * np.arange(1, 16))])
    phantom, saline = (1e-3 * _by_pattern(variables, name, 31, 32) for name in names)
    return Recording(currents, None, phantom[None], saline, load_setup("act3"))


def _by_pattern(variables: dict[str, Any], name: str, patterns: int, channels: int) -> Array:
    values = numeric(name, variables[name])
    if values.size != patterns * channels:
        raise InputError(f"`{name}` has {values.size} values, not {patterns} × {channels}. Fill missing ones with NaN.")
    return values.reshape(patterns, channels).T if values.squeeze().ndim == 1 else values
