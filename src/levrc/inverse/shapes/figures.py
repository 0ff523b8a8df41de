"""What the fit asks of an object's geometry, in a plane or in a volume. Places are coordinates: x, y and any z."""

from typing import Any, Protocol

import numpy as np

from levrc.arrays import Array
from levrc.geometry.grid import Grid
from levrc.inverse.budget.prior import Prior

SMALLEST_RADIUS = 0.04
DEPARTURE = 0.3  # the usual departure from a kind's plainest shape: relative to the radius, or in radians
STEP = 1e-6  # of finite differences


class Figure(Protocol):
    """A closed edge. A *spot* is a place on it, in whatever form the figure likes."""

    @property
    def centre(self) -> Array: ...

    @property
    def radius(self) -> float:
        """The radius of the disc or ball with the same size."""

    @property
    def elongation(self) -> Array:
        """Two points at this offset to either side of the centre have the excess of its long axis."""

    @property
    def is_simple(self) -> bool: ...

    @property
    def corners(self) -> Array:
        """The places that define it."""

    @property
    def spots(self) -> Array:
        """Spots that are evenly spread over the edge."""

    def edge(self, count: int) -> Array:
        """Give so many places, evenly spread over the edge."""

    def depth(self, places: Array) -> Array:
        """The distance from the edge, negative outside."""

    def spots_near(self, places: Array) -> Array:
        """Find the spot nearest to each place."""

    def trace(self, grid: Grid, reach: float) -> tuple[Array, Array, Array]:
        """The cells that are inside or within `reach`, their depths, and their nearest spots."""

    def interpolate(self, values: Array, spots: Array) -> Array:
        """Interpolate values from the even `spots` to others."""

    def within(self, grid: Grid) -> tuple[Array, float]:
        """The centre and the size of what lies in the domain."""


class Outline(Protocol):
    """A kind of figure. Its parameters start with the centre and the radius."""

    @property
    def name(self) -> str: ...

    def figure(self, parameters: Array) -> Figure: ...

    def motion(self, parameters: Array, spots: Array) -> Array:
        """Give the edge's outward speed with each parameter: spots × parameters."""

    def like(self, figure: Any) -> tuple[Array, Prior]:
        """The parameters that come close to a figure of its own dimensions, and their prior."""


class Oval(Outline, Protocol):
    def round(self, centre: Array, radius: float) -> Figure: ...

    def gauge(self, parameters: Array, places: Array) -> Array:
        """Measure places (... × places) as 0 at the centre and 1 on the edge, for parameters along the last axis."""


def with_place(centre: Array, radius: float, others: Array, prior: Prior) -> tuple[Array, Prior]:
    """Put a centre and a radius before other parameters. All outlines share their prior, to compare fairly."""
    size = Prior.of(0.2, 0.2, low=SMALLEST_RADIUS)
    parameters = np.concatenate([centre, [max(radius, SMALLEST_RADIUS)], others])
    return parameters, Prior.joined([Prior.of(centre, 0.6), size, prior])


def gap(figure: Figure, places: Array) -> float:
    """The root mean square distance of the places from its edge."""
    return float(np.sqrt(np.mean(figure.depth(places) ** 2)))


def size_of_ball(radius: float, dimensions: int) -> float:
    return np.pi * radius**2 if dimensions == 2 else 4 / 3 * np.pi * radius**3


def radius_of_ball(size: float, dimensions: int) -> float:
    return float((size / size_of_ball(1, dimensions)) ** (1 / dimensions))
