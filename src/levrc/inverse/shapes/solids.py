"""The kinds of outline in a volume. Each maps a few parameters to a depth below its surface."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.spatial import KDTree

from levrc.geometry.grid import Grid
from levrc.inverse.budget.prior import Prior
from levrc.inverse.shapes.figures import DEPARTURE, STEP, with_place

_MOST_STRETCH = 1.0
_DEGREES = (3, 4)  # of a blob's harmonics
# The symmetric matrices without a trace. Each has the squared norm 2, as a stretch by ±1 along two axes has.
_STRETCHES = np.array(
    [
        np.diag([1, -1, 0]),
        np.diag([-1, -1, 2]) / np.sqrt(3),
        *(np.outer(a, b) + np.outer(b, a) for a, b in zip(np.eye(3), np.roll(np.eye(3), 1, axis=0), strict=True)),
    ]
)


def directions(count: int) -> np.ndarray:
    """Unit vectors on Fibonacci's spiral, each with an equal share of the sphere."""
    z = 1 - (2 * np.arange(count) + 1) / count
    turns = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turns), np.sqrt(1 - z**2) * np.sin(turns), z])


@dataclass(frozen=True, eq=False)
class Surface:
    """A figure in a volume: where a depth is zero. It is seen whole from its centre. Its spots are places near it."""

    centre: np.ndarray
    radius: float
    depth: Callable[[np.ndarray], np.ndarray]

    is_simple = True

    @cached_property
    def moments(self) -> np.ndarray:
        """The covariance of the places inside."""
        rays = self.spots - self.centre
        shares = np.linalg.norm(rays, axis=1) ** 3
        return 3 / 5 * (rays.T * shares) @ rays / shares.sum()

    @property
    def elongation(self) -> np.ndarray:
        variances, axes = np.linalg.eigh(self.moments)
        return np.sqrt(variances[2] - variances[1]) * axes[:, 2]

    @property
    def corners(self) -> np.ndarray:
        return self.spots

    @cached_property
    def spots(self) -> np.ndarray:
        return self.edge(192)

    def edge(self, count: int) -> np.ndarray:
        """Find so many places on the surface, by bisection along rays."""
        rays, lengths = directions(count), np.zeros(count)
        for step in 8 * self.radius * 0.5 ** np.arange(1, 14):
            lengths += step * (self.depth(self.centre + (lengths + step)[:, None] * rays) > 0)
        return self.centre + lengths[:, None] * rays

    def spots_near(self, places: np.ndarray) -> np.ndarray:
        return places

    def trace(self, grid: Grid, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        # An edge that is drawn as a ramp of a voxel to either side gains volume where it is curved. This takes it back.
        depth = self.depth(grid.coordinates) - max(grid.spacing) ** 2 / (6 * max(self.radius, max(grid.spacing) / 2))
        cells = np.flatnonzero(depth > -reach)
        return cells, depth[cells], grid.coordinates[cells]

    def interpolate(self, values: np.ndarray, spots: np.ndarray) -> np.ndarray:
        return values[KDTree(self.spots).query(spots)[1]]

    def within(self, grid: Grid) -> tuple[np.ndarray, float]:
        _, depth, places = self.trace(grid, max(grid.spacing))
        covered = np.clip(0.5 + depth / (np.sqrt(2) * max(grid.spacing)), 0, 1)
        if not covered.any():
            return self.centre, 0.0
        return np.average(places, axis=0, weights=covered), float(covered.sum() * grid.cell_size)

    def mirrored(self, level: float) -> "Surface":
        """Mirror it in the plane z = `level`."""

        def image(places: np.ndarray) -> np.ndarray:
            return places * [1, 1, -1] + [0, 0, 2 * level]

        return Surface(image(self.centre), self.radius, lambda places: self.depth(image(places)))


class Solid(ABC):
    def depth(self, parameters: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Give the depth of places below the surface (... × places), for parameters along the last axis."""
        offsets = places - parameters[..., None, :3]
        depths = self._depth(offsets, parameters[..., 3:4], parameters[..., 4:])
        return depths.reshape(parameters.shape[:-1] + places.shape[:-1])

    @abstractmethod
    def _depth(self, offsets: np.ndarray, radius: np.ndarray, others: np.ndarray) -> np.ndarray: ...

    def figure(self, parameters: np.ndarray) -> Surface:
        return Surface(parameters[:3], float(parameters[3]), partial(self.depth, parameters))

    def motion(self, parameters: np.ndarray, spots: np.ndarray) -> np.ndarray:
        nudged = parameters + STEP * np.eye(len(parameters))
        return ((self.depth(nudged, spots) - self.depth(parameters, spots)) / STEP).T


class Ellipsoid(Solid):
    """A sphere under exp(S), for a symmetric S without a trace, which keeps its volume."""

    name = "ellipsoid"

    def _depth(self, offsets: np.ndarray, radius: np.ndarray, others: np.ndarray) -> np.ndarray:
        inverse = _unstretching(others[..., :5])
        round_offsets = offsets @ inverse + 1e-12
        distances = np.linalg.norm(round_offsets, axis=-1)
        rays = round_offsets / distances[..., None]
        slopes = np.linalg.norm(rays @ inverse, axis=-1)
        return (radius * self._relief(rays, others[..., 5:]) - distances) / slopes

    def _relief(self, rays: np.ndarray, coefficients: np.ndarray) -> np.ndarray | float:
        return 1.0

    def round(self, centre: np.ndarray, radius: float) -> Surface:
        return self.figure(np.concatenate([centre, [radius], np.zeros(len(_STRETCHES))]))

    def gauge(self, parameters: np.ndarray, places: np.ndarray) -> np.ndarray:
        round_offsets = (places - parameters[..., None, :3]) @ _unstretching(parameters[..., 4:])
        return np.linalg.norm(round_offsets, axis=-1) / parameters[..., 3:4]

    def like(self, figure: Any) -> tuple[np.ndarray, Prior]:
        prior = Prior.of(np.zeros(5), DEPARTURE / 2, low=-_MOST_STRETCH, high=_MOST_STRETCH)
        return with_place(figure.centre, figure.radius, _stretch_of(figure.moments), prior)

    def with_moments(self, centre: np.ndarray, radius: float, moments: np.ndarray) -> Surface:
        return self.figure(np.concatenate([centre, [radius], _stretch_of(moments)]))


class Blob(Ellipsoid):
    """An ellipsoid with spherical harmonics of degrees 3 and 4 on it. It has as much of each as the data support."""

    name = "blob"

    def _relief(self, rays: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        harmonics = np.concatenate([_monomials(rays, degree) @ _harmonics(degree) for degree in _DEGREES], axis=-1)
        return np.exp(harmonics @ coefficients[..., None])[..., 0]

    def like(self, figure: Any) -> tuple[np.ndarray, Prior]:
        detail = np.zeros(sum(2 * degree + 1 for degree in _DEGREES))
        stretches = Prior.of(np.zeros(5), DEPARTURE, 0, -_MOST_STRETCH, _MOST_STRETCH)
        prior = Prior.joined([stretches, Prior.of(detail, DEPARTURE / 6, 0, -DEPARTURE, DEPARTURE)])
        return with_place(figure.centre, figure.radius, np.append(_stretch_of(figure.moments), detail), prior)


class Rod(Solid):
    """A cylinder with flat ends, upright or leaning. It may stand out of the body."""

    name = "rod"

    def _depth(self, offsets: np.ndarray, radius: np.ndarray, others: np.ndarray) -> np.ndarray:
        stretch, axis = np.exp(others[..., :1]), np.concatenate([others[..., 1:], np.ones_like(radius)], axis=-1)
        along = (offsets @ axis[..., None])[..., 0] / np.linalg.norm(axis, axis=-1, keepdims=True)
        across = np.sqrt(np.maximum(np.sum(offsets**2, axis=-1) - along**2, 0))
        size = radius * (2 / 3) ** (1 / 3)  # for the ball's volume
        beyond = np.array([across - size / np.sqrt(stretch), abs(along) - size * stretch])
        return -np.minimum(beyond.max(axis=0), 0) - np.linalg.norm(np.maximum(beyond, 0), axis=0)

    def like(self, figure: Any) -> tuple[np.ndarray, Prior]:
        # A cylinder of radius a and half length h has the variances a² / 4 and h² / 3.
        x, y, z = np.diag(figure.moments)
        stretch = np.log(3 * z / (2 * (x + y))) / 3
        priors = [Prior.of(0.5, 2 * DEPARTURE, low=-2, high=2), Prior.of(np.zeros(2), DEPARTURE, 0)]
        return with_place(figure.centre, figure.radius, np.array([stretch, 0, 0]), Prior.joined(priors))


def _unstretching(amounts: np.ndarray) -> np.ndarray:
    """Give exp(−S), for the stretch S with these amounts."""
    logarithms, axes = np.linalg.eigh(np.tensordot(amounts, _STRETCHES, 1))
    return (axes * np.exp(-logarithms)[..., None, :]) @ axes.swapaxes(-1, -2)


def _stretch_of(moments: np.ndarray) -> np.ndarray:
    variances, axes = np.linalg.eigh(moments)
    logarithm = (axes * np.log(variances) / 2) @ axes.T
    return (np.tensordot(_STRETCHES, logarithm) / 2).clip(-_MOST_STRETCH, _MOST_STRETCH)


def _monomials(rays: np.ndarray, degree: int) -> np.ndarray:
    return rays[..., list(combinations_with_replacement(range(3), degree))].prod(axis=-1)


@cache
def _harmonics(degree: int) -> np.ndarray:
    """The mixes of monomials that are orthogonal to those of lower degree, each with a mean square of 1."""
    rays = directions(2000)
    monomials = _monomials(rays, degree)
    mixes = null_space(_monomials(rays, degree - 2).T @ monomials)
    return mixes @ np.linalg.inv(np.linalg.qr(monomials @ mixes / np.sqrt(len(rays)))[1])


ELLIPSOID, BLOB, ROD = Ellipsoid(), Blob(), Rod()
