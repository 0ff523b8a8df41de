"""What every reader returns."""

from dataclasses import dataclass, field

import numpy as np

from levrc.errors import InputError, check_limit
from levrc.formats.containers.binary import Records
from levrc.formats.containers.sheet import Sheet
from levrc.geometry.setup import Setup
from levrc.measurement import MAX_VALUES

MAX_FRAMES = 1_000_000  # of those that are held in memory
MAX_STORED_VALUES = 100_000_000
RATES = (0.01, 10_000)  # frames a second


@dataclass(frozen=True, eq=False)
class Recording:
    """A file's frames with their protocol, in A and V, and not yet checked."""

    currents: np.ndarray
    channels: np.ndarray | None
    frames: np.ndarray | Records  # frames × channels × patterns
    reference: np.ndarray | None = None
    setup: Setup | None = None  # if the file identifies its device
    # Given as another file's reference, its frames are meant and not its own reference.
    baseline_is_frames: bool = False
    faults: dict[int, str] = field(default_factory=dict)  # what is wrong with each bad frame, counted from 0
    value_names: tuple[str, ...] = ()  # of bare voltages, if the file has names that give no order
    rate: float | None = None  # frames a second, if the file says
    from_belt: bool = False  # of a device that is made for chests, and whose scale is unknown


Contents = Recording | list[Sheet]  # with its own protocol, or bare voltages


def plausible_rate(stated: object) -> float | None:
    """Parse a frame rate, or give None if it is no plausible one."""
    try:
        rate = float(str(stated).replace(",", "."))
    except ValueError:
        return None
    return rate if RATES[0] <= rate <= RATES[1] else None


def scatter(values: np.ndarray, channel: np.ndarray, pattern: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Lay frames × values out as frames × channels × patterns. Repeats are averaged, and the rest is missing."""
    check_limit(shape[0] * shape[1], MAX_VALUES, "channels × patterns", "Use fewer.")
    check_limit(len(values), min(MAX_FRAMES, MAX_STORED_VALUES // max(shape[0] * shape[1], 1)), "frames")
    total, count = np.zeros((2, len(values), *shape))
    places = (np.arange(len(values))[:, None], channel, pattern)
    with np.errstate(invalid="ignore", over="ignore"):
        np.add.at(total, places, np.where(np.isnan(values), 0, values))
        np.add.at(count, places, ~np.isnan(values))
        return total / count


def numeric(name: str, value: object) -> np.ndarray:
    """Convert a stored variable to real numbers. The real part of a complex voltage is the resistive one."""
    if isinstance(value, InputError):
        raise value
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iufc":
        raise InputError(f"`{name}` is not an array of numbers. Save it as one.")
    with np.errstate(invalid="ignore"):
        return value.real.astype(float)
