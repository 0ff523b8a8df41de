"""A contrast that can be drawn on any grid."""

from dataclasses import dataclass, replace

import numpy as np

from levrc.arrays import Array
from levrc.geometry import polygons
from levrc.geometry.grid import Grid


@dataclass(frozen=True, eq=False)
class Inclusion:
    vertices: Array
    contrast: float

    def draw(self, grid: Grid) -> Array:
        return self.contrast * polygons.fill(self.vertices, grid.x, grid.y)


@dataclass(frozen=True, eq=False)
class Bump:
    """contrast × (1 − ρ²)³ on an ellipse with ρ ≤ 1, whose first semi-axis is the complex number `axis`."""

    centre: complex
    axis: complex
    aspect: float
    contrast: float

    def draw(self, grid: Grid) -> Array:
        local = (grid.points - self.centre) / self.axis
        return self.contrast * np.maximum(1 - local.real**2 - (self.aspect * local.imag) ** 2, 0) ** 3


@dataclass(frozen=True)
class Phantom:
    parts: tuple[Inclusion | Bump, ...]

    def draw(self, grid: Grid) -> Array:
        """The contrast at the pixels' centres."""
        return sum((part.draw(grid) for part in self.parts), np.zeros(grid.inside.shape))

    def with_peak(self, peak: float) -> "Phantom":
        """Scaled so that the largest contrast of a part is `peak`, as in the paper's Cases 1.1 to 1.3."""
        factor = peak / max(part.contrast for part in self.parts)
        return Phantom(tuple(replace(part, contrast=factor * part.contrast) for part in self.parts))
