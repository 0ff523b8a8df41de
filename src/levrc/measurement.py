"""Currents and voltages, in physical units, checked on the way in."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from levrc.errors import InputError, Remark, blaming, check_limit
from levrc.geometry.setup import Setup

MAX_VALUES = 250_000
ALIKE = 0.5  # the least correlation of two frames from one device
SLIGHT_PHASE = np.radians(2)  # a smaller one changes nothing that matters in the real parts
CURRENT_IMBALANCE = 0.02  # of a pattern's total current: allows for currents that were measured or rounded


@dataclass(frozen=True, eq=False)
class Measurement:
    """One frame of data.

    `currents` is electrodes × patterns in A. `voltages` and `reference` (the same for the empty domain) are
    channels × patterns in V, with NaN where missing. `channels` is electrodes × channels, the weights that form each
    channel; by default there is one channel for each electrode, to any ground. The voltages may be complex.
    """

    setup: Setup
    currents: np.ndarray
    voltages: np.ndarray
    channels: np.ndarray = field(default=None)  # type: ignore[arg-type]
    reference: np.ndarray | None = None
    name: str = ""
    advice: str = ""  # what the reader found against the set-up; it becomes a warning of the result
    warnings: tuple[Remark, ...] = ()  # the reader's, which the result keeps too
    notes: tuple[Remark, ...] = ()
    frame: int | None = None  # its number in a recording, from 1
    seconds: float = np.nan  # since that began
    reference_frequency: float | None = None  # in Hz, if the reference is the same body at another one, and not empty

    def __post_init__(self) -> None:
        with blaming(self.name):
            if not isinstance(self.setup, Setup):
                raise InputError("setup is not a set-up. Pass what levrc.load_setup returns.")
            if self.channels is None:
                object.__setattr__(self, "channels", np.eye(len(self.setup.electrodes)))
            for key in ("currents", "voltages", "channels", "reference"):
                if getattr(self, key) is not None:
                    matrix = _matrix(key, getattr(self, key))
                    vars(self)[key] = in_phase(matrix) if key in ("currents", "channels") else matrix
            self._check_protocol()
            self._check_shape("voltages", self.voltages)
            _raise_first(_value_faults("voltages", self.voltages[None]))
            if self.reference is not None:
                self._check_shape("reference voltages", self.reference)
                _raise_first(_value_faults("reference voltages", self.reference[None]))
                _raise_first(self._reference_faults(self.voltages[None]))

    @property
    def valid(self) -> np.ndarray:
        """Mark the values (channels × patterns) that the data and the reference both have, under a non-zero current."""
        return self._valid_in(self.voltages)

    @property
    def driven(self) -> np.ndarray:
        """Mark the values that were measured on an electrode of a driven pair."""
        return driven_mask(self.currents, self.channels)

    def real(self) -> "Measurement":
        """Copy it with real voltages, each frame without its common phase."""
        phase, notes = np.degrees(common_phase(self.voltages)), self.notes
        if abs(phase) > np.degrees(SLIGHT_PHASE):
            notes += (Remark(f"the voltages have a common phase of {phase:.0f}°, which was taken out.", "phase"),)
        reference = None if self.reference is None else in_phase(self.reference)
        return self.with_checked(in_phase(self.voltages), self.name, reference=reference, notes=notes)

    def without(self, electrodes: Iterable[int]) -> "Measurement":
        """Copy it without the channels that use these electrodes (counted from 1) and the pairs that drive them.

        Patterns that drive many electrodes at once are kept, since none would be left.
        """
        numbers, count = list(electrodes), len(self.currents)
        if not all(1 <= number <= count for number in numbers):
            raise InputError(f"cannot drop electrodes {numbers}. Give numbers from 1 to {count}.")
        lost = electrode_mask(self.currents, self.channels, numbers)
        if not (self.valid & ~lost).any():
            raise InputError(f"no data are left without electrodes {numbers}: every pattern drives them. Drop fewer.")
        return replace(self, voltages=np.where(lost, np.nan, self.voltages))

    def referenced(self) -> "Measurement":
        """Make it its own reference, if it has none."""
        return replace(self, reference=self.voltages) if self.reference is None else self

    def faults_in(self, frames: np.ndarray, reference_name: str = "") -> dict[int, str]:
        """Say what is wrong with each bad frame of frames × channels × patterns, under this protocol and reference."""
        lead = f"with reference {reference_name}: " if reference_name else ""
        unlike = {index: lead + fault for index, fault in self._reference_faults(frames).items()}
        return unlike | _value_faults("voltages", frames)

    def with_checked(self, voltages: np.ndarray, name: str, **others: Any) -> "Measurement":
        """Copy it with other voltages, without a check. Use it for frames that `faults_in` has passed."""
        other = copy(self)
        other.__dict__.update(voltages=voltages, name=name, **others)
        return other

    def _valid_in(self, voltages: np.ndarray) -> np.ndarray:
        amplitude = abs(self.currents).max(axis=0)
        present = np.isfinite(voltages) & (self.reference is None or np.isfinite(self.reference))
        return present & (amplitude > 1e-9 * amplitude.max())

    def _check_protocol(self) -> None:
        count = len(self.setup.electrodes)
        for key, matrix in [("currents", self.currents), ("channels", self.channels)]:
            if len(matrix) != count:
                raise InputError(
                    f"{key} has shape {matrix.shape}, but set-up '{self.setup.name}' has {count} electrodes. "
                    "It needs one row for each electrode: transpose it, or choose another set-up."
                )
            if not np.isfinite(matrix).all() or not matrix.any():
                raise InputError(f"{key} is all zero or holds values that are not finite. Export it again.")
        total = abs(self.currents).sum(axis=0)
        unbalanced = abs(self.currents.sum(axis=0)) > CURRENT_IMBALANCE * total + 1e-9 * total.max()
        if unbalanced.any():
            raise InputError(
                f"the currents of pattern {unbalanced.argmax() + 1} do not sum to zero. "
                "Give the current that leaves through the sink too, with a minus sign."
            )

    def _check_shape(self, label: str, voltages: np.ndarray) -> None:
        expected = (self.channels.shape[1], self.currents.shape[1])
        if voltages.shape != expected:
            raise InputError(
                f"the {label} have shape {voltages.shape}, but channels × patterns is {expected}. "
                "Transpose them, or give the `channels` that they were measured on."
            )
        check_limit(voltages.size, MAX_VALUES, label, "Average repeated patterns.")

    def _reference_faults(self, frames: np.ndarray) -> dict[int, str]:
        if self.reference is None:
            return {}
        valid = self._valid_in(frames)
        likeness = resemblance(in_phase(frames), in_phase(self.reference), self.channels, valid)
        return {
            int(index): f"the voltages do not resemble the reference's (correlation {likeness[index]:.2f}). "
            "Record both with one protocol and channel order."
            if valid[index].any()
            else "the data and the reference have no value in common. Record both with one protocol."
            for index in np.flatnonzero(~(abs(likeness) > ALIKE))
        }


def _value_faults(label: str, frames: np.ndarray) -> dict[int, str]:
    values = in_phase(frames).reshape(len(frames), -1)
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    unplugged = "Check that the device was connected, and measure again."
    kinds = [  # a later one is the better explanation
        (low == high, f"all {label} are the same. {unplugged}"),
        ((low == 0) & (high == 0), f"all {label} are zero. {unplugged}"),
        (np.isnan(low), f"all {label} are missing. Check the export."),
        (np.isinf(low) | np.isinf(high), f"some {label} are infinite. Mark overflowed values as missing (NaN)."),
    ]
    return {int(index): fault for bad, fault in kinds for index in np.flatnonzero(bad)}


def _raise_first(faults: dict[int, str]) -> None:
    if faults:
        raise InputError(faults[min(faults)])


def electrode_mask(currents: np.ndarray, channels: np.ndarray, electrodes: Iterable[int]) -> np.ndarray:
    """Mark the values of the channels that use these electrodes (counted from 1), and of the pairs that drive them."""
    rows = np.array(list(electrodes), int) - 1
    return channels[rows].any(axis=0)[:, None] | _driven_pairs(currents)[rows].any(axis=0)


def driven_mask(currents: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """Mark the values (channels × patterns) that were measured on an electrode of a driven pair."""
    return (channels != 0).T @ _driven_pairs(currents)


def undriven_mask(valid: np.ndarray, driven: np.ndarray) -> np.ndarray:
    """Mark the valid values that were measured on no driven electrode, or all valid ones if there are none."""
    return valid & ~driven if (valid & ~driven).any() else valid


def _driven_pairs(currents: np.ndarray) -> np.ndarray:
    """Mark the electrodes that carry the current (electrodes × patterns), in the patterns where only two do."""
    carrying = abs(currents) > CURRENT_IMBALANCE * abs(currents).max(axis=0)
    return carrying & (carrying.sum(axis=0) <= 2)


def resemblance(first: np.ndarray, second: np.ndarray, channels: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The correlation of two frames, or of stacks of them, from −1 to 1."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        # A railed electrode or a glitch can outweigh all else. That is for the diagnosis to name, so it is left out.
        wildness = np.linalg.norm(remove_ground(first - second, channels, valid), axis=-1)
        ranks = np.argsort(np.argsort(-wildness))
        wild = ranks < np.minimum(4, valid.any(axis=-1).sum(axis=-1, keepdims=True) // 4)
        first, second = (remove_ground(values, channels, valid & ~wild[..., None]) for values in (first, second))
        products = [np.einsum("...ij,...ij", a, b) for a, b in [(first, second), (first, first), (second, second)]]
        return np.asarray(products[0] / np.sqrt(products[1]) / np.sqrt(products[2]))


def ground_leak(channels: np.ndarray) -> np.ndarray:
    """How much of the ground's voltage each channel shows. A difference of electrodes shows none."""
    leak = channels.sum(axis=0)
    return np.where(abs(leak) > 1e-6 * abs(channels).max(), leak, 0)


def remove_ground(
    values: np.ndarray, channels: np.ndarray, valid: np.ndarray, weights: np.ndarray | float = 1.0
) -> np.ndarray:
    """Weigh `values` (... × channels × patterns), remove each pattern's unknown ground, and zero what is not valid."""
    leak = ground_leak(channels)
    values = np.where(valid, values, 0) * weights
    if not leak.any():
        return values
    leak = leak[:, None] * valid * weights
    along, size = (np.sum(leak * each, axis=-2, keepdims=True) for each in (values, leak))
    return values - leak * along / np.maximum(size, 1e-300)


def _matrix(key: str, values: object) -> np.ndarray:
    matrix = np.asarray(values)
    if matrix.dtype.kind not in "iufc" or matrix.ndim != 2 or matrix.size == 0:
        raise InputError(f"{key} must be a matrix of numbers, but has shape {matrix.shape} and type {matrix.dtype}.")
    return as_floats(matrix)


def as_floats(values: np.ndarray) -> np.ndarray:
    """Convert numbers to double precision. They stay complex only if one has an imaginary part."""
    is_complex = np.iscomplexobj(values) and np.nan_to_num(values.imag).any()
    return np.array(values if is_complex else values.real, complex if is_complex else float, order="C", copy=None)


def common_phase(frames: np.ndarray) -> np.ndarray:
    """Give the phase of each of ... × channels × patterns: the axis along which its values spread, on any ground."""
    finite = np.ma.array(frames, mask=~(abs(frames) < 1e100)).reshape(*frames.shape[:-2], -1)
    centred = np.ma.filled(finite - finite.mean(axis=-1, keepdims=True), 0)
    return np.angle(np.sum(centred**2, axis=-1)) / 2


def in_phase(frames: np.ndarray) -> np.ndarray:
    """Give the real parts of ... × channels × patterns, without the phase by which cables and filters delay all."""
    if not np.iscomplexobj(frames):
        return frames
    phase = common_phase(frames)[..., None, None]
    with np.errstate(invalid="ignore", over="ignore"):
        return np.ascontiguousarray(np.where(abs(phase) > SLIGHT_PHASE, frames * np.exp(-1j * phase), frames).real)
