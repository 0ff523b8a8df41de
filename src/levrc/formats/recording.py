"""What every reader returns."""

from dataclasses import dataclass, field

import numpy as np

from levrc.errors import InputError, check_limit, warn
from levrc.formats.containers.binary import MAX_STORED_VALUES, Records
from levrc.formats.containers.sheet import Sheet
from levrc.geometry.setup import Setup
from levrc.measurement import MAX_VALUES

MAX_FRAMES = 1_000_000  # of those that are held in memory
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
    times: np.ndarray | None = None  # of the frames in seconds, NaN where the file has none
    frequency: float | None = None  # in Hz, if the file says
    reference_frequency: float | None = None  # if the `reference` is the same body at another frequency
    is_bare: bool = False  # so that its currents are those of the set-up
    from_belt: bool = False  # of a device that is made for chests, and whose scale is unknown


Contents = Recording | list[Sheet]  # with its own protocol, or bare voltages


def plausible_rate(stated: object) -> float | None:
    """Parse a frame rate, or give None if it is no plausible one."""
    try:
        rate = float(str(stated).replace(",", "."))
    except ValueError:
        return None
    return rate if RATES[0] <= rate <= RATES[1] else None


def chosen_frequency(frequencies: np.ndarray, wanted: float | None) -> int:
    """Give the place of the frequency that is wanted, or else of the first."""
    listed = ", ".join(f"{frequency:.0f}" for frequency in frequencies)
    if wanted is None:
        if len(frequencies) > 1:
            warn("first-frequency", f"of the frequencies {listed} Hz, the first is used. Choose one with --frequency.")
        return 0
    nearest = int(abs(frequencies - wanted).argmin())
    if not abs(frequencies[nearest] - wanted) <= 0.02 * frequencies[nearest]:
        raise InputError(f"it has no frequency of {wanted:g} Hz. Choose from: {listed}.")
    return nearest


def scatter(
    values: np.ndarray,
    channel: np.ndarray,
    pattern: np.ndarray,
    shape: tuple[int, int],
    frame: np.ndarray | None = None,
) -> np.ndarray:
    """Lay values out as frames × channels × patterns. Repeats are averaged, and the rest is missing.

    The values are frames × values, or else they are in a row and `frame` numbers them.
    """
    frame, size = np.arange(len(values))[:, None] if frame is None else frame, max(shape[0] * shape[1], 1)
    frames = int(frame.max(initial=-1)) + 1
    check_limit(size, MAX_VALUES, "channels × patterns", "Use fewer.")
    check_limit(frames, min(MAX_FRAMES, 2 * MAX_STORED_VALUES // size), "frames")  # with room for what is not measured
    places = (frame * size + channel * shape[1] + pattern)[present := ~np.isnan(values)]
    total, count = np.zeros(frames * size, np.result_type(values, float)), np.bincount(places, None, frames * size)
    np.add.at(total, places, values[present])
    with np.errstate(invalid="ignore"):
        return (total / count).reshape(frames, *shape)
