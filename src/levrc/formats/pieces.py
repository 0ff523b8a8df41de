"""The files of a recording, brought into one order by what their channels and currents are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np

from levrc.errors import InputError, blaming
from levrc.formats.readers.belts import BELT
from levrc.formats.recording import Recording
from levrc.geometry.setup import Setup
from levrc.measurement import Measurement

MIN_SHARED = 0.8  # of a measurement's values, that another's protocol must have


@dataclass(frozen=True, eq=False)
class Piece:
    """One file's frames. A file that cannot be used counts as one bad frame."""

    name: str
    recording: Recording | None
    faults: dict[int, str]
    arrange: Callable[[np.ndarray], np.ndarray] = np.asarray  # into the recording's order

    @classmethod
    def holding(cls, measurement: Measurement) -> Self:
        return cls(measurement.name, Recording(measurement.currents, None, measurement.voltages[None]), {})

    @property
    def count(self) -> int:
        return len(self.recording.frames) if self.recording else 1

    def name_of(self, index: int) -> str:
        return self.name if self.count == 1 else f"{self.name}, frame {index + 1}"

    def read(self, indices: np.ndarray) -> np.ndarray:
        assert self.recording
        return self.arrange(self.recording.frames[indices])


def pieces_of(files: Mapping[str, Recording | InputError], setup: Setup) -> tuple[Measurement, list[Piece]]:
    """Give the first good frame, whose protocol and reference then hold for all, and each file as a piece."""
    first, pieces, errors = None, [], []
    recordings = [each for each in files.values() if isinstance(each, Recording)]
    if any(each.from_belt for each in recordings):
        setup = replace(setup, protocol=BELT)
    elif setup.protocol and not setup.states_current and any(each.is_bare for each in recordings):
        setup = replace(setup, protocol=replace(setup.protocol, voltage_unit=None))
    for name, recording in files.items():
        try:
            if isinstance(recording, InputError):
                raise recording
            faults = {index: f"{fault}." for index, fault in recording.faults.items()}
            own = _first_good(Piece(name, recording, faults), setup)
            first = first or own
            with blaming(name):
                pieces.append(Piece(name, recording, faults, _arrangement(first, own)))
        except InputError as error:
            errors.append(error)
            pieces.append(Piece(name, None, {0: str(error).removeprefix(name).lstrip(":, ")}))
    if first is None:
        raise errors[0]
    return first, pieces


def _first_good(piece: Piece, setup: Setup) -> Measurement:
    recording, first_error = cast(Recording, piece.recording), None
    for index in range(piece.count):
        name = piece.name_of(index)
        try:
            if index in piece.faults:
                raise InputError(f"{name}: {piece.faults[index]}")
            (voltages,) = piece.read(np.array([index]))
            channels = cast(np.ndarray, recording.channels)
            hertz = None if recording.reference is None else recording.reference_frequency
            arrays = (recording.currents, voltages, channels, recording.reference)
            return Measurement(setup, *arrays, name, reference_frequency=hertz)
        except InputError as error:
            first_error = first_error or error
    raise first_error or InputError(f"{piece.name}: it holds no frame. Export it again.")


def _arrangement(first: Measurement, own: Measurement) -> Callable[[np.ndarray], np.ndarray]:
    arrange = arrangement(first, own)
    if own.reference is None or (
        first.reference is not None and np.allclose(arrange(own.reference), first.reference, atol=0, equal_nan=True)
    ):
        return arrange
    raise InputError(f"its own reference is not that of {first.name}. Add --reference, or reconstruct it alone.")


def arrangement(model: Measurement, other: Measurement) -> Callable[[np.ndarray], np.ndarray]:
    """Make the function that puts the other's voltages, or a stack of them, into the model's order and signs."""
    if np.array_equal(model.currents, other.currents) and np.array_equal(model.channels, other.channels):
        return np.asarray
    channel, channel_factor = _match(model.channels, other.channels)
    pattern, pattern_factor = _match(model.currents, other.currents)
    factor = np.outer(channel_factor, pattern_factor)
    shared = np.isfinite(factor)[model.valid].mean()
    if not shared >= MIN_SHARED:
        raise InputError(
            f"it is from another protocol: it has only {shared:.0%} of these patterns and channels. "
            "Record all with the same protocol."
        )
    return lambda voltages: voltages[..., channel[:, None], pattern] * factor


def _match(wanted: np.ndarray, available: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
