"""An EIDORS stimulation structure, saved with its data."""

from typing import Any

import numpy as np

from levrc.errors import InputError, attempt
from levrc.formats.containers.binary import numeric
from levrc.formats.containers.matlab import structs_in
from levrc.formats.readers.file import File, picked_variable
from levrc.formats.recording import Recording, scatter
from levrc.formats.setups.file import parse_setup
from levrc.formats.setups.mesh_files import StoredMesh, eidors_model, eidors_patterns

_REFERENCE_NAMES = ("vh", "v_homog", "vhomog", "data_homog", "homg_data", "vref", "v0", "reference")


def read(file: File) -> Recording | None:
    """Read the stimulation and its data. FILE:NAME picks the variable with the data, if there are several."""
    variables, picked = file.variables, picked_variable(file)
    stimulations = _find_stimulations(variables)
    if not stimulations:
        return None
    currents, senses = eidors_patterns(stimulations)
    channels, channel = np.unique(np.vstack(senses), axis=0, return_inverse=True)
    pattern = np.repeat(np.arange(len(senses)), [len(sense) for sense in senses])

    selection = next((entry["meas_select"] for entry in structs_in(variables) if "meas_select" in entry), None)
    found = {
        name: scatter(frames, channel.ravel(), pattern, (len(channels), len(senses)))
        for name, value in variables.items()
        if name != "meas_select" and (frames := _frames(value, len(pattern), selection)) is not None
    }
    picked = picked and picked.removesuffix("/meas")
    empty = next(
        (name for name in found if name.lower() in _REFERENCE_NAMES and len(found) > 1 and name != picked), None
    )
    reference = None if empty is None else found.pop(empty).mean(axis=0)
    found = {picked: found[picked]} if picked in found else found
    if len(found) != 1 or picked not in (None, *found):
        raise InputError(
            f"its stimulation needs one variable with {len(pattern)} values a frame, but it has "
            f"{', '.join(found) or 'none'}. Pick one with FILE:NAME. One named `vh` is taken for the reference."
        )
    model = None if file.setup else attempt(eidors_model, variables)
    setup = attempt(parse_setup, {"mesh": model}, "eidors") if isinstance(model, StoredMesh) else None
    setup = None if isinstance(setup, InputError) else setup  # a model that was saved in part identifies nothing
    return Recording(currents, channels.T, found.popitem()[1], reference, setup, baseline_is_frames=picked is not None)


def _find_stimulations(variables: dict[str, Any]) -> list[dict[str, Any]]:
    for member in (member for struct in structs_in(variables) for member in struct.values()):
        entries = member if isinstance(member, list) else [member]
        if entries and all(isinstance(e, dict) and {"stim_pattern", "meas_pattern"} <= e.keys() for e in entries):
            return entries
    return []


def _frames(value: Any, count: int, selection: Any) -> np.ndarray | None:
    """Frames × values, if this variable is a data struct, an array of them, or a matrix with a frame in each column."""
    if isinstance(value, list):
        parts = [part for entry in value if (part := _frames(entry, count, selection)) is not None]
        return np.vstack(parts) if parts else None
    value = value.get("meas") if isinstance(value, dict) else value
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fc" or value.ndim != 2 or not value.size:
        return None
    frames = value if len(value) == 1 else value.T
    if isinstance(selection, np.ndarray) and frames.shape[1] == selection.size != count:
        frames = frames[:, selection.ravel() != 0]
    return numeric("meas", frames) if frames.shape[1] == count else None
