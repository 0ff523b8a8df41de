"""A set-up file for a recording that came without one."""

from dataclasses import dataclass

import numpy as np

from levrc.errors import InputError
from levrc.formats.bare.advice import FITS_SOMEWHAT, GUESSED_KEYS, LIKELIER, as_written
from levrc.formats.bare.guess import COUNTS, COVERED, RARE, Fit, fits
from levrc.formats.bare.resemblance import FITS_WELL
from levrc.formats.recording import Contents, Recording
from levrc.formats.setups.file import FORMAT_VERSION

RADIUS = 0.1  # m; it stands in for the real one
UNKNOWABLE = "the size and shape of the tank, where electrode 1 is, and which way the numbers run"


@dataclass(frozen=True)
class Proposal:
    text: str  # of the YAML file
    facts: dict[str, str]


def propose(contents: Contents) -> Proposal:
    if isinstance(contents, Recording):
        count = len(contents.currents)
        facts = {"guess": f"{count} electrodes", "how sure": "sure: the file gives its own protocol"}
        return Proposal(_geometry(count), facts | {"no data can tell": UNKNOWABLE})
    found = fits(contents)
    if not found:
        raise InputError(
            f"its shape, {len(contents[0].values)} × {contents[0].width}, gives no frames that a common protocol on "
            f"{COUNTS[0]} to {COUNTS[-1]} electrodes would record. Write a set-up file by hand, and add --setup."
        )
    best = found[0]
    runner_up = next((fit for fit in found if not fit.same_as(best)), None)
    facts = {"guess": _words(best), "layout": best.layout.words, "signs": _signs(best)}
    facts |= {"how sure": _sureness(best, runner_up), "no data can tell": UNKNOWABLE}
    return Proposal(_geometry(len(best.electrodes)) + _protocol(best), facts)


def _words(fit: Fit) -> str:
    protocol = fit.protocol
    drive = f"drive_skip {protocol.drive_skip}" if protocol.drive == "pairs" else f"{protocol.drive} drive"
    measure = f"measure_skip {protocol.measure_skip}" if protocol.measure == "pairs" else "single electrodes measured"
    driven = "with" if protocol.include_driven else "without"
    driven += " driven channels" + " or their neighbours" * protocol.driven_neighbours
    return f"{len(fit.electrodes)} electrodes, {drive}, {measure}, {protocol.order} order, {driven}"


def _signs(fit: Fit) -> str:
    if fit.protocol.magnitudes:
        return "none: magnitudes only"
    if 0.1 < fit.reversed_share < 0.9:
        return f"{fit.reversed_share:.0%} are reversed; the reference will give each its own"
    return "all reversed, which is allowed for" if fit.reversed_share > 0.5 else "as the protocol has them"


def _sureness(best: Fit, runner_up: Fit | None) -> str:
    lead = runner_up.cost - best.cost if runner_up else np.inf
    figures = f"it leaves {best.relative_residual:.0%} of the voltages' pattern unexplained"
    if runner_up:
        figures += f", and the next best {runner_up.relative_residual:.0%} ({_words(runner_up)})"
    if best.relative_residual < FITS_WELL and lead > np.log(1.5):
        return f"sure: {figures}"
    if best.relative_residual < FITS_WELL and runner_up and lead > RARE / 2 > abs(runner_up.misfit - best.misfit):
        return f"fairly sure: {figures}, which few devices use"
    is_closest = runner_up is None or best.misfit < runner_up.misfit  # or else only its signs or its habits favour it
    if (best.relative_residual < FITS_SOMEWHAT or best.explains_zeros) and is_closest and lead * best.size > LIKELIER:
        return f"fairly sure: {figures}"
    causes = "Uneven gains do this, or a tank that is not round or not empty"
    return f"not sure: {figures}. {causes}. Check it against the device's manual"


def _geometry(count: int) -> str:
    return f"""\
# Guessed by `levrc inspect`. No data can tell the lines that are marked, so correct them.
format_version: {FORMAT_VERSION}
name: guessed
outline:
  shape: disc  # check
  radius: {RADIUS}  # check; in m
electrodes:
  count: {count}
  width: {COVERED * 2 * np.pi * RADIUS / count:.2g}  # check; in m
  first_angle: 90  # check; in degrees counterclockwise from the right, so 90 is the top
  direction: clockwise  # check; or counterclockwise, seen from above
"""


def _protocol(fit: Fit) -> str:
    lines = [f"  {as_written(fit.protocol, key)}\n" for key in (*GUESSED_KEYS, "magnitudes")]
    units = (
        "  voltage_unit: unknown  # for conductivities in S, give the volts for each unit here, and `current` in A\n"
    )
    return "".join(["protocol:\n", *lines, units])
