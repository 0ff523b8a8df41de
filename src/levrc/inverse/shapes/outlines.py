"""The kinds of outline in a plane. Each maps a few parameters to the vertices of a closed polygon."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from levrc.geometry import polygons
from levrc.geometry.grid import Grid
from levrc.inverse.budget.prior import Prior
from levrc.inverse.shapes.figures import DEPARTURE, STEP, with_place

_RING = np.exp(2j * np.pi * np.arange(96) / 96)


@dataclass(frozen=True, eq=False)
class Contour:
    """A figure in a plane: a closed polygon. Its spots are arc lengths."""

    vertices: np.ndarray  # complex

    @cached_property
    def centre(self) -> np.ndarray:
        return polygons.pairs(polygons.centroid(self.vertices))

    @cached_property
    def radius(self) -> float:
        return polygons.radius(self.vertices)

    @property
    def elongation(self) -> np.ndarray:
        """Two points at this offset to either side of the centre have the excess of its long axis."""
        return polygons.pairs(np.sqrt(polygons.second_moments(self.vertices)[1]))

    @property
    def is_simple(self) -> bool:
        """Whether it runs counter-clockwise without crossing itself. A curve's smallest loops do no harm."""
        corners = self.vertices[:: 1 + len(self.vertices) // 32]
        return polygons.signed_area(corners) > 0 and not polygons.crosses_itself(corners)

    @property
    def corners(self) -> np.ndarray:
        return polygons.pairs(self.vertices)

    @cached_property
    def spots(self) -> np.ndarray:
        return np.linspace(0, polygons.corner_arcs(self.vertices)[-1], 128)

    def edge(self, count: int) -> np.ndarray:
        return polygons.pairs(polygons.resample(self.vertices, count))

    def depth(self, places: np.ndarray) -> np.ndarray:
        """Give each place's distance from the edge, negative outside."""
        return self._nearest(places)[0]

    def spots_near(self, places: np.ndarray) -> np.ndarray:
        return self._nearest(places)[1]

    def _nearest(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return polygons.nearest(self.vertices, np.asarray(places[..., 0] + 1j * places[..., 1]))

    def trace(self, grid: Grid, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the cells that are inside or within `reach`, their depths, and their nearest spots."""
        x, y = self.vertices.real, self.vertices.imag
        columns = np.flatnonzero((grid.x > x.min() - reach) & (grid.x < x.max() + reach))
        box = np.ix_(np.flatnonzero((grid.y > y.min() - reach) & (grid.y < y.max() + reach)), columns)
        depth, arc = polygons.nearest(self.vertices, grid.points[box])
        near = (depth > -reach) & grid.inside[box]
        return grid.nearest_cell[box][near], depth[near], arc[near]

    def interpolate(self, values: np.ndarray, spots: np.ndarray) -> np.ndarray:
        return np.interp(spots, self.spots, values)

    def within(self, grid: Grid) -> tuple[np.ndarray, float]:
        """Give the centre and the size of the part that lies in the domain."""
        rim, outline = self.vertices, grid.outline
        if outline.depth(rim).min() <= 0:
            points = polygons.resample(rim, 128)
            rim = np.where(outline.depth(points) > 0, points, outline.point(outline.nearest_arc(points)))
        size = abs(polygons.signed_area(rim))  # none, if it lies wholly outside
        return polygons.pairs(polygons.centroid(rim) if size > 1e-12 else rim.mean()), size * (size > 1e-12)


class Flat(ABC):
    @abstractmethod
    def vertices(self, parameters: np.ndarray) -> np.ndarray:
        """Give the vertices counter-clockwise, for parameters along the last axis."""

    def figure(self, parameters: np.ndarray) -> Contour:
        return Contour(self.vertices(parameters))

    def motion(self, parameters: np.ndarray, spots: np.ndarray) -> np.ndarray:
        vertices = self.vertices(parameters)
        speeds = ((self.vertices(parameters + STEP * np.eye(len(parameters))) - vertices) / STEP).T
        corners = polygons.corner_arcs(vertices)
        edge, fraction = np.divmod(np.interp(spots, corners, np.arange(len(corners))).clip(0, len(speeds) - 1e-9), 1)
        edge = edge.astype(int)
        across = 1j * np.exp(-1j * np.angle(polygons.following(vertices) - vertices))[:, None]
        at_start, at_end = (speeds * across).real, (polygons.following(speeds) * across).real
        return at_start[edge] + fraction[:, None] * (at_end - at_start)[edge]


def _placed(parameters: np.ndarray, unit: np.ndarray) -> np.ndarray:
    return parameters[..., :1] + 1j * parameters[..., 1:2] + parameters[..., 2:3] * unit


class Circle(Flat):
    """z(t) = centre + radius exp(it)."""

    name = "disc"

    def vertices(self, parameters: np.ndarray) -> np.ndarray:
        return _placed(parameters, _RING[::2])

    def like(self, figure: Any) -> tuple[np.ndarray, Prior]:
        return with_place(figure.centre, figure.radius, np.zeros(0), Prior.joined([]))


class Ellipse(Flat):
    """z(t) = centre + radius (exp(it) + e exp(−it)), for a complex elongation e."""

    name = "ellipse"

    def vertices(self, parameters: np.ndarray) -> np.ndarray:
        return _placed(parameters, _RING + (parameters[..., 3:4] + 1j * parameters[..., 4:5]) / _RING)

    def round(self, centre: np.ndarray, radius: float) -> Contour:
        return self.figure(np.array([*centre, radius, 0, 0]))

    def gauge(self, parameters: np.ndarray, places: np.ndarray) -> np.ndarray:
        x, y, radius, real, imaginary = parameters.T[..., None]
        offset, elongation = places[:, 0] - x + 1j * (places[:, 1] - y), real + 1j * imaginary
        return abs(offset - elongation * offset.conj()) / (radius * (1 - abs(elongation) ** 2))

    def like(self, figure: Any) -> tuple[np.ndarray, Prior]:
        spread, skew = polygons.second_moments(figure.vertices)
        # For this ellipse they are r² (1 + |e|²) / 2 and r² e.
        radius = np.sqrt(abs(spread) + np.sqrt(max(spread**2 - abs(skew) ** 2, 0)))
        elongation = skew / radius**2
        prior = Prior.of(np.zeros(2), DEPARTURE / 2, low=-0.65, high=0.65)
        return with_place(figure.centre, radius, np.array([elongation.real, elongation.imag]), prior)


class Curve(Flat):
    """z(t) = centre + radius (exp(it) + Σ cₖ exp(ikt)). It has as much elongation and detail as the data support."""

    name = "curve"
    _modes = np.setdiff1d(np.arange(-7, 10), [0, 1])  # symmetric about 1, the circle
    _waves = _RING ** _modes[:, None]

    def vertices(self, parameters: np.ndarray) -> np.ndarray:
        real, imaginary = np.split(parameters[..., 3:], 2, axis=-1)
        return _placed(parameters, _RING + (real + 1j * imaginary) @ self._waves)

    def like(self, figure: Any) -> tuple[np.ndarray, Prior]:
        points = polygons.resample(figure.vertices, len(_RING))
        centre, first = points.mean(), np.mean(points / _RING)
        # The curve starts where its first coefficient is real.
        coefficients = self._waves.conj() @ points / len(_RING) / abs(first) * (abs(first) / first) ** self._modes
        detail = np.maximum(abs(self._modes - 1), 2)
        spread = DEPARTURE / 2 * np.minimum(3 / detail, 1) ** 1.5
        prior = Prior.of(np.zeros(2 * len(spread)), np.tile(spread, 2), np.tile(1 * (self._modes != -1), 2))
        others = np.append(coefficients.real, coefficients.imag)
        return with_place(polygons.pairs(centre), float(abs(first)), others, prior)


@dataclass(frozen=True, eq=False)
class Polygon(Flat):
    """A template that is stretched and turned, and whose edges each shift and, as far as the data ask for it, tilt."""

    name: str
    corners: np.ndarray
    symmetry: int  # the number of turns that map it to itself, or to itself stretched the other way

    def vertices(self, parameters: np.ndarray) -> np.ndarray:
        turn, stretch = parameters[..., 3:4], np.exp(parameters[..., 4:5])
        shifts, tilts = np.split(parameters[..., 5:], 2, axis=-1)
        normals, offsets = self._edges
        normals, offsets = normals * np.exp(1j * tilts), offsets + shifts
        before, offsets_before = np.roll(normals, 1, axis=-1), np.roll(offsets, 1, axis=-1)
        crossings = 1j * (offsets * before - offsets_before * normals) / (before.conj() * normals).imag
        return _placed(parameters, np.exp(1j * turn) * (crossings.real * stretch + 1j * crossings.imag / stretch))

    def like(self, figure: Any) -> tuple[np.ndarray, Prior]:
        period, none = 2 * np.pi / self.symmetry, np.zeros(len(self.corners))
        turns = np.arange(0, period, np.pi / 18)
        spread, skew = polygons.second_moments(figure.vertices)
        own_spread, own_skew = polygons.second_moments(self._template)
        along = (skew * np.exp(-2j * turns)).real / spread
        stretches = (np.arctanh(along.clip(-0.99, 0.99)) - np.arctanh(own_skew.real / own_spread)) / 2
        trials = np.zeros((len(turns), 5 + 2 * len(none)))
        trials[:, :5] = np.column_stack(np.broadcast_arrays(*figure.centre, figure.radius, turns, stretches))
        places = figure.edge(32)
        best = trials[np.argmin([np.linalg.norm(Contour(trial).depth(places)) for trial in self.vertices(trials)])]
        priors = [
            Prior.of(best[3], period / np.sqrt(2 * np.pi)),  # at its mean, this has the density of an even prior
            Prior.of(0.0, 2 * DEPARTURE / np.sqrt(len(none) - 2)),
            Prior.of(none, DEPARTURE / 2, low=-DEPARTURE, high=DEPARTURE),
            Prior.of(none, DEPARTURE, 0, -0.6, 0.6),
        ]
        return with_place(figure.centre, figure.radius, best[3:], Prior.joined(priors))

    @cached_property
    def _template(self) -> np.ndarray:
        return (self.corners - polygons.centroid(self.corners)) / polygons.radius(self.corners)

    @cached_property
    def _edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The outward normal n and the offset d of the line Re(z conj n) = d, for the edge after each vertex."""
        steps = np.roll(self._template, -1) - self._template
        normals = -1j * steps / abs(steps)
        return normals, (self._template * normals.conj()).real


def _regular(count: int) -> np.ndarray:
    return np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)


DISC, ELLIPSE, CURVE = Circle(), Ellipse(), Curve()
POLYGONS = (
    Polygon("triangle", _regular(3), 1),
    Polygon("rectangle", _regular(4), 4),
    Polygon("L", np.array([0, 5, 5 + 2j, 2 + 2j, 2 + 5j, 5j]), 1),
    Polygon("T", np.array([1, 2, 2 + 2j, 3 + 2j, 3 + 3j, 3j, 2j, 1 + 2j]), 1),
    Polygon("U", np.array([0, 3, 3 + 3j, 2 + 3j, 2 + 1j, 1 + 1j, 1 + 3j, 3j]), 1),
    Polygon("cross", np.outer(1j ** np.arange(4), [3 - 1j, 3 + 1j, 1 + 1j]).ravel(), 4),
)
