"""Working out the number of electrodes and the protocol from bare voltages, by fitting each candidate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from levrc.arrays import Array
from levrc.formats.containers.sheet import Sheet
from levrc.formats.layouts import USUAL, Layout, layouts
from levrc.formats.resemblance import Expected
from levrc.geometry.outline import Disc
from levrc.geometry.protocol import ORDERS, Protocol
from levrc.geometry.setup import Electrodes

COUNTS = range(6, 65)
COVERED = 0.25  # of the wall, by electrodes; the data hardly tell
CLOSEST = 0.03  # a leftover below this is the error of the mesh and of that width
_HEAD = 20_000  # lines; they hold several frames in any layout
_STEADY = 0.7  # the least correlation of two frames that follow each other


@dataclass(frozen=True, eq=False)
class Fit:
    electrodes: Electrodes
    protocol: Protocol
    layout: Layout
    leftover: float
    reversed_share: float  # of the signs
    expected: Expected

    @classmethod
    def of(cls, electrodes: Electrodes, protocol: Protocol, layout: Layout, expected: Expected) -> "Fit":
        sample = layout.sample
        return cls(electrodes, protocol, layout, layout.leftover(expected), expected.reversed_share(sample), expected)

    @property
    def cost(self) -> float:
        """Minus the log likelihood of one value: its magnitude's, and its sign's if the device records signs."""
        share = np.clip(self.reversed_share, 0.01, 0.99)
        signs = -share * np.log(share) - (1 - share) * np.log(1 - share)
        unusual = 0 if self.layout.usual else USUAL
        bad = len(self.layout.faults) / len(self.layout.frames)
        return float(np.log(np.hypot(self.leftover, CLOSEST)) + signs * self.signed + unusual + USUAL * bad)

    def same_as(self, other: "Fit") -> bool:
        """Whether they differ only in how the electrodes are numbered, or in what no empty tank can show."""
        ours, theirs = (abs(fit.expected.values[~fit.expected.driven]) for fit in (self, other))
        alike = len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=CLOSEST, atol=CLOSEST * np.median(ours))
        return bool(alike)

    @property
    def signed(self) -> bool:
        return bool((self.layout.sample < 0).any())

    @property
    def size(self) -> int:
        return self.layout.frames.shape[1]


def fits(sheets: list[Sheet], known: Electrodes | None = None) -> list[Fit]:
    """Every candidate that the shape allows, the best first. Others than the `known` electrodes are on a disc."""
    sheets = [sheet.head(_HEAD) for sheet in sheets]
    found: list[Fit] = []
    for count in sorted({*COUNTS, len(known) if known else COUNTS[0]}):
        shapes = {(patterns * (count - less), patterns) for patterns in (count, count - 1) for less in range(5)}
        steady = {shape: list(filter(_is_steady, layouts(sheets, *shape))) for shape in shapes if shape[0]}
        if any(steady.values()):
            found += _fits_on(known if known and len(known) == count else on_a_disc(count), steady)
    return sorted(found, key=lambda fit: round(fit.cost, 3))  # of equals, the commoner protocol stays first


def on_a_disc(count: int) -> Electrodes:
    return Electrodes.evenly_spaced(Disc(), count, COVERED * 2 * np.pi / count)


def _fits_on(electrodes: Electrodes, by_shape: dict[tuple[int, int], list[Layout]]) -> Iterator[Fit]:
    count = len(electrodes)
    for protocol in _protocols(count):
        measured = protocol.measured(count)
        if candidates := by_shape.get((int(measured.sum()), measured.shape[1])):
            expected = Expected(electrodes, protocol)
            best = min((Fit.of(electrodes, protocol, each, expected) for each in candidates), key=lambda fit: fit.cost)
            if np.isfinite(best.layout.cost(best.leftover)):
                yield replace(best, protocol=_as_recorded(protocol, best.layout.sample, expected))


def _protocols(count: int) -> Iterator[Protocol]:
    """The commonest first. A skip of count − 2 pairs each electrode with the one before it."""
    skips = [*range(count // 2), count - 2]
    measures = [("pairs", skip) for skip in skips] + [("electrodes", 0)]
    drives = [("pairs", skip) for skip in skips] + [("all-against-one", 0)]
    for (measure, measure_skip), (drive, drive_skip), order, driven in product(measures, drives, ORDERS, (False, True)):
        yield Protocol(drive, drive_skip, (), measure, measure_skip, (), order, driven)
    for measure, measure_skip in measures:
        yield Protocol("trigonometric", measure=measure, measure_skip=measure_skip)


def _as_recorded(protocol: Protocol, frames: Array, expected: Expected) -> Protocol:
    """Driven channels that are only padding count as not recorded."""
    driven, others = abs(frames[:, expected.driven]), abs(frames[:, ~expected.driven])
    padding = driven.size and others.size and not np.median(np.nan_to_num(driven)) > np.nanmedian(others)
    magnitudes = protocol.measure == "pairs" and not (frames[:, ~expected.driven] < 0).any()
    return replace(protocol, include_driven=protocol.include_driven and not padding, magnitudes=magnitudes)


def _is_steady(layout: Layout) -> bool:
    """A stream can be cut into frames of any size, but only at the right one are they alike."""
    frames = np.nan_to_num(layout.sample[:2]).clip(-1e100, 1e100)
    if len(frames) < 2 or not layout.lossy:
        return True
    first, second = frames - frames.mean(axis=1, keepdims=True)
    return bool(first @ second > _STEADY * np.linalg.norm(first) * np.linalg.norm(second))
