"""The kinds of outline that an object can have. Each maps a few parameters to the vertices of a closed polygon.

Every kind starts with the centre and the radius, under one prior, so that the evidence compares kinds fairly.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from levrc.arrays import Array
from levrc.geometry import polygons
from levrc.inverse.data.prior import Prior

SMALLEST_RADIUS = 0.04
DEPARTURE = 0.3  # the usual departure from a kind's plainest shape: relative to the radius, or in radians
_RING = np.exp(2j * np.pi * np.arange(96) / 96)


class Outline(Protocol):
    @property
    def name(self) -> str: ...

    def vertices(self, parameters: Array) -> Array:
        """Counter-clockwise, for parameters along the last axis."""

    def like(self, vertices: Array) -> tuple[Array, Prior]:
        """The parameters that come close to another outline, and their prior."""


def ring(centre: complex, radius: float) -> Array:
    return centre + radius * _RING


def _placed(parameters: Array, unit: Array) -> Array:
    return parameters[..., :1] + 1j * parameters[..., 1:2] + parameters[..., 2:3] * unit


def _with_place(centre: complex, radius: float, others: Array, prior: Prior) -> tuple[Array, Prior]:
    """Anywhere in the domain, and of any size that fits into it."""
    place = Prior.of([centre.real, centre.imag], 0.6)
    size = Prior.of(0.2, 0.2, low=SMALLEST_RADIUS)
    parameters = np.concatenate([place.mean, [max(radius, SMALLEST_RADIUS)], others])
    return parameters, Prior.joined([place, size, prior])


class Circle:
    name = "circle"

    def vertices(self, parameters: Array) -> Array:
        return _placed(parameters, _RING)

    def like(self, vertices: Array) -> tuple[Array, Prior]:
        return _with_place(polygons.centroid(vertices), polygons.radius(vertices), np.zeros(0), Prior.joined([]))


class Ellipse:
    """z(t) = centre + radius (exp(it) + e exp(−it)), for a complex elongation e."""

    name = "ellipse"

    def vertices(self, parameters: Array) -> Array:
        return _placed(parameters, _RING + (parameters[..., 3:4] + 1j * parameters[..., 4:5]) / _RING)

    def like(self, vertices: Array) -> tuple[Array, Prior]:
        spread, skew = polygons.second_moments(vertices)
        # For this ellipse they are r² (1 + |e|²) / 2 and r² e.
        radius = np.sqrt(abs(spread) + np.sqrt(max(spread**2 - abs(skew) ** 2, 0)))
        elongation = skew / radius**2
        prior = Prior.of(np.zeros(2), DEPARTURE / 2, low=-0.65, high=0.65)
        return _with_place(polygons.centroid(vertices), radius, np.array([elongation.real, elongation.imag]), prior)


class Curve:
    """z(t) = centre + radius (exp(it) + Σ cₖ exp(ikt)). It has as much elongation and detail as the data support."""

    name = "curve"
    _modes = np.setdiff1d(np.arange(-7, 10), [0, 1])  # symmetric about 1, the circle
    _waves = _RING ** _modes[:, None]

    def vertices(self, parameters: Array) -> Array:
        real, imaginary = np.split(parameters[..., 3:], 2, axis=-1)
        return _placed(parameters, _RING + (real + 1j * imaginary) @ self._waves)

    def like(self, vertices: Array) -> tuple[Array, Prior]:
        points = polygons.resample(vertices, len(_RING))
        centre, first = points.mean(), np.mean(points / _RING)
        # The curve starts where its first coefficient is real.
        coefficients = self._waves.conj() @ points / len(_RING) / abs(first) * (abs(first) / first) ** self._modes
        detail = np.maximum(abs(self._modes - 1), 2)
        spread = DEPARTURE / 2 * np.minimum(3 / detail, 1) ** 1.5
        prior = Prior.of(np.zeros(2 * len(spread)), np.tile(spread, 2), np.tile(1 * (self._modes != -1), 2))
        others = np.append(coefficients.real, coefficients.imag)
        return _with_place(centre, float(abs(first)), others, prior)


@dataclass(frozen=True, eq=False)
class Polygon:
    """A template that is stretched and turned, and whose edges each shift and, as far as the data ask for it, tilt."""

    name: str
    corners: Array
    symmetry: int  # the number of turns that map it to itself, or to itself stretched the other way

    def vertices(self, parameters: Array) -> Array:
        turn, stretch = parameters[..., 3:4], np.exp(parameters[..., 4:5])
        shifts, tilts = np.split(parameters[..., 5:], 2, axis=-1)
        normals, offsets = self._edges
        normals, offsets = normals * np.exp(1j * tilts), offsets + shifts
        before, offsets_before = np.roll(normals, 1, axis=-1), np.roll(offsets, 1, axis=-1)
        crossings = 1j * (offsets * before - offsets_before * normals) / (before.conj() * normals).imag
        return _placed(parameters, np.exp(1j * turn) * (crossings.real * stretch + 1j * crossings.imag / stretch))

    def like(self, vertices: Array) -> tuple[Array, Prior]:
        centre, radius = polygons.centroid(vertices), polygons.radius(vertices)
        period, none = 2 * np.pi / self.symmetry, np.zeros(len(self.corners))
        turns = np.arange(0, period, np.pi / 18)
        spread, skew = polygons.second_moments(vertices)
        own_spread, own_skew = polygons.second_moments(self._template)
        along = (skew * np.exp(-2j * turns)).real / spread
        stretches = (np.arctanh(along.clip(-0.99, 0.99)) - np.arctanh(own_skew.real / own_spread)) / 2
        trials = np.zeros((len(turns), 5 + 2 * len(none)))
        trials[:, :5] = np.column_stack(np.broadcast_arrays(centre.real, centre.imag, radius, turns, stretches))
        points = polygons.resample(vertices, 32)
        best = trials[np.argmin([polygons.gap(trial, points) for trial in self.vertices(trials)])]
        priors = [
            Prior.of(best[3], period / np.sqrt(2 * np.pi)),  # at its mean, this has the density of an even prior
            Prior.of(0.0, 2 * DEPARTURE / np.sqrt(len(none) - 2)),
            Prior.of(none, DEPARTURE / 2, low=-DEPARTURE, high=DEPARTURE),
            Prior.of(none, DEPARTURE, 0, -0.6, 0.6),
        ]
        return _with_place(centre, radius, best[3:], Prior.joined(priors))

    @cached_property
    def _template(self) -> Array:
        return (self.corners - polygons.centroid(self.corners)) / polygons.radius(self.corners)

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        """The outward normal n and the offset d of the line Re(z conj n) = d, for the edge after each vertex."""
        steps = np.roll(self._template, -1) - self._template
        normals = -1j * steps / abs(steps)
        return normals, (self._template * normals.conj()).real


def _regular(count: int) -> Array:
    return np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)


CIRCLE, ELLIPSE, CURVE = Circle(), Ellipse(), Curve()
POLYGONS = (
    Polygon("triangle", _regular(3), 1),
    Polygon("rectangle", _regular(4), 4),
    Polygon("L", np.array([0, 5, 5 + 2j, 2 + 2j, 2 + 5j, 5j]), 1),
    Polygon("T", np.array([1, 2, 2 + 2j, 3 + 2j, 3 + 3j, 3j, 2j, 1 + 2j]), 1),
    Polygon("U", np.array([0, 3, 3 + 3j, 2 + 3j, 2 + 1j, 1 + 1j, 1 + 3j, 3j]), 1),
    Polygon("cross", np.outer(1j ** np.arange(4), [3 - 1j, 3 + 1j, 1 + 1j]).ravel(), 4),
)
