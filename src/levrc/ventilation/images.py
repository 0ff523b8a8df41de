"""A recording as images of the change of impedance, without the electrodes that came loose."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from levrc.formats.frames import Frames
from levrc.geometry.grid import Grid, Volume
from levrc.inverse.calibration.calibration import Assumptions
from levrc.inverse.diagnostics.electrodes import numbers_of, stuck_electrodes
from levrc.inverse.diagnostics.faults import at_rail, mended
from levrc.inverse.pixels.greit import Greit, greit_for
from levrc.reconstruction.device import Device, examine

PIXELS = 32
OFTEN = 0.02  # of the frames. An electrode that spoils fewer costs those frames, and not its own values in all


@dataclass(frozen=True, eq=False)
class Images:
    """A recording's images in percent, as coefficients @ `patterns`. Those are orthonormal, so sizes carry over."""

    frames: Frames
    device: Device  # as the median frame shows it
    dropped: tuple[int, ...]  # electrodes that were left out throughout, which keeps all breaths comparable

    @classmethod
    def of(cls, frames: Frames) -> Self:
        """Image against the median frame, and drop bad electrodes one at a time."""
        frames, dropped = _on_one_gain(frames), tuple[int, ...]()
        while True:
            usual = frames.template.with_checked(frames.usual(), frames.name).referenced()
            images = cls(frames, examine(usual, Assumptions(compare="ratios")), dropped)
            suspects = [number for number in images._suspects() if number not in dropped]
            if not suspects or len(dropped) >= len(usual.currents) // 4:
                return images
            frames, dropped = frames.without(suspects[:1]), (*dropped, suspects[0])

    @cached_property
    def greit(self) -> Greit:
        return greit_for(self.device.problem, self.device.problem.setup.grid(PIXELS))

    @property
    def grid(self) -> Grid:
        return self.frames.template.setup.plane(PIXELS)

    @property
    def patterns(self) -> np.ndarray:
        return self._factors[0].T

    def read(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give frames × coefficients, and the electrode that spoils each frame, or 0."""
        change, _, loose, _ = mended(self.greit.model, self.frames.read(places), self.greit.noise)
        coefficients = -100 * self.greit.coefficients(change) @ self._factors[1].T
        return coefficients, loose.any(axis=1) * (loose.argmax(axis=1) + 1)

    @property
    def are_clipped(self) -> bool:
        """Whether any of a sample of the frames has values at the converter's limit."""
        return bool(at_rail(self.frames.read(self.frames.sample().places)).any())

    def _suspects(self) -> list[int]:
        """List bad electrodes, the worst first. One that is dead throughout spoils no frame, but the median one."""
        places, empty = self.frames.sample().places, self.device.calibration.empty
        counts = np.bincount(self.read(places)[1], minlength=2)[1:]
        if counts.max() > OFTEN * len(places):
            return [int(counts.argmax()) + 1]
        volts = self.frames.read(places)
        varies = np.fmax.reduce(volts) > np.fmin.reduce(volts)
        return [*numbers_of(stuck_electrodes(empty, 1.0 * varies, np.ones(varies.shape))), *self.device.suspects]

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        """Q and R of GREIT's patterns in the plane. A volume is averaged over the layers that its electrodes span."""
        patterns, grid, plates = self.greit.patterns, self.greit.grid, self.frames.template.setup.electrodes
        if isinstance(grid, Volume):
            levels = plates.coordinates[:, 2]
            spanned = abs(grid.z - grid.z.clip(levels.min(), levels.max())) <= grid.spacing[2] * 0.51
            patterns = grid.by_layer(patterns)[:, spanned].mean(axis=1)
        return np.linalg.qr(patterns.T)


def _on_one_gain(frames: Frames) -> Frames:
    """Divide out the steps of the device's gain or current. Unlike a breath, such a step changes all values alike."""
    steps, before = np.zeros(frames.places[-1] + 1), frames.read(frames.places[:1])
    for places, block in frames.blocks():
        ratios = np.diff(np.ma.log(abs(np.concatenate([before, block]))), axis=0).reshape(len(block), -1)
        for index in np.flatnonzero(abs(ratios.mean(axis=1).filled(0)) > 0.02):
            step = np.ma.median(ratios[index])
            steps[places[index]] = step * (np.ma.median(abs(ratios[index] - step)) < abs(step) / 10)
        before = block[-1:]
    return replace(frames, gains=np.exp(np.cumsum(steps))) if steps.any() else frames
