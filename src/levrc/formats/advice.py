"""Holding a set-up against bare voltages. Free gains make any set-up fit any reference, so others are tried first."""

from levrc.errors import InputError
from levrc.formats.containers.sheet import Sheet
from levrc.formats.devices.vectors import lay_out, protocol_of, read_vectors
from levrc.formats.guess import Fit, fits
from levrc.formats.recording import Recording
from levrc.formats.resemblance import FITS_WELL
from levrc.geometry.setup import Setup

FITS = 0.3  # with a leftover below this, no other set-up is tried
FITS_SOMEWHAT = 0.8
LIKELIER = 25  # the log odds for another, beyond which the user hears of it
LEAST_LEAD = 0.16  # for each value, since a device's gains repeat from pattern to pattern
_KEYS = ("drive", "drive_skip", "measure", "measure_skip", "order", "include_driven")


def read_checked(sheets: list[Sheet], setup: Setup, empty: bool) -> tuple[Recording, str]:
    """And advice, if the domain is `empty` and another set-up is likelier. If it is certain, that is an error."""
    protocol = protocol_of(setup)
    try:
        given = Fit(setup.electrodes, protocol, *lay_out(sheets, setup))
    except InputError as error:
        best = next(iter(fits(sheets, setup.electrodes)), None)
        if best and best.leftover < FITS_SOMEWHAT and (changes := changes_to(best, setup)):
            raise InputError(f"{error} The voltages fit another set-up: {changes}.") from None
        raise InputError(
            f"{error} Check the protocol's include_driven, or let `levrc inspect` with no --setup work it out. "
            "A table needs the header source,sink,plus,minus,current,voltage."
        ) from None
    advice = _advice(given, sheets, setup) if empty and given.leftover > FITS else ""
    return read_vectors(sheets, setup), advice


def _advice(given: Fit, sheets: list[Sheet], setup: Setup) -> str:
    found = fits(sheets, setup.electrodes)
    if not found or not (changes := changes_to(found[0], setup)):
        return ""
    best = found[0]
    if best.leftover < min(FITS_WELL, given.leftover / 2):
        raise InputError(f"the voltages do not fit set-up '{setup.name}', but they fit another: {changes}.")
    if given.misfit - best.misfit > max(LEAST_LEAD, LIKELIER / best.size):
        return f"set-up '{setup.name}' fits only with free gains, and another fits better: {changes}."
    return ""


def changes_to(fit: Fit, setup: Setup) -> str:
    """What to write in the set-up's file. Empty if it says the same."""
    given, count = protocol_of(setup), len(fit.electrodes)
    keys = [key for key in _KEYS if getattr(given, key) != getattr(fit.protocol, key)]
    changes = [f"`{key}: {str(getattr(fit.protocol, key)).lower()}`" for key in keys]
    listed = [f"`{key}`" for key in ("drive_pairs", "measure_pairs") if getattr(given, key)]
    parts = [f"set `count: {count}` under electrodes"] if count != len(setup.electrodes) else []
    parts += [f"set {' and '.join(changes)} under protocol"] if changes else []
    parts += [f"remove {' and '.join(listed)}"] if listed else []
    return ", and ".join(parts)
