"""levrc's own measurement format: `currents` and `voltages`, and optionally `channels`, `reference` and more."""

import json
from pathlib import Path

import numpy as np

from levrc.errors import InputError, check_version
from levrc.files import replacing
from levrc.formats.containers.binary import numeric
from levrc.formats.readers.file import File, picked_variable
from levrc.formats.recording import Recording, chosen_frequency
from levrc.formats.setups.file import describe_setup, parse_setup
from levrc.measurement import Measurement

FORMAT_VERSION = 2  # version 1 has one frequency, and is written with real voltages
_ARRAYS = ("currents", "voltages", "channels", "reference", "reference_frequency")


def read(file: File) -> Recording | None:
    """Read it from .npz, .mat or HDF5. FILE:reference gives its reference as the data."""
    stored, part = {name.lower(): value for name, value in file.variables.items()}, picked_variable(file) or "voltages"
    if "currents" not in stored or "voltages" not in stored:
        return None
    check_version("measurement", np.squeeze(stored.get("format_version", 1)), FORMAT_VERSION)
    arrays = {key: numeric(key, stored[key]) for key in _ARRAYS if key in stored}
    try:
        setup = parse_setup(json.loads(str(stored["setup"]))) if "setup" in stored else None
    except json.JSONDecodeError:
        raise InputError("its `setup` is not one that levrc wrote. Remove it, and use --setup.") from None
    if part.lower() not in ("voltages", "reference"):
        raise InputError(f"it is read as a whole. Leave out ':{file.part}'.")
    frequency = None
    if "frequencies" in stored:
        frequencies = numeric("frequencies", stored["frequencies"]).real.ravel()
        if arrays["voltages"].shape[:-2] != frequencies.shape:
            raise InputError(f"its voltages must be {len(frequencies)} frequencies × channels × patterns.")
        frequency = frequencies[chosen := chosen_frequency(frequencies, file.frequency)]
        arrays |= {key: each[chosen] for key, each in arrays.items() if each.shape == arrays["voltages"].shape}
    frames, reference = arrays[part.lower()][None], arrays.get("reference") if part.lower() == "voltages" else None
    # Every simulated file has a reference, also one that was simulated to be a baseline itself.
    return Recording(
        arrays["currents"],
        arrays.get("channels"),
        frames,
        reference,
        setup,
        baseline_is_frames=True,
        frequency=frequency,
        reference_frequency=float(arrays["reference_frequency"].real.max())
        if "reference_frequency" in arrays
        else None,
    )


def save(measurement: Measurement, path: str | Path) -> None:
    """Write a measurement as .npz, with its reference and set-up, so that it can be reconstructed on its own."""
    arrays = {key: value for key in _ARRAYS if (value := getattr(measurement, key)) is not None}
    if np.array_equal(measurement.channels, np.eye(len(measurement.channels))):
        del arrays["channels"]
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, format_version=FORMAT_VERSION, setup=json.dumps(describe_setup(measurement.setup)), **arrays)
