"""The domain's boundary in scaled units: the bounding box is centred on 0, and its longer side is 2.

Points are complex numbers x + iy. Arc length runs counter-clockwise.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from levrc.geometry import polygons


@dataclass(frozen=True)
class Disc:
    half_size = (1.0, 1.0)
    perimeter = 2 * np.pi
    corners = np.zeros(0)
    is_box = False

    def point(self, arcs: np.ndarray) -> np.ndarray:
        return np.exp(1j * arcs)

    def depth(self, points: np.ndarray) -> np.ndarray:
        """Distance to the boundary, negative outside."""
        return 1 - abs(points)

    def nearest_arc(self, points: np.ndarray) -> np.ndarray:
        return np.angle(points) % self.perimeter

    def arc_at_angle(self, angle: float) -> float:
        return angle % self.perimeter


@dataclass(frozen=True)
class Polygon:
    vertices: tuple[complex, ...]  # counter-clockwise

    @classmethod
    def box(cls, half_width: float = 1.0, half_depth: float = 1.0) -> "Polygon":
        return cls(tuple(complex(x * half_width, y * half_depth) for x, y in [(1, -1), (1, 1), (-1, 1), (-1, -1)]))

    @property
    def half_size(self) -> tuple[float, float]:
        return max(v.real for v in self.vertices), max(v.imag for v in self.vertices)

    @property
    def perimeter(self) -> float:
        return float(polygons.corner_arcs(np.array(self.vertices))[-1])

    @property
    def corners(self) -> np.ndarray:
        """The arc length at each vertex."""
        return polygons.corner_arcs(np.array(self.vertices))[:-1]

    @property
    def is_box(self) -> bool:
        """Whether the polygon fills its bounding box."""
        return bool(np.isclose(polygons.signed_area(np.array(self.vertices)), 4 * np.prod(self.half_size), rtol=1e-9))

    def point(self, arcs: np.ndarray) -> np.ndarray:
        return polygons.along(np.array(self.vertices), arcs)

    def depth(self, points: np.ndarray) -> np.ndarray:
        """Distance to the boundary, negative outside."""
        return polygons.nearest(np.array(self.vertices), points)[0]

    def nearest_arc(self, points: np.ndarray) -> np.ndarray:
        return polygons.nearest(np.array(self.vertices), points)[1]

    def arc_at_angle(self, angle: float) -> float:
        """Where a ray from the centre leaves the polygon for the last time."""
        start = np.array(self.vertices) * np.exp(-1j * angle)
        end = np.roll(start, -1)
        crosses = (start.imag > 0) != (end.imag > 0)
        start, step = start[crosses], (end - start)[crosses]
        reach = np.max(start.real - start.imag * step.real / step.imag, initial=0)
        return float(self.nearest_arc(np.array([reach * np.exp(1j * angle)]))[0])


Outline: TypeAlias = Disc | Polygon
