"""A recording's frames, each checked on its own, so that a bad one does not cost the others."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from levrc.arrays import Array
from levrc.errors import InputError, blaming, warn
from levrc.formats.matching import in_order_of
from levrc.formats.recording import Recording
from levrc.formats.selection import select
from levrc.geometry.setup import Setup
from levrc.measurement import Measurement, resemblance

Frame = Measurement | InputError
_MOST_NAMED = 10  # bad frames of one recording


@dataclass(frozen=True, eq=False)
class Frames:
    """A bad frame keeps its place, so that ranges count as the file does."""

    name: str
    all: list[Frame]
    value_names: tuple[str, ...] = ()

    @classmethod
    def of(cls, recording: Recording, setup: Setup, name: str) -> "Frames":
        def frame(index: int) -> Measurement:
            own = name if len(recording.frames) == 1 else f"{name}, frame {index + 1}"
            if index in recording.faults:
                raise InputError(f"{own}: {recording.faults[index]}.")
            channels = cast(Array, recording.channels)
            return Measurement(setup, recording.currents, recording.frames[index], channels, recording.reference, own)

        return cls(
            name, [attempt(partial(frame, index)) for index in range(len(recording.frames))], recording.value_names
        )

    def chosen(self, written: str | None) -> "Frames":
        if written is None:
            return self
        with blaming(self.name):
            return replace(self, all=[self.all[index] for index in select(written, len(self.all))])

    def each(self, change: Callable[[Measurement], Measurement]) -> "Frames":
        changed = [attempt(partial(change, each)) if isinstance(each, Measurement) else each for each in self.all]
        return replace(self, all=changed)

    def good(self) -> list[Measurement]:
        """The others are named in warnings. With no good frame, the first fault is the error."""
        good = [frame for frame in self.all if isinstance(frame, Measurement)]
        bad = [frame for frame in self.all if isinstance(frame, InputError)]
        if not good:
            raise bad[0]
        for error in bad[:_MOST_NAMED]:
            warn(f"skipped {error}")
        if len(bad) > _MOST_NAMED:
            names = [str(error).removeprefix(self.name).lstrip(",/\\ ").split(": ")[0] for error in bad[_MOST_NAMED:]]
            warn(f"{self.name}: also skipped {', '.join(names)}.")
        return good

    def mean(self) -> Measurement:
        """Of the good frames that resemble the usual one, in the order of the first."""
        first = next((frame for frame in self.all if isinstance(frame, Measurement)), None) or self.good()[0]
        if len(self.all) == 1:
            return first

        def aligned(frame: Measurement) -> Measurement:
            with blaming(frame.name):
                return replace(first, voltages=in_order_of(first, frame), reference=None, name=frame.name)

        frames = self.each(aligned)
        stack = np.ma.masked_invalid([frame.voltages for frame in frames.all if isinstance(frame, Measurement)])
        usual = np.ma.median(stack, axis=0).filled(np.nan)
        stack = np.ma.masked_invalid([frame.voltages for frame in frames.each(partial(_like, usual)).good()])
        return replace(first, voltages=stack.mean(axis=0).filled(np.nan), name=self.name)


def attempt(make: Callable[[], Measurement]) -> Frame:
    try:
        return make()
    except InputError as error:
        return error


def _like(usual: Array, frame: Measurement) -> Measurement:
    if not resemblance(frame.voltages, usual, frame.channels, frame.valid) > 0.5:
        raise InputError(f"{frame.name}: it is unlike the other frames, so it would spoil their mean.")
    return frame
