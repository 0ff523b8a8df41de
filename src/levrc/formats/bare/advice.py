"""Checking a set-up against bare voltages. Free gains make any set-up fit any reference, so others are tried first."""

from dataclasses import replace
from itertools import product

import numpy as np

from levrc.errors import InputError
from levrc.formats.bare.guess import Fit, fits
from levrc.formats.bare.resemblance import FITS_WELL
from levrc.formats.bare.vectors import lay_out, protocol_of, recording_of
from levrc.formats.containers.sheet import Sheet
from levrc.formats.recording import Recording
from levrc.geometry.protocol import ORDERS, Protocol
from levrc.geometry.setup import Setup
from levrc.measurement import Measurement

FITS = 0.3  # with a relative_residual below this, no other set-up is tried
FITS_SOMEWHAT = 0.8
LIKELIER = 25  # the log odds for another, beyond which the user hears of it
LEAST_LEAD = 0.16  # for each value, since a device's gains repeat from pattern to pattern
BREACHED = 0.4  # of reciprocity; with less, no other order is tried
GUESSED_KEYS = ("drive", "drive_skip", "measure", "measure_skip", "order", "include_driven", "driven_neighbours")


def read_checked(sheets: list[Sheet], setup: Setup, empty: bool) -> tuple[Recording, str]:
    """Read bare voltages, with advice if the domain is `empty` and another set-up is likelier. A sure one raises."""
    protocol = protocol_of(setup)
    try:
        given = Fit(setup.electrodes, protocol, *lay_out(sheets, setup))
    except InputError as error:
        best = next((fit for fit in fits(sheets, setup.electrodes) if _is_credible(fit, setup)), None)
        if best and best.relative_residual < FITS_SOMEWHAT and (changes := _changes_to_fit(best, setup)):
            raise InputError(f"{error} The voltages fit another set-up: {changes}.") from None
        raise InputError(
            f"{error} Check the protocol's include_driven, or let `levrc inspect` with no --setup work it out. "
            "A table needs the header source,sink,plus,minus,current,voltage."
        ) from None
    advice = _advice(given, sheets, setup) if empty and given.relative_residual > FITS else ""
    return recording_of(given.layout, given.expected, setup), advice


def _is_credible(fit: Fit, setup: Setup) -> bool:
    """Say whether to suggest a fit. People know their count of electrodes, so another one must fit well."""
    return len(fit.electrodes) == len(setup.electrodes) or (fit.relative_residual < FITS_WELL and not fit.layout.lossy)


def _advice(given: Fit, sheets: list[Sheet], setup: Setup) -> str:
    found = [fit for fit in fits(sheets, setup.electrodes) if _is_credible(fit, setup)]
    if not found or not (changes := _changes_to_fit(found[0], setup)):
        return ""
    best = found[0]
    if best.relative_residual < min(FITS_WELL, given.relative_residual / 2):
        raise InputError(f"the voltages do not fit set-up '{setup.name}', but they fit another: {changes}.")
    telling = best.relative_residual < FITS_SOMEWHAT or best.explains_zeros
    if telling and given.misfit - best.misfit > max(LEAST_LEAD, LIKELIER / best.size):
        return f"set-up '{setup.name}' fits only with free gains, and another fits better: {changes}."
    return ""


def from_change(frames: list[Measurement]) -> str:
    """Give advice where gains have evened the reference out. They cancel in ratios to it, which must be reciprocal."""
    setup = frames[0].setup
    given, count = setup.protocol, len(setup.electrodes)
    if given is None or not (_is_reciprocal(given) and np.array_equal(frames[0].currents, given.currents(count))):
        return ""
    if not np.array_equal(frames[0].channels, given.channels(count)):
        return ""
    changes = [_relative_change(frame, given) for frame in frames]
    change = max(changes, key=lambda each: np.nansum(abs(each)))
    ours = _reciprocity_error(change, given, count)
    if not ours > BREACHED:
        return ""
    ways = product(range(count // 2), ORDERS)
    others = [replace(given, drive_skip=skip, measure_skip=skip, order=order) for skip, order in ways]
    best = min(others, key=lambda other: _reciprocity_error(change, other, count))
    if _reciprocity_error(change, best, count) > ours / 2:
        return ""
    return f"the change from the reference breaks reciprocity, unless you {_changes_to(best, count, setup)}."


def _is_reciprocal(protocol: Protocol) -> bool:
    """Whether it measures the pairs that it drives."""
    listed = protocol.drive_pairs or protocol.measure_pairs
    return not listed and protocol.drive == protocol.measure and protocol.drive_skip == protocol.measure_skip


def _relative_change(frame: Measurement, protocol: Protocol) -> np.ndarray:
    """Give each value's relative change in the order of recording, without the common level."""
    reference = frame.voltages if frame.reference is None else frame.reference
    with np.errstate(invalid="ignore", divide="ignore"):
        change = (abs(frame.voltages) - abs(reference)) / (abs(frame.voltages) + abs(reference))
    values = change[protocol.recording_order(len(frame.currents))]
    return values - np.ma.median(np.ma.masked_invalid(values))


def _reciprocity_error(change: np.ndarray, protocol: Protocol, count: int) -> float:
    """How far values differ from their reciprocals, relative to their size: about 1 if they are unrelated."""
    order = protocol.recording_order(count)
    if len(order[0]) != len(change):
        return np.inf
    table = np.full((count, count), np.nan)
    table[order] = change
    return float(np.nansum((table - table.T) ** 2) / (2 * np.nansum(table**2) + 1e-300)) ** 0.5


def as_written(protocol: Protocol, key: str) -> str:
    """A line of a set-up file."""
    return f"{key}: {str(getattr(protocol, key)).lower()}"


def _changes_to_fit(fit: Fit, setup: Setup) -> str:
    return _changes_to(fit.protocol, len(fit.electrodes), setup)


def _changes_to(protocol: Protocol, count: int, setup: Setup) -> str:
    """Say what to write in the set-up's file, or nothing if it says the same."""
    given = protocol_of(setup)
    keys = [key for key in GUESSED_KEYS if getattr(given, key) != getattr(protocol, key)]
    changes = [f"`{as_written(protocol, key)}`" for key in keys]
    listed = [f"`{key}`" for key in ("drive_pairs", "measure_pairs") if getattr(given, key)]
    parts = [f"set `count: {count}` under electrodes"] if count != len(setup.electrodes) else []
    parts += [f"set {' and '.join(changes)} under protocol"] if changes else []
    parts += [f"remove {' and '.join(listed)}"] if listed else []
    return ", and ".join(parts)
