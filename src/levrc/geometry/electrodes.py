"""Electrodes on an outline. In two dimensions they span the body's depth."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levrc.geometry.discretisation import Discretisation
from levrc.geometry.grid import Grid, pixel_grid
from levrc.geometry.outline import Outline
from levrc.geometry.polygons import pairs

MAX_ELECTRODES = 128


@dataclass(frozen=True)
class Electrodes:
    """Stretches of the outline, in scaled arc length."""

    outline: Outline
    centres: tuple[float, ...]
    widths: tuple[float, ...]
    model: str = "complete"  # or "gap"

    @property
    def dimensions(self) -> int:
        return 2

    @property
    def origin(self) -> np.ndarray:
        """Where the scaled origin lies in the user's coordinates, in scaled units."""
        return np.zeros(self.dimensions)

    @classmethod
    def evenly_spaced(
        cls, outline: Outline, count: int, width: float, first: float = 0, clockwise: bool = False
    ) -> Self:
        steps = np.arange(count) * outline.perimeter / count
        centres = (first + (-steps if clockwise else steps)) % outline.perimeter
        return cls(outline, tuple(centres.tolist()), (width,) * count)

    def __len__(self) -> int:
        return len(self.centres)

    @property
    def points(self) -> np.ndarray:
        return self.outline.point(np.array(self.centres))

    @property
    def coordinates(self) -> np.ndarray:
        """The centres: electrodes × (x, y and any z)."""
        return pairs(self.points)

    @property
    def spans(self) -> np.ndarray:
        """Each electrode's first and last arc length. Either may lie outside one lap."""
        return np.array(self.centres)[:, None] + np.outer(self.widths, [-0.5, 0.5])

    @property
    def sizes(self) -> np.ndarray:
        """Each electrode's length, or its area in a volume."""
        return np.array(self.widths)

    @property
    def pitch(self) -> float:
        """One electrode's share of the wall."""
        return self.outline.perimeter / len(self)

    @property
    def model_pixels(self) -> int:
        """The N of the grid on which a device is calibrated and a picture is checked."""
        return 80

    @property
    def single_ring_z(self) -> float | None:
        """In a volume, the z of the electrodes if they all have the same."""
        return None

    def reach(self, pixels: int) -> float:
        """Give the distance beyond an electrode's end at which a mesh's potential shows how current crowds there."""
        return 0.015

    def beside(self, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """Give the places just beyond the electrodes' ends, and the share of an end that each stands for.

        They are directions × 2 ends × places × electrodes × coordinates, and directions × electrodes.
        """
        ends = self.outline.point(self.spans + np.array([-reach, reach])).T
        return pairs(ends)[None, :, None], np.ones((1, len(self)))

    def grid(self, pixels: int) -> Grid:
        return pixel_grid(self.outline, pixels)

    def cells(self, pixels: int) -> Discretisation:
        """Give the cells to solve on, for images of so many pixels a side."""
        return self.grid(pixels)

    def uniform(self) -> Self:
        """Give the same body without any known conductivities of its regions."""
        return self

    def even_grid(self, pixels: int) -> Grid:
        """Give the grid with so many pixels along every axis, as a network has."""
        return self.grid(pixels)

    def grid_like(self, pixels: int) -> Grid:
        """Give a grid that can be meshed, with about as many cells as `even_grid`."""
        return self.grid(pixels)
