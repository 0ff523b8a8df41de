"""Where frames begin, in values that come one after another."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from levrc.arrays import Array

_MOST_SLIP = 4  # values lost or gained. A whole pattern's worth could pass for none under a rotating order
_ALIKE = 0.25  # the relative difference of two frames that needs no second look


@dataclass(frozen=True, eq=False)
class Stream:
    """Values in a row, with what the file says about where frames begin."""

    values: Array
    marks: Array  # where a gap or a count in the file may mark a new frame
    faults: dict[int, str]  # by the place of the first value that each spoils

    def marked_starts(self, size: int) -> list[int] | None:
        """Give the frames' starts, or None unless the marks are those of frames. A wrong count spoils its stretch."""
        edges = [*self.marks, len(self.values)]
        # A remark in the middle of a frame is no mark.
        inner = {edges[n] for n in range(1, len(edges) - 1) if edges[n + 1] - edges[n - 1] == size}
        marks = [mark for mark in self.marks if mark not in inner]
        counts = np.diff(marks, append=len(self.values))
        if len(marks) < 2 or 3 * counts[counts % size == 0].sum() < len(self.values):
            return None
        groups = zip(marks, counts, strict=True)
        return [mark + n for mark, count in groups for n in range(0, 1 if count % size else count, size)]

    def tracked_starts(self, size: int, first: int) -> list[int]:
        """Find the frames' starts with no marks: each is where it looks most like the last whole frame."""
        starts, model = [first], self.values[first : first + size]
        while (start := starts[-1] + size) < len(self.values):
            slip = 0
            if (plain := self._difference(model, start)) > _ALIKE:
                differences = {n: self._difference(model, start + n) for n in range(-_MOST_SLIP, _MOST_SLIP + 1)}
                best = min(differences, key=differences.__getitem__)
                slip = best if differences[best] < plain / 2 else 0
            if not slip:
                model = self.values[starts[-1] : start]
            starts.append(start + slip)
        return starts

    def frames(self, starts: Sequence[int], size: int) -> tuple[Array, dict[int, str]]:
        """Cut out frames × values, and say what is wrong with each bad one."""
        counts = np.diff(starts, append=len(self.values))
        faults = {int(n): f"it has {counts[n]} values, not {size}" for n in np.flatnonzero(counts != size)}
        faults |= {int(np.searchsorted(starts, place, "right")) - 1: fault for place, fault in self.faults.items()}
        frames = np.full((len(starts), size), np.nan)
        for frame, start in enumerate(starts):
            if frame not in faults:
                frames[frame] = self.values[start : start + size]
        return frames, faults

    def _difference(self, model: Array, start: int) -> float:
        """Compare the first half of a frame with the model, since values may be lost in the frame too."""
        values = self.values[start : start + len(model) // 2]
        model = model[: len(values)]
        return float(np.nansum(abs(values - model)) / (np.nansum(abs(model)) + 1e-300)) if len(values) > 12 else np.inf
