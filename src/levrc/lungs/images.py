"""A recording as images of the change of impedance, without the electrodes that came loose."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from levrc.formats.frames import Frames
from levrc.geometry.grid import Grid, Volume
from levrc.inverse.diagnostics.electrodes import loose_electrodes, numbers_of, stuck_electrodes, suspect_electrodes
from levrc.inverse.problem import pose
from levrc.measurement import Measurement
from levrc.reconstruction.imager import Imager

PIXELS = 32
OFTEN = 0.02  # of the frames. An electrode that spoils fewer costs those frames, and not its own values in all


@dataclass(frozen=True, eq=False)
class Images:
    """A recording's images in percent, as coefficients @ `patterns`. Those are orthonormal, so sizes carry over."""

    frames: Frames
    imager: Imager
    dropped: tuple[int, ...]  # electrodes that were left out throughout, which keeps all breaths comparable

    @classmethod
    def of(cls, frames: Frames) -> Self:
        """Image against the median frame, and drop bad electrodes one at a time."""
        dropped: tuple[int, ...] = ()
        while True:
            usual = frames.template.with_checked(frames.usual(), frames.name).referenced()
            images = cls(frames, Imager(usual, PIXELS, compare="ratios"), dropped)
            suspects = [number for number in images._suspects(usual) if number not in dropped]
            if not suspects or len(dropped) >= len(usual.currents) // 4:
                return images
            frames, dropped = frames.without(suspects[:1]), (*dropped, suspects[0])

    @property
    def grid(self) -> Grid:
        return self.frames.template.setup.plane(PIXELS)

    @property
    def patterns(self) -> np.ndarray:
        return self._factors[0].T

    def read(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give frames × coefficients, and the electrode that spoils each frame, or 0."""
        greit, change = self.imager.greit, self.imager.change(self.frames.read(places))
        coefficients = -100 * greit.coefficients(change) @ self._factors[1].T
        loose = loose_electrodes(greit.model, change)
        return coefficients, loose.any(axis=1) * (loose.argmax(axis=1) + 1)

    def _suspects(self, usual: Measurement) -> list[int]:
        """List bad electrodes, the worst first. One that is dead throughout spoils no frame, but the median one."""
        places, empty = self.frames.sample().places, self.imager.calibration.empty
        counts = np.bincount(self.read(places)[1], minlength=2)[1:]
        if counts.max() > OFTEN * len(places):
            return [int(counts.argmax()) + 1]
        volts = self.frames.read(places)
        varies = np.fmax.reduce(volts) > np.fmin.reduce(volts)
        return [
            *numbers_of(stuck_electrodes(empty, 1.0 * varies, np.ones(varies.shape))),
            *suspect_electrodes(pose(usual)),
        ]

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        """Q and R of GREIT's patterns in the plane. A volume is averaged over the layers that its electrodes span."""
        patterns, grid, plates = (
            self.imager.greit.patterns,
            self.imager.greit.grid,
            self.frames.template.setup.electrodes,
        )
        if isinstance(grid, Volume):
            levels = plates.coordinates[:, 2]
            spanned = abs(grid.z - grid.z.clip(levels.min(), levels.max())) <= grid.spacing[2] * 0.51
            patterns = grid.by_layer(patterns)[:, spanned].mean(axis=1)
        return np.linalg.qr(patterns.T)
