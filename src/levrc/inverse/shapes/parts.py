"""The parts of a body: regions with edges, bumps, and a smooth field.

An object's first parameter is μ = (σ − 1)/(σ + 1), in which the data are nearly linear. Those of its outline follow.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from levrc.geometry.grid import Grid
from levrc.inverse.budget.prior import Prior
from levrc.inverse.shapes.figures import SMALLEST_RADIUS, STEP, WHOLE
from levrc.inverse.shapes.outlines import CURVE, ELLIPSE, POLYGONS, Circle, Contour, Curve, Ellipse, Polygon
from levrc.inverse.shapes.solids import BLOB, ELLIPSOID, ROD, Ellipsoid, Rod, Surface

Figure = Contour | Surface
Outline = Circle | Ellipse | Curve | Polygon | Ellipsoid | Rod
LARGEST_MU = 0.99
MATERIALS = {  # the prior on μ
    "any": Prior.of(0.0, 0.5, low=-LARGEST_MU, high=LARGEST_MU),
    "plastic": Prior.of(-0.98, 0.02, low=-LARGEST_MU, high=LARGEST_MU),
    "metal": Prior.of(0.95, 0.06, low=-LARGEST_MU, high=LARGEST_MU),
}

CellJacobian = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from cells, and a factor for each, to cells × response
MODES = 15  # along each axis
_ORDERS = np.hypot(*np.indices((MODES, MODES))).ravel()
_KEPT = _ORDERS < MODES


@dataclass(frozen=True)
class Kinds:
    """The kinds of outline that objects can have in a plane, or in a volume."""

    oval: Ellipse | Ellipsoid  # of a bump
    free: Outline
    cornered: Sequence[Outline]
    weights: Mapping[str, float]  # how common each is beforehand


KINDS = {
    2: Kinds(
        ELLIPSE,
        CURVE,
        POLYGONS,
        {"curve": 0.5, "bump": 0.15, "disc": 0.01} | {each.name: 3 / len(each.corners) ** 2 for each in POLYGONS},
    ),
    3: Kinds(ELLIPSOID, BLOB, [ROD], {"blob": 0.5, "bump": 0.15, "rod": 0.5}),
}


def kinds_of(figure: Figure) -> Kinds:
    return KINDS[len(figure.centre)]


def ball(centre: np.ndarray, radius: float) -> Figure:
    """Make a ball or, in a plane, a disc."""
    return KINDS[len(centre)].oval.round(centre, radius)


@dataclass(frozen=True, eq=False)
class Part:
    """Something in a body that has parameters, and a prior on them."""

    parameters: np.ndarray
    prior: Prior


@dataclass(frozen=True, eq=False)
class Object(Part):
    """A part with a place and an outline."""

    outline: Outline
    material: str = "any"

    @property
    def mu(self) -> float:
        return float(self.parameters[0])

    @property
    def kind(self) -> str:
        return self.outline.name

    @property
    def is_lining(self) -> bool:
        """Whether it covers the whole domain, and so shows only along the wall, around the regions on it."""
        return self.figure.radius > WHOLE

    @property
    def narrowing(self) -> float:
        """The precision that its material adds to the prior on μ."""
        return float(self.prior.precision[0] - MATERIALS["any"].precision[0])

    @property
    def paint_order(self) -> tuple[bool, float]:
        """The key that sorts bumps first, and then regions from the largest, since each covers those before it."""
        return isinstance(self, Region), -self.figure.radius

    @cached_property
    def figure(self) -> Figure:
        return self.outline.figure(self.parameters[self._of_outline])

    @property
    def kinds(self) -> Kinds:
        return kinds_of(self.figure)

    @property
    def dimensions(self) -> int:
        return len(self.figure.centre)

    def edge_std(self, covariance: np.ndarray) -> np.ndarray:
        """The standard deviation of the edge's place, at the figure's even spots."""
        motion = self.motion(self.figure.spots)
        return np.sqrt(np.sum(motion @ covariance * motion, axis=1))

    def motion(self, spots: np.ndarray) -> np.ndarray:
        """Give the edge's outward speed with each parameter: spots × parameters."""
        motion = np.zeros((len(spots), len(self.parameters)))
        motion[:, self._of_outline] = self.outline.motion(self.parameters[self._of_outline], spots)
        return motion

    @property
    def _of_outline(self) -> slice:
        return slice(1, None)


class Region(Object):
    """One conductivity inside an edge. It covers what lies below it."""

    @classmethod
    def like(cls, figure: Figure, mu: float, outline: Outline, material: str = "any") -> Self:
        parameters, prior = outline.like(figure)
        return cls(np.append(mu, parameters), Prior.joined([MATERIALS[material], prior]), outline, material)

    def made_of(self, material: str) -> Self:
        """Copy it in another material, with the radius that keeps its effect, μ × size."""
        mu = self.mu if material == "any" else MATERIALS[material].mean[0]
        parameters, radius = self.parameters.copy(), 1 + self.dimensions
        parameters[0] = mu
        parameters[radius] = max(parameters[radius] * abs(self.mu / mu) ** (1 / self.dimensions), SMALLEST_RADIUS)
        prior = Prior.joined([MATERIALS[material], self.prior[1:]])
        return replace(self, parameters=parameters, prior=prior, material=material)


class Bump(Object):
    """A contrast in proportion to (1 − 2ρ² / (p + 2))ᵖ, where ρ is 1 on an oval: from a dome to a Gaussian.

    Its last parameter is 1 / p. In a plane, it has the total contrast and the second moments of the oval filled with μ.
    """

    kind = "bump"

    @classmethod
    def like(cls, figure: Figure, mu: float) -> Self:
        oval = kinds_of(figure).oval
        parameters, prior = oval.like(figure)
        profile = Prior.of(0.6, 0.5, low=1e-4, high=1.2)
        priors = [MATERIALS["any"], prior, profile]
        return cls(np.concatenate([[mu], parameters, profile.mean]), Prior.joined(priors), oval)

    def log_conductivity(self, grid: Grid) -> np.ndarray:
        return self._log_at(self.parameters, grid.coordinates)

    def derivative(self, grid: Grid, jacobian: CellJacobian, scale: np.ndarray) -> np.ndarray:
        """Differentiate the response (parameters × response). `scale` is ∂σ / ∂ log σ of the smooth parts."""
        values = self.log_conductivity(grid)
        cells = np.flatnonzero(abs(values) > 1e-7)
        nudged = self.parameters + STEP * np.eye(len(self.parameters))
        slopes = (self._log_at(nudged, grid.coordinates[cells]) - values[cells]) / STEP
        return slopes.astype(np.float32) @ jacobian(cells, scale[cells])

    @property
    def _of_outline(self) -> slice:
        return slice(1, -1)

    def _log_at(self, parameters: np.ndarray, places: np.ndarray) -> np.ndarray:
        mu, power = parameters[..., :1], 1 / parameters[..., -1:]
        rho = self.kinds.oval.gauge(parameters[..., self._of_outline], places)
        profile = np.maximum(1 - 2 * rho**2 / (power + 2), 0) ** power
        peak = 2 * mu / (1 - mu) * 2 * (power + 1) / (power + 2)
        return np.log1p(np.maximum(peak * profile, -LARGEST_MU))


@dataclass(frozen=True, eq=False)
class Field(Part):
    """log σ as a cosine series. Each half octave has a strength of its own, so the evidence sets how smooth it is.

    The series is that of a box twice as wide as the domain. Cosines are flat at their box's edge, which is where the
    data see a slope best.
    """

    level: np.ndarray  # what each mode's coefficient takes off everywhere

    @classmethod
    def flat(cls, grid: Grid, levelled: bool) -> Self:
        """Make a field that is zero. `levelled` holds the mean of log σ along the boundary at 0.

        Data whose drift is discounted need that. They say nothing of the level, so a fit would use it as a free gain.
        """
        level = _by_mode(grid, levelled * grid.rim_weights[:, None])[:, 0]
        orders = np.maximum(_ORDERS[_KEPT], 2)
        bands = np.ceil(2 * np.log2(orders / 2)).astype(int)
        return cls(np.zeros(len(orders)), Prior.of(np.zeros(len(orders)), 2 / orders**2, bands), level)

    def log_conductivity(self, grid: Grid) -> np.ndarray:
        coefficients = np.zeros(MODES**2)
        coefficients[_KEPT] = self.parameters
        waves = _waves(grid)
        return (waves @ coefficients.reshape(MODES, MODES) @ waves.T)[grid.inside] - self.level @ self.parameters

    def mean_slopes(self, grid: Grid, cells: np.ndarray) -> np.ndarray:
        """Differentiate the mean of log σ over some cells by each parameter."""
        return _by_mode(grid, cells[:, None] / cells.sum())[:, 0] - self.level

    def derivative(self, grid: Grid, jacobian: CellJacobian, scale: np.ndarray) -> np.ndarray:
        """Differentiate the response (parameters × response). `scale` is ∂σ / ∂ log σ of the smooth parts."""
        by_mode = _by_mode(grid, jacobian(np.arange(grid.cell_count), scale))
        return by_mode - np.outer(self.level, by_mode[0])


def _by_mode(grid: Grid, by_cell: np.ndarray) -> np.ndarray:
    """Project cells × columns onto modes × columns."""
    by_pixel = np.zeros((grid.size, grid.size, by_cell.shape[1]), by_cell.dtype)
    by_pixel[grid.inside] = by_cell
    waves = _waves(grid).T.astype(by_cell.dtype)
    return (waves @ np.tensordot(waves, by_pixel, axes=1)).reshape(MODES**2, -1)[_KEPT]


def _waves(grid: Grid) -> np.ndarray:
    across = (np.arange(grid.size) + 0.5) / grid.size
    return np.cos(np.pi * np.outer(across / 2 + 1 / 4, np.arange(MODES)))
