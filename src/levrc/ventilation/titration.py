"""The steady steps of a titration of pressure, and the collapse and overdistension at each."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from levrc.errors import InputError
from levrc.ventilation.measures import LUNG

FEWEST_BREATHS = 3
LEAST_STEP = 0.06  # of a breath's depth: a step of 1 cmH₂O makes about this under a driving pressure of 15


def steps_of(levels: np.ndarray, depth: float) -> np.ndarray:
    """Count the steps that come before each breath, from the levels at which the breaths start.

    A step ends where the level jumps by more than it scatters or creeps from breath to breath.
    """
    padded = np.pad(levels, (2, 1), "edge")
    jumps = abs(np.convolve(padded, [0.5, 0.5, -0.5, -0.5], "valid"))  # from the two breaths before to the next two
    scatter = np.quantile(abs(np.diff(padded, 2)), 0.3)  # about the standard deviation, if few breaths are at a jump
    bounds, _ = signal.find_peaks(jumps, prominence=max(LEAST_STEP * depth, 3.5 * scatter))
    return np.searchsorted(bounds, np.arange(len(levels)), "right")


def renumbered(runs: np.ndarray) -> np.ndarray:
    """Number the steps that are long enough from 1. Breaths in the others have 0."""
    is_long = np.bincount(runs) >= FEWEST_BREATHS
    return (np.cumsum(is_long) * is_long)[runs]


def collapse_and_overdistension(
    tidal: np.ndarray, pressures: Sequence[float], plateaus: Sequence[float] | None
) -> dict[str, np.ndarray]:
    """Give both in percent, for tidal images of steps × cells (Costa et al., Intensive Care Med. 35:1132, 2009).

    A pixel's compliance is its tidal variation over the driving pressure. What it lacks of its best is collapse below
    the pressure of that best, and overdistension above it. Each is summed over the lungs, as a share of all the best.
    """
    peep = np.array(pressures, float)
    driving = np.ones(len(peep)) if plateaus is None else np.array(plateaus, float) - peep
    if not (np.isfinite(peep + driving).all() and (driving > 0).all()):
        raise InputError("each plateau must be a number above its step's pressure.")
    compliance = np.maximum(tidal, 0) / driving[:, None]
    compliance = compliance[:, compliance.max(axis=0) > LUNG * compliance.max()]
    best, best_peep = compliance.max(axis=0), peep[compliance.argmax(axis=0)]
    lost = 100 * (best - compliance) / best.sum()
    return {
        "pressure": peep,
        "collapse": np.sum(lost * (peep[:, None] < best_peep), axis=1),
        "overdistension": np.sum(lost * (peep[:, None] > best_peep), axis=1),
    }
