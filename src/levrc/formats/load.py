"""Opening a measurement: recognising its format by its contents, and pairing it with its reference."""

from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from levrc.arrays import Array
from levrc.errors import InputError, blaming
from levrc.formats.containers.matlab import is_matlab, read_matlab
from levrc.formats.containers.npz import read_npy, read_npz
from levrc.formats.containers.text import decode, read_bytes
from levrc.formats.devices import native
from levrc.formats.devices.act3 import read_act3
from levrc.formats.devices.eidors import read_eidors
from levrc.formats.devices.kit4 import read_kit4
from levrc.formats.devices.ktc2023 import read_ktc2023
from levrc.formats.devices.table import read_table
from levrc.formats.devices.vectors import read_text_vectors, read_vectors
from levrc.formats.recording import Recording
from levrc.formats.setup_file import BUILT_IN, load_setup
from levrc.geometry.setup import Setup
from levrc.measurement import Measurement

READERS = (native.read_native, read_ktc2023, read_kit4, read_act3, read_eidors)  # of named variables
MIN_SHARED = 0.8  # of the data's values, that the reference's protocol must have


def load(path: str | Path, reference: str | Path | None = None, setup: str | Path | Setup | None = None) -> Measurement:
    """Read one measurement. `reference` is a file of the empty domain, and `setup` a name or a YAML file."""
    frames = load_frames(path, reference, setup)
    if len(frames) > 1:
        raise InputError(f"{path}: it holds {len(frames)} frames. Read it with levrc.load_frames.")
    return frames[0]


def load_frames(
    path: str | Path, reference: str | Path | None = None, setup: str | Path | Setup | None = None
) -> list[Measurement]:
    """Read every frame of a file. A reference with several frames is averaged."""
    try:
        recording, device = _read(Path(path), None if setup is None else load_setup(setup))
    except _NoSetup as unidentified:
        if reference is None:
            raise
        try:
            recording, device = _read(Path(path), _read(Path(reference), None)[1])
        except _NoSetup:
            raise unidentified from None
    frames = _measurements(recording, device, str(path))
    if reference is None:
        return frames
    baseline = _read(Path(reference), device)[0]
    same_data = np.array_equal(baseline.frames, recording.frames, equal_nan=True)
    if baseline.reference is not None and (same_data or not baseline.baseline_is_frames):
        baseline = replace(baseline, frames=baseline.reference[None])
    empties = _measurements(replace(baseline, reference=None), device, str(reference))
    try:
        empty = _in_order_of(frames[0], empties)
        return [replace(frame, reference=empty) for frame in frames]
    except InputError as error:
        raise InputError(f"{path}: with reference {reference}: {str(error).removeprefix(f'{path}: ')}") from None


class _NoSetup(InputError):
    pass


def _read(path: Path, setup: Setup | None) -> tuple[Recording, Setup]:
    """The recording, and the given set-up or else the file's own."""
    with blaming(path):
        content = read_bytes(path)
        if content.startswith(b"PK\3\4") or is_matlab(content):
            variables = read_matlab(content) if is_matlab(content) else read_npz(content, native.KEYS)
            recording = next((found for reader in READERS if (found := reader(variables))), None)
            arrays = [value for value in variables.values() if isinstance(value, np.ndarray)]
            if recording is None and is_matlab(content) and len(variables) == len(arrays) == 1:
                recording = read_vectors(arrays[0], setup) if setup else None
            elif recording is None:
                raise InputError(
                    "it holds no measurement that levrc knows. Save `currents` and `voltages` in it, "
                    "or EIDORS data together with their stimulation."
                )
        elif content.startswith(b"\x93NUMPY"):
            array = read_npy(content)
            recording = read_vectors(array, setup) if setup else None
        else:
            text = decode(content)
            recording = (read_table(text, len(setup.electrodes)) or read_text_vectors(text, setup)) if setup else None
    setup = setup or (recording.setup if recording else None)
    if recording is None or setup is None:
        raise _NoSetup(
            f"{path}: it does not identify its device. Add --setup with {', '.join(BUILT_IN)} or a YAML file."
        )
    return recording, setup


def _measurements(recording: Recording, setup: Setup, name: str) -> list[Measurement]:
    names = [name] if len(recording.frames) == 1 else [f"{name}, frame {n + 1}" for n in range(len(recording.frames))]
    return [
        Measurement(setup, recording.currents, frame, cast(Array, recording.channels), recording.reference, frame_name)
        for frame, frame_name in zip(recording.frames, names, strict=True)
    ]


def _in_order_of(data: Measurement, empties: list[Measurement]) -> Array:
    """The reference's voltages for the data's channels and currents, matched by what they are, not by their place."""
    stack = np.array([empty.voltages for empty in empties])
    with np.errstate(invalid="ignore"):
        mean = np.nansum(stack, axis=0) / np.isfinite(stack).sum(axis=0)
    channel, channel_factor = _match(data.channels, empties[0].channels)
    pattern, pattern_factor = _match(data.currents, empties[0].currents)
    factor = np.outer(channel_factor, pattern_factor)
    shared = np.isfinite(factor)[data.valid].mean()
    if not shared >= MIN_SHARED:
        raise InputError(
            f"the reference is from another protocol: it has only {shared:.0%} of these patterns and channels. "
            "Record the empty domain with the same protocol."
        )
    return mean[np.ix_(channel, pattern)] * factor


def _match(wanted: Array, available: Array) -> tuple[Array, Array]:
    """For each wanted column, an available one that it is a multiple of, and the multiple (NaN if there is none)."""
    sizes = np.maximum(np.linalg.norm(available, axis=0), 1e-150)
    index, factor = np.zeros(wanted.shape[1], int), np.full(wanted.shape[1], np.nan)
    for place, column in enumerate(wanted.T):
        along = column @ available / sizes
        matches = np.flatnonzero(abs(along) > 0.9995 * np.linalg.norm(column))
        if len(matches):
            # Of repeats, the one in the same place or with the same sign shares the device's own errors.
            index[place] = place if place in matches else matches[np.argmax(along[matches] > 0)]
            factor[place] = along[index[place]] / sizes[index[place]]
    return index, factor
