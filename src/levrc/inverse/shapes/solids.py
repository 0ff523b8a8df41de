"""The kinds of outline in a volume. Each maps a few parameters to a depth below its surface."""

from abc import ABC, abstractmethod
from functools import cache, partial
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import null_space

from levrc.arrays import Array
from levrc.inverse.budget.prior import Prior
from levrc.inverse.shapes.figures import DEPARTURE, STEP, with_place
from levrc.inverse.shapes.surface import Surface, directions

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


class Solid(ABC):
    def depth(self, parameters: Array, places: Array) -> Array:
        """Give the depth of places below the surface (... × places), for parameters along the last axis."""
        offsets = places - parameters[..., None, :3]
        depths = self._depth(offsets, parameters[..., 3:4], parameters[..., 4:])
        return depths.reshape(parameters.shape[:-1] + places.shape[:-1])

    @abstractmethod
    def _depth(self, offsets: Array, radius: Array, others: Array) -> Array: ...

    def figure(self, parameters: Array) -> Surface:
        return Surface(parameters[:3], float(parameters[3]), partial(self.depth, parameters))

    def motion(self, parameters: Array, spots: Array) -> Array:
        nudged = parameters + STEP * np.eye(len(parameters))
        return ((self.depth(nudged, spots) - self.depth(parameters, spots)) / STEP).T


class Ellipsoid(Solid):
    """A sphere under exp(S), for a symmetric S without a trace, which keeps its volume."""

    name = "ellipsoid"

    def _depth(self, offsets: Array, radius: Array, others: Array) -> Array:
        inverse = _unstretching(others[..., :5])
        round_offsets = offsets @ inverse + 1e-12
        distances = np.linalg.norm(round_offsets, axis=-1)
        rays = round_offsets / distances[..., None]
        slopes = np.linalg.norm(rays @ inverse, axis=-1)
        return (radius * self._relief(rays, others[..., 5:]) - distances) / slopes

    def _relief(self, rays: Array, coefficients: Array) -> Array | float:
        return 1.0

    def round(self, centre: Array, radius: float) -> Surface:
        return self.figure(np.concatenate([centre, [radius], np.zeros(len(_STRETCHES))]))

    def gauge(self, parameters: Array, places: Array) -> Array:
        round_offsets = (places - parameters[..., None, :3]) @ _unstretching(parameters[..., 4:])
        return np.linalg.norm(round_offsets, axis=-1) / parameters[..., 3:4]

    def like(self, figure: Surface) -> tuple[Array, Prior]:
        prior = Prior.of(np.zeros(5), DEPARTURE / 2, low=-_MOST_STRETCH, high=_MOST_STRETCH)
        return with_place(figure.centre, figure.radius, _stretch_of(figure.moments), prior)

    def with_moments(self, centre: Array, radius: float, moments: Array) -> Surface:
        return self.figure(np.concatenate([centre, [radius], _stretch_of(moments)]))


class Blob(Ellipsoid):
    """An ellipsoid with spherical harmonics of degrees 3 and 4 on it. It has as much of each as the data support."""

    name = "blob"

    def _relief(self, rays: Array, coefficients: Array) -> Array:
        harmonics = np.concatenate([_monomials(rays, degree) @ _harmonics(degree) for degree in _DEGREES], axis=-1)
        return np.exp(harmonics @ coefficients[..., None])[..., 0]

    def like(self, figure: Surface) -> tuple[Array, Prior]:
        detail = np.zeros(sum(2 * degree + 1 for degree in _DEGREES))
        stretches = Prior.of(np.zeros(5), DEPARTURE, 0, -_MOST_STRETCH, _MOST_STRETCH)
        prior = Prior.joined([stretches, Prior.of(detail, DEPARTURE / 6, 0, -DEPARTURE, DEPARTURE)])
        return with_place(figure.centre, figure.radius, np.append(_stretch_of(figure.moments), detail), prior)


class Rod(Solid):
    """A cylinder with flat ends, upright or leaning. It may stand out of the body."""

    name = "rod"

    def _depth(self, offsets: Array, radius: Array, others: Array) -> Array:
        stretch, axis = np.exp(others[..., :1]), np.concatenate([others[..., 1:], np.ones_like(radius)], axis=-1)
        along = (offsets @ axis[..., None])[..., 0] / np.linalg.norm(axis, axis=-1, keepdims=True)
        across = np.sqrt(np.maximum(np.sum(offsets**2, axis=-1) - along**2, 0))
        size = radius * (2 / 3) ** (1 / 3)  # for the ball's volume
        beyond = np.array([across - size / np.sqrt(stretch), abs(along) - size * stretch])
        return -np.minimum(beyond.max(axis=0), 0) - np.linalg.norm(np.maximum(beyond, 0), axis=0)

    def like(self, figure: Surface) -> tuple[Array, Prior]:
        # A cylinder of radius a and half length h has the variances a² / 4 and h² / 3.
        x, y, z = np.diag(figure.moments)
        stretch = np.log(3 * z / (2 * (x + y))) / 3
        priors = [Prior.of(0.5, 2 * DEPARTURE, low=-2, high=2), Prior.of(np.zeros(2), DEPARTURE, 0)]
        return with_place(figure.centre, figure.radius, np.array([stretch, 0, 0]), Prior.joined(priors))


def _unstretching(amounts: Array) -> Array:
    """exp(−S)."""
    logarithms, axes = np.linalg.eigh(np.tensordot(amounts, _STRETCHES, 1))
    return (axes * np.exp(-logarithms)[..., None, :]) @ axes.swapaxes(-1, -2)


def _stretch_of(moments: Array) -> Array:
    variances, axes = np.linalg.eigh(moments)
    logarithm = (axes * np.log(variances) / 2) @ axes.T
    return (np.tensordot(_STRETCHES, logarithm) / 2).clip(-_MOST_STRETCH, _MOST_STRETCH)


def _monomials(rays: Array, degree: int) -> Array:
    return rays[..., list(combinations_with_replacement(range(3), degree))].prod(axis=-1)


@cache
def _harmonics(degree: int) -> Array:
    """The mixes of monomials that are orthogonal to those of lower degree, each with a mean square of 1."""
    rays = directions(2000)
    monomials = _monomials(rays, degree)
    mixes = null_space(_monomials(rays, degree - 2).T @ monomials)
    return mixes @ np.linalg.inv(np.linalg.qr(monomials @ mixes / np.sqrt(len(rays)))[1])


ELLIPSOID, BLOB, ROD = Ellipsoid(), Blob(), Rod()
