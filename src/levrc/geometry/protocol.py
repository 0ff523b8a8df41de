"""Named ways to drive currents and to measure voltages."""

from dataclasses import dataclass

import numpy as np

DRIVES = ("trigonometric", "pairs", "all-against-one")
MEASURES = ("electrodes", "pairs")
ORDERS = ("fixed", "rotating")


@dataclass(frozen=True)
class Protocol:
    """Electrodes count from 1. A skip of s pairs electrode l with l + 1 + s, so 0 is adjacent."""

    drive: str = "trigonometric"
    drive_skip: int = 0
    drive_pairs: tuple[tuple[int, int], ...] = ()  # (source, sink); replaces the skip
    measure: str = "electrodes"
    measure_skip: int = 0
    measure_pairs: tuple[tuple[int, int], ...] = ()  # (plus, minus); replaces the skip
    order: str = "fixed"
    include_driven: bool = True
    driven_neighbours: int = 0  # so many electrodes to each side of a driven one are left out with it
    magnitudes: bool = False
    current: float = 1e-3  # amplitude in A
    voltage_unit: float | None = 1.0  # V for each unit of a bare vector; None if that or the current is not known

    def currents(self, count: int) -> np.ndarray:
        """Give the currents in A: electrodes × patterns."""
        if self.drive == "trigonometric":
            return self.current * trigonometric_patterns(count)
        if self.drive == "all-against-one":
            return self.current * pair_matrix(count, [(source, 1) for source in range(2, count + 1)])
        return self.current * _pairs(count, self.drive_pairs, self.drive_skip)

    def channels(self, count: int) -> np.ndarray:
        """Give the weights that form each channel: electrodes × channels."""
        if self.measure == "electrodes":
            return np.eye(count)
        return _pairs(count, self.measure_pairs, self.measure_skip)

    def measured(self, count: int) -> np.ndarray:
        """Mark the values that the device records: channels × patterns."""
        shifts = range(-self.driven_neighbours, self.driven_neighbours + 1)
        driven = np.sum([np.roll(abs(self.currents(count)), shift, axis=0) for shift in shifts], axis=0)
        return (abs(self.channels(count)).T @ driven == 0) | self.include_driven

    def pattern_counts(self, count: int) -> list[int]:
        """How many patterns a frame may have. A device need not record a last one that carries no current."""
        currents = self.currents(count)
        patterns = currents.shape[1]
        is_optional = not currents[:, -1].any() and self.measured(count)[:, :-1].any()
        return [patterns, patterns - 1] if is_optional else [patterns]

    def recording_order(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The (channel, pattern) of each value in a bare vector. A rotating order starts at the source."""
        measured, sources = self.measured(count), self.currents(count).argmax(axis=0)
        shift = sources if self.order == "rotating" else np.zeros_like(sources)
        channel = (shift[:, None] + np.arange(len(measured))) % len(measured)
        pattern = np.broadcast_to(np.arange(len(sources))[:, None], channel.shape)
        recorded = measured[channel, pattern]
        return channel[recorded], pattern[recorded]


def trigonometric_patterns(count: int) -> np.ndarray:
    """Give cos θ, sin θ, cos 2θ, … as in the paper. With an even count the last one is zero on every electrode."""
    pattern = np.arange(count - count % 2)
    phase = np.outer(2 * np.pi * np.arange(count) / count, pattern // 2 + 1)
    values = np.where(pattern % 2 == 0, np.cos(phase), np.sin(phase))
    return np.where(abs(values) < 1e-12, 0.0, values)


def _pairs(count: int, listed: tuple[tuple[int, int], ...], skip: int) -> np.ndarray:
    identity = np.eye(count)
    return pair_matrix(count, listed) if listed else identity - np.roll(identity, 1 + skip, axis=0)


def pair_matrix(count: int, pairs: object) -> np.ndarray:
    """One column for each pair: +1 on its first electrode and -1 on its second."""
    first, second = np.asarray(pairs, int).T - 1
    identity = np.eye(count)
    return identity[:, first] - identity[:, second]
