"""Working out the number of electrodes and the protocol from bare voltages, by fitting each candidate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from levrc.formats.bare.layouts import Layout, layouts
from levrc.formats.bare.resemblance import FITS_WELL, EmptyFrame
from levrc.formats.containers.sheet import Sheet
from levrc.geometry.electrodes import Electrodes
from levrc.geometry.outline import Disc
from levrc.geometry.protocol import ORDERS, Protocol

COUNTS = range(6, 65)
COVERED = 0.25  # of the wall, by electrodes; the data hardly tell
CLOSEST = 0.03  # a relative_residual below this is the error of the mesh and of that width
RARE = 0.1  # the cost of a choice that few devices make
_STEADY = 0.7  # the least correlation of two frames that follow each other


@dataclass(frozen=True, eq=False)
class Fit:
    """A candidate: electrodes, a protocol and a layout, with the voltages that they would give."""

    electrodes: Electrodes
    protocol: Protocol
    layout: Layout
    expected: EmptyFrame

    @cached_property
    def relative_residual(self) -> float:
        return self.layout.relative_residual(self.expected)

    @cached_property
    def reversed_share(self) -> float:
        return self.expected.reversed_share(self.layout.sample)

    @property
    def size(self) -> int:
        return self.layout.frames.shape[1]

    @property
    def misfit(self) -> float:
        """Minus the log likelihood of one value's magnitude."""
        return float(np.log(np.hypot(self.relative_residual, CLOSEST))) - self.explains_zeros

    @property
    def explains_zeros(self) -> bool:
        """Whether there are zeros on the driven channels and nowhere else, which shows the protocol under any gains."""
        zeros = (self.layout.sample == 0).all(axis=0)
        return bool(zeros.any() and np.array_equal(zeros, self.expected.driven))

    @cached_property
    def cost(self) -> float:
        """The misfit, that of the sign if the device records signs, and a little for each rare choice."""
        share = np.clip(self.reversed_share, 0.01, 0.99)
        signs = -share * np.log(share) - (1 - share) * np.log(1 - share)
        signed = (self.layout.sample[:, ~self.expected.driven] < 0).any()
        return float(self.misfit + signs * signed + RARE * self._rarity)

    @property
    def _rarity(self) -> float:
        count, protocol = self._forwards
        rare = [count % 8 > 0, protocol != self.protocol, protocol.measure_skip > protocol.drive_skip]
        skips = np.count_nonzero([protocol.drive_skip, protocol.measure_skip])
        return sum(rare) + 2 * (not self.layout.usual) + (protocol.measure == "electrodes") / 2 + skips / 5

    def same_as(self, other: "Fit") -> bool:
        """Whether they differ only in pairs that are written backwards, which an empty tank seldom shows."""
        return self._forwards == other._forwards

    @property
    def _forwards(self) -> tuple[int, Protocol]:
        count, protocol = len(self.electrodes), self.protocol
        drive_skip, measure_skip = (skip % (count - 2) for skip in (protocol.drive_skip, protocol.measure_skip))
        return count, replace(protocol, drive_skip=drive_skip, measure_skip=measure_skip)


def fits(sheets: list[Sheet], known: Electrodes | None = None) -> list[Fit]:
    """Rank the candidates that the shape allows, the best first. Others than the `known` electrodes are on a disc.

    Almost any size fits if numbers may be left out, so that is tried only if no other fits well, and only
    for the known count or else the usual ones.
    """
    sheets = [sheet.head(20_000) for sheet in sheets]  # these lines hold several frames in any layout
    counts = sorted({*COUNTS, len(known) if known else COUNTS[0]})
    by_count = {count: {shape: layouts(sheets, *shape) for shape in _shapes(count)} for count in counts}
    found: list[Fit] = []
    for lossy in (False, True):
        for count, by_shape in by_count.items():
            candidates = {shape: [each for each in ways if _admits(lossy, each)] for shape, ways in by_shape.items()}
            is_known = known is not None and len(known) == count
            if any(candidates.values()) and (not lossy or is_known or (known is None and count % 4 == 0)):
                found += _fits_on(known if known and is_known else _on_a_disc(count), candidates)
        if any(fit.relative_residual < FITS_WELL for fit in found):
            break
    finalists = sorted(found, key=lambda fit: fit.misfit)[:40]
    finalists = [fit for fit in found if fit in finalists or not (fit.protocol.drive_skip or fit.protocol.measure_skip)]
    return [_as_recorded(fit) for fit in sorted(finalists, key=lambda fit: round(fit.cost, 2))]


def _shapes(count: int) -> set[tuple[int, int]]:
    """List a frame's possible counts of values and patterns. A pattern has at most four driven channels."""
    plain = {(each * (count - driven), each) for each in (count, count - 1) for driven in range(min(5, count))}
    return plain | {(int(protocol.measured(count).sum()), count) for protocol in _belt_protocols(count)}


def _belt_protocols(count: int) -> list[Protocol]:
    """List the protocols of belts that also leave out the neighbours of driven electrodes."""
    skips = range(count // 2) if count in (16, 32) else ()
    return [Protocol("pairs", n, (), "pairs", n, include_driven=False, driven_neighbours=1) for n in skips]


def _on_a_disc(count: int) -> Electrodes:
    return Electrodes.evenly_spaced(Disc(), count, COVERED * 2 * np.pi / count)


def _fits_on(electrodes: Electrodes, by_shape: dict[tuple[int, int], list[Layout]]) -> Iterator[Fit]:
    count = len(electrodes)
    for protocol in _protocols(count):
        for patterns in protocol.pattern_counts(count):
            size = int(protocol.measured(count)[:, :patterns].sum())
            if candidates := by_shape.get((size, patterns)):
                yield from _best_for_each_order(electrodes, protocol, patterns, candidates)


def _best_for_each_order(
    electrodes: Electrodes, unordered: Protocol, patterns: int, candidates: list[Layout]
) -> Iterator[Fit]:
    for order in ORDERS[:1] if unordered.drive == "trigonometric" else ORDERS:
        protocol = replace(unordered, order=order)
        expected = EmptyFrame(electrodes, protocol, patterns)
        each = (Fit(electrodes, protocol, layout, expected) for layout in candidates)
        best = min(each, key=lambda fit: fit.layout.cost(fit.relative_residual))
        if np.isfinite(best.layout.cost(best.relative_residual)):
            yield best


def _protocols(count: int) -> Iterator[Protocol]:
    """Yield the protocols, the commonest first. A skip of count − 2 pairs each electrode with the one before it."""
    skips = [*range(count // 2), count - 2]
    measures = [("pairs", skip) for skip in skips] + [("electrodes", 0)]
    drives = [("pairs", skip) for skip in skips] + [("all-against-one", 0)]
    for (measure, measure_skip), (drive, drive_skip), driven in product(measures, drives, (False, True)):
        yield Protocol(drive, drive_skip, measure=measure, measure_skip=measure_skip, include_driven=driven)
    for measure, measure_skip in measures:
        yield Protocol("trigonometric", measure=measure, measure_skip=measure_skip)
    yield from _belt_protocols(count)


def _as_recorded(fit: Fit) -> Fit:
    """Settle whether the device records signs, and driven channels that are more than padding."""
    frames, driven = np.nan_to_num(fit.layout.sample), fit.expected.driven
    padding = (
        driven.any() and not driven.all() and np.median(abs(frames[:, driven])) <= np.median(abs(frames[:, ~driven]))
    )
    unsigned = not ((frames[:, ~(driven & padding)] < 0).any() or fit.expected.is_biased(fit.layout.sample))
    magnitudes = fit.protocol.measure == "pairs" and unsigned
    recorded = fit.protocol.include_driven and not padding
    return replace(fit, protocol=replace(fit.protocol, include_driven=bool(recorded), magnitudes=magnitudes))


def _admits(lossy: bool, layout: Layout) -> bool:
    return layout.lossy == lossy and (not lossy or _is_steady(layout))


def _is_steady(layout: Layout) -> bool:
    """Say whether the first two frames are alike, as they are only if a stream is cut at the right size."""
    frames = np.nan_to_num(layout.sample[:2]).clip(-1e100, 1e100)
    if len(frames) < 2:
        return True
    first, second = frames - frames.mean(axis=1, keepdims=True)
    return bool(first @ second > _STEADY * np.linalg.norm(first) * np.linalg.norm(second))
