"""A contrast that can be drawn on any grid."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from levrc.errors import InputError
from levrc.geometry import polygons
from levrc.geometry.grid import Grid, Volume


@dataclass(frozen=True, eq=False)
class Inclusion:
    vertices: np.ndarray
    contrast: float

    def drawn_on(self, image: np.ndarray, grid: Grid) -> np.ndarray:
        return np.where(polygons.fill(self.vertices, grid.x, grid.y), self.contrast, image)


@dataclass(frozen=True, eq=False)
class Bump:
    """contrast × (1 − ρ²)^power on an ellipse with ρ ≤ 1, whose first semi-axis is the complex number `axis`."""

    centre: complex
    axis: complex
    aspect: float
    contrast: float
    power: float = 3

    @classmethod
    def gaussian(cls, centre: complex, deviation: float, aspect: float, contrast: float) -> "Bump":
        power = 1e6
        return cls(centre, deviation * np.sqrt(2 * power), aspect, contrast, power)

    def drawn_on(self, image: np.ndarray, grid: Grid) -> np.ndarray:
        local = (grid.points - self.centre) / self.axis
        return image + self.contrast * np.maximum(1 - local.real**2 - (self.aspect * local.imag) ** 2, 0) ** self.power


@dataclass(frozen=True, eq=False)
class Solid:
    """Where the `order`-norm of (place − centre) @ `to_unit` is below 1: an ellipsoid for 2, and a box for infinity."""

    centre: np.ndarray  # x, y, and z as a share of the body's height
    to_unit: np.ndarray
    order: float
    contrast: float

    def drawn_on(self, image: np.ndarray, grid: Grid) -> np.ndarray:
        assert isinstance(grid, Volume)
        local = (grid.coordinates - self.centre * [1, 1, grid.height]) @ self.to_unit
        return np.where(grid.image(np.linalg.norm(local, self.order, axis=1) < 1), self.contrast, image)


@dataclass(frozen=True, eq=False)
class Pixels:
    """An image of any size that spans the bounding box."""

    contrast: Any

    def on(self, grid: Grid) -> np.ndarray:
        """Give the value at each of a grid's pixels."""
        sides = zip(self.contrast.shape, grid.inside.shape, strict=True)
        return self.contrast[np.ix_(*((2 * np.arange(new) + 1) * old // (2 * new) for old, new in sides))]

    def drawn_on(self, image: np.ndarray, grid: Grid) -> np.ndarray:
        return image + self.on(grid) * grid.inside


@dataclass(frozen=True)
class Phantom:
    parts: tuple[Inclusion | Bump | Solid | Pixels, ...]

    def draw(self, grid: Grid) -> np.ndarray:
        """The contrast at the pixels' centres. A bump adds to what is there, and an inclusion covers it."""
        image = np.zeros(grid.inside.shape)
        for part in self.parts:
            image = part.drawn_on(image, grid)
        return image

    def with_peak(self, peak: float) -> "Phantom":
        """Scale it so that the largest contrast of a part is `peak`, as in the paper's Cases 1.1 to 1.3."""
        contrasts = [part.contrast for part in self.parts]
        if max(contrasts, default=0) <= 0 or min(contrasts) * peak <= -max(contrasts):
            raise InputError("`peak` serves only a family whose phantoms are all conductive, such as circles.")
        factor = peak / max(contrasts)
        return Phantom(tuple(replace(part, contrast=factor * part.contrast) for part in self.parts))
