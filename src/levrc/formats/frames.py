"""A recording as one array of frames under one protocol. It is read in blocks, so it may be larger than memory."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, cast

import numpy as np

from levrc.errors import InputError, blaming, listed, warn
from levrc.formats.pieces import Piece, arrangement
from levrc.formats.recording import Recording, plausible_rate
from levrc.measurement import (
    ALIKE,
    Measurement,
    as_floats,
    electrode_mask,
    in_phase,
    remove_ground,
    resemblance,
    undriven_mask,
)

BLOCK_VALUES = 250_000


@dataclass(frozen=True, eq=False)
class Frames:
    """A recording's chosen frames. Places count from 0, as in the file: a bad frame keeps its place."""

    template: Measurement  # the name, protocol and reference of all
    pieces: Sequence[Piece]
    places: np.ndarray
    step: int = 1  # between the places that were chosen
    reference_name: str = ""  # if it is from elsewhere
    hidden: np.ndarray | bool = False  # the values of electrodes that were dropped
    faults: dict[int, str] = field(default_factory=dict)  # of those that were left out
    gains: np.ndarray | None = None  # of the device at each place, if it changed. They are divided out
    stated_rate: float | None = None  # by the user, in place of the file's
    other_frequency: "Frames | None" = None  # the same frames, to be subtracted after weighting

    @classmethod
    def of(cls, template: Measurement, pieces: Sequence[Piece]) -> Self:
        return cls(template, pieces, np.arange(sum(piece.count for piece in pieces)))

    def __len__(self) -> int:
        return len(self.places)

    @property
    def count(self) -> int:
        """How many frames the files have, chosen or not."""
        return int(self._starts[-1])

    @property
    def name(self) -> str:
        return self.template.name

    @cached_property
    def rate(self) -> float | None:
        """The device's frames a second, if the file says so or a log has times."""
        recording = next(piece.recording for piece in self.pieces if piece.recording)
        if self.stated_rate or recording.rate or self._steps is None or not recording.is_bare:
            return self.stated_rate or recording.rate
        return plausible_rate(1 / max(self._steps[~self._gaps].mean(), 1e-9))

    def seconds_of(self, places: np.ndarray) -> np.ndarray:
        """Give the frames' times since the first of the file, or NaN."""
        return places / (self.rate or np.nan) if self._steps is None else self._seconds[places]

    def outages(self) -> list[tuple[int, float]]:
        """List each frame after which the next was long in coming, from 1, with the seconds that it took."""
        return [] if self._steps is None else [(int(n) + 1, self._steps[n]) for n in np.flatnonzero(self._gaps)]

    @cached_property
    def _steps(self) -> np.ndarray | None:
        """The seconds from each frame of a file to the next, if it has times that rise. A clock may pass midnight."""
        times = self.pieces[0].recording.times if len(self.pieces) == 1 and self.pieces[0].recording else None
        if times is None or len(known := np.flatnonzero(np.isfinite(times))) < 2:
            return None
        rising = times[known] + 86_400 * np.cumsum(np.diff(times[known], prepend=0) < -43_200)
        steps = np.diff(np.interp(np.arange(len(times)), known, rising))
        return steps if steps.min() >= 0 else None

    @cached_property
    def _gaps(self) -> np.ndarray:
        steps = cast(np.ndarray, self._steps)
        return steps > max(2, 5 * np.median(steps))

    @cached_property
    def _seconds(self) -> np.ndarray:
        """A stated rate is steadier than the times at which frames arrived, which then show only the outages."""
        steps, rate = cast(np.ndarray, self._steps), self.stated_rate or cast(Recording, self.pieces[0].recording).rate
        return np.append(0, np.cumsum(np.where(self._gaps, steps, 1 / rate) if rate else steps))

    def name_of(self, place: int) -> str:
        number = int(self._starts.searchsorted(place, "right")) - 1
        return self.pieces[number].name_of(place - self._starts[number])

    def read(self, places: np.ndarray) -> np.ndarray:
        """Read real frames × channels × patterns, for rising places."""
        return in_phase(self.stored(places))

    def stored(self, places: np.ndarray) -> np.ndarray:
        """Read frames with any imaginary parts."""
        numbers = self._starts.searchsorted(places, "right") - 1
        parts = [self.pieces[n].read(places[numbers == n] - self._starts[n]) for n in np.unique(numbers)]
        volts = np.where(self.hidden, np.nan, np.concatenate(parts))
        if other := self.other_frequency:
            others = arrangement(self.template, other.template)(other.stored(places))
            volts = self.template.reference + _weighted_difference(volts, others, self.template)
        return volts if self.gains is None else volts / self.gains[places, None, None]

    def blocks(self, real: bool = True) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield some places at a time, with their frames."""
        size = max(BLOCK_VALUES // self.template.voltages.size, 1)
        for start in range(0, len(self), size):
            places = self.places[start : start + size]
            yield places, self.read(places) if real else self.stored(places)

    def measurements(self) -> Iterator[Measurement]:
        for places, block in self.blocks(real=False):
            for place, voltages in zip(places, block, strict=True):
                number = int(place) + 1 if self.count > 1 else None
                seconds = float(self.seconds_of(place))
                yield self.template.with_checked(voltages, self.name_of(place), frame=number, seconds=seconds)

    def sample(self, most: int = BLOCK_VALUES) -> Self:
        """Choose frames that are evenly spread, and few enough to hold at once."""
        count = min(len(self), most, max(4 * BLOCK_VALUES // self.template.voltages.size, 9))
        return replace(self, places=self.places[np.linspace(0, len(self) - 1, count).round().astype(int)])

    def usual(self) -> np.ndarray:
        """Give each value's median over the frames."""
        return np.ma.median(np.ma.masked_invalid(self.read(self.sample().places)), axis=0).filled(np.nan)

    def chosen(self, written: str | None) -> Self:
        if written is None:
            return self
        with blaming(self.name):
            chosen = select(written, len(self))
        return replace(self, places=self.places[chosen.start : chosen.stop : chosen.step], step=chosen.step)

    def with_reference(self, empty: Measurement) -> Self:
        with blaming(f"{self.name}: with reference {empty.name}"):
            reference = arrangement(self.template, empty)(empty.voltages)
        template = replace(self.template, voltages=reference, reference=reference)
        return replace(self, template=template, reference_name=empty.name)

    def against(self, other: "Frames", hertz: float) -> Self:
        """Compare each frame with itself at another frequency. All then share the first of those as their reference."""
        places = np.intersect1d(self.places, (other := other.good()).places)
        paired = self.with_reference(next(other.measurements()))
        template = replace(paired.template, reference_frequency=hertz)
        return replace(paired, template=template, places=places, other_frequency=other)

    def without(self, electrodes: Sequence[int]) -> Self:
        template = self.template.without(electrodes)
        lost = electrode_mask(template.currents, template.channels, electrodes)
        return replace(self, template=template, hidden=self.hidden | lost)

    def good(self) -> Self:
        """Keep the good frames, and name the others in warnings. With no good one, the first fault is the error."""
        checked = self._checked()
        checked._tell_faults()
        return replace(checked, faults={})

    def mean(self) -> "Frames":
        """Average the good frames that resemble the usual one."""
        alone = replace(self, template=replace(self.template, reference=None))._checked()
        total, count = np.zeros((2, *self.template.voltages.shape))
        usual, unlike = alone.usual() if len(alone) else total, dict[int, str]()
        for places, block in alone.blocks(real=False):
            alike = resemblance(in_phase(block), usual, self.template.channels, np.isfinite(block + usual)) > ALIKE
            unlike |= dict.fromkeys(places[~alike], "it is unlike the other frames, so it would spoil their mean.")
            total = total + np.nansum(block[alike], axis=0)
            count += np.isfinite(block[alike]).sum(axis=0)
        alone._leaving(unlike)._tell_faults()
        name = self.name_of(self.places[0]) if len(self) == 1 else self.name
        template = self.template.with_checked(total / np.where(count, count, np.nan), name)
        return replace(Frames.of(template, [Piece.holding(template)]), reference_name=self.reference_name)

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.cumsum([0, *(piece.count for piece in self.pieces)])

    def _checked(self) -> Self:
        pieces = zip(self.pieces, self._starts, strict=False)
        known = {start + index: fault for piece, start in pieces for index, fault in piece.faults.items()}
        readable, found = self._leaving(known), dict[int, str]()
        for places, block in readable.blocks():
            faults = self.template.faults_in(block, self.reference_name)
            found |= {places[index]: fault for index, fault in faults.items()}
        return readable._leaving(found)

    def _leaving(self, faults: dict[int, str]) -> Self:
        bad = np.isin(self.places, list(faults))
        ours = {place: faults[place] for place in self.places[bad]}
        return replace(self, places=self.places[~bad], faults=self.faults | ours)

    def _tell_faults(self) -> None:
        """Explain the first ten bad frames, and name the runs of the others."""
        places = sorted(self.faults)
        kept = f"these frames are bad, and were skipped: {listed([str(place + 1) for place in places], 100)}."
        for place in places[:10]:
            if not len(self):
                raise InputError(f"{self.name_of(place)}: {self.faults[place]}")
            warn("skipped-frames", kept, f"skipped {self.name_of(place)}: {self.faults[place]}")
        if others := places[10:]:
            ends = (
                np.unique(run[[0, -1]]) for run in np.split(others, np.flatnonzero(np.diff(others) != self.step) + 1)
            )
            runs = [" to ".join(name_within(self.name, self.name_of(place)) for place in each) for each in ends]
            warn("skipped-frames", kept, f"{self.name}: also skipped {listed(runs, 100)}.")


def _weighted_difference(volts: np.ndarray, others: np.ndarray, like: Measurement) -> np.ndarray:
    """Give volts / α − others, in which a liquid that alone changes with the frequency leaves nothing.

    This follows Seo et al., Physiol. Meas. 29:929, 2008. Their α is that of least squares, which objects bias. Here it
    is the median ratio of the largest values, which objects change least.
    """
    valid = undriven_mask(like.valid, like.driven)
    sizes = abs(remove_ground(like.voltages, like.channels, valid))
    largest, present = valid & (sizes >= np.quantile(sizes[valid], 0.75)), valid & np.isfinite(volts + others)
    ours, theirs = (remove_ground(each, like.channels, present)[:, largest] for each in (volts, others))
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = np.ma.masked_invalid(ours / theirs)
        weights = np.ma.median(ratios.real, axis=1) + 1j * np.ma.median(ratios.imag, axis=1)
        return as_floats(volts / weights.filled(np.nan)[:, None, None] - others)


def name_within(recording: str, frame: str) -> str:
    """A frame's name without its recording's: "frame 3", or a file of the folder."""
    return frame.removeprefix(recording).lstrip(",/\\ ")


def select(written: str, count: int) -> range:
    """Parse `A`, `A:B` or `A:B:STEP` into places from 0. Frames count from 1, and a range includes both ends."""
    match = re.fullmatch(r"(\d{0,9})(:(\d{0,9})(:(\d{0,9}))?)?", str(written).replace(" ", ""))
    if not match or not match[0]:
        raise InputError(f"'{written}' is no range of frames. Write A:B or A:B:STEP, such as 1:10.")
    first, step = int(match[1] or 1), int(match[5] or 1)
    last = int(match[3] or count) if match[2] else first
    if not 1 <= first <= last <= count or step < 1:
        held = "one frame" if count == 1 else f"frames 1 to {count}"
        raise InputError(f"it has {held}, so {written} cannot be taken. Frames count from 1, in rising order.")
    return range(first - 1, last, step)
