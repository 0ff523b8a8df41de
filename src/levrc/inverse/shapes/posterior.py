"""Laplace's approximation to the posterior of a body's parameters, and the evidence that follows from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from typing import Self

import numpy as np

from levrc.inverse.budget.prior import Prior
from levrc.inverse.shapes.body import Body, Painting
from levrc.inverse.shapes.parts import CellJacobian

TAIL = 10.0  # beyond this cost it grows only as a logarithm, so that clear data can make objects touch


@dataclass(frozen=True, eq=False)
class Crowding:
    """The prior that regions side by side keep apart: −2 log p = Σ K log(1 + Σ r² / K), over such pairs.

    Along the edge of one, r is how far it comes within the clearance of the other, as a share of that clearance,
    times (μ₁ μ₂)². Objects of a strong contrast shield the faces that they turn to each other, which would swell until
    one covers the other. The data do see those of weaker objects, which may well overlap.
    """

    cost: float
    intrusions: np.ndarray  # r, weighted for the tail
    slopes: np.ndarray  # of those: intrusions × parameters

    @classmethod
    def none(cls, body: Body) -> Self:
        return cls(0.0, np.zeros(0), np.zeros((0, len(body.parameters))))

    @classmethod
    def of(cls, body: Body, clearance: float) -> Self:
        """Evaluate the prior. A clearance of 0 switches it off."""
        if not clearance:
            return cls.none(body)
        beside = [pair for pair in permutations(body.regions, 2) if not {pair, pair[::-1]} & {*body.nested}]
        pairs = [cls.none(body), *(cls._between(body, *pair, clearance) for pair in beside)]
        intrusions = np.concatenate([pair.intrusions for pair in pairs])
        return cls(sum(pair.cost for pair in pairs), intrusions, np.concatenate([pair.slopes for pair in pairs]))

    @classmethod
    def _between(cls, body: Body, first: int, second: int, clearance: float) -> Self:
        edge = body.regions[first].figure.edge(32)
        intrusions = 1 + body.regions[second].figure.depth(edge) / clearance
        near = intrusions > 0
        if not near.any():
            return cls.none(body)
        intrusions, product = intrusions[near], body.regions[first].mu * body.regions[second].mu
        slopes = np.zeros((near.sum(), len(body.parameters)))
        for key, other in [(first, second), (second, first)]:
            region, own = body.regions[key], body.places[key]
            # The two edges face each other, so either one's outward motion closes the gap.
            slopes[:, own] = product**2 * region.motion(region.figure.spots_near(edge[near])) / clearance
            slopes[:, own.start] = 2 * product * body.regions[other].mu * intrusions
        intrusions = product**2 * intrusions
        excess = 1 + np.sum(intrusions**2) / TAIL
        return cls(TAIL * np.log(excess), intrusions / np.sqrt(excess), slopes / np.sqrt(excess))


@dataclass(frozen=True, eq=False)
class Point:
    """A body, and what the coarse mesh gives for it."""

    painting: Painting
    change: np.ndarray  # of the response, on the coarse mesh
    crowding: Crowding

    @property
    def body(self) -> Body:
        return self.painting.body


@dataclass(frozen=True, eq=False)
class Posterior:
    """The fit's state at one point."""

    point: Point
    correction: np.ndarray  # of the response, for the coarse mesh's error
    by_cell: CellJacobian
    slopes: np.ndarray  # parameters × response
    jacobian: np.ndarray  # parameters × data
    residual: np.ndarray
    variances: np.ndarray  # of the data
    neg_log_prior: float  # minus the log prior of those variances
    prior: Prior

    @cached_property
    def body(self) -> Body:
        return self.point.body.moved(self.point.body.parameters, self.prior)

    @property
    def response_change(self) -> np.ndarray:
        return self.point.change + self.correction

    @property
    def log_precision(self) -> float:
        """Half of the log determinant of the data's precision. As it grows, the odds of every hypothesis change."""
        return float(-np.sum(np.log(self.variances)) / 2)

    @property
    def is_imperfect(self) -> bool:
        """Whether the model's error is well above the noise."""
        return bool(self.variances.max() > 10 * self.variances.min())

    @cached_property
    def _gram(self) -> np.ndarray:
        scaled = self.jacobian / np.sqrt(self.variances)
        return scaled @ scaled.T

    @cached_property
    def curvature(self) -> np.ndarray:
        return self._gram + np.diag(self.prior.precision) + self.point.crowding.slopes.T @ self.point.crowding.slopes

    @cached_property
    def covariance(self) -> np.ndarray:
        return np.linalg.inv(self.curvature)

    @property
    def leverage(self) -> np.ndarray:
        """The share of each datum's error that the fit absorbs."""
        return np.sum(self.covariance @ self.jacobian * self.jacobian, axis=0) / self.variances

    def cost(self, point: Point, residual: np.ndarray) -> float:
        misfit = float(np.sum(residual**2 / self.variances))
        return misfit + self.prior.penalty(point.body.parameters) + point.crowding.cost

    def _descent(self, point: Point, residual: np.ndarray) -> np.ndarray:
        """Give minus half of the cost's gradient."""
        pull = self.prior.precision * (point.body.parameters - self.prior.mean)
        return self.jacobian @ (residual / self.variances) - pull - point.crowding.intrusions @ point.crowding.slopes

    @cached_property
    def free(self) -> np.ndarray:
        """The parameters that do not press against a bound."""
        parameters, rising = self.point.body.parameters, self._descent(self.point, self.residual) > 0
        return np.where(rising, parameters < self.prior.high, parameters > self.prior.low)

    def step(self, point: Point, residual: np.ndarray, damping: np.ndarray | float = 0.0) -> np.ndarray:
        """Give Newton's step in the free parameters from a point nearby, with `damping` added to the curvature."""
        step, free = np.zeros(len(self.free)), self.free
        step[free] = np.linalg.solve(
            (self.curvature + damping)[np.ix_(free, free)], self._descent(point, residual)[free]
        )
        return step

    @cached_property
    def predicted_gain(self) -> float:
        """The log evidence that one more step would gain if the data were linear in the parameters."""
        return float(self.step(self.point, self.residual) @ self._descent(self.point, self.residual) / 2)

    @cached_property
    def evidence(self) -> float:
        """log p(data | model) = −½ (cost + Σ log v + log det H − log det P), up to a constant.

        H is the cost's curvature at its minimum, and P the prior's precision.
        """
        occam = np.linalg.slogdet(self.curvature)[1] - np.sum(np.log(self.prior.precision))
        twice = self.cost(self.point, self.residual) + np.sum(np.log(self.variances)) + occam
        return float(-twice / 2 - self.neg_log_prior)

    def distance(self, other: "Posterior") -> float:
        """Measure how far another fit is, in standard deviations for each parameter in the root mean square."""
        offset = self.point.body.parameters - other.point.body.parameters
        return float(np.sqrt(offset @ self.curvature @ offset / max(len(offset), 1)))

    def significance(self, key: int) -> float:
        """Give the standard deviations by which an object stands out, if all other parts may make up for it."""
        own = self.body.places[key]
        kept = np.r_[: own.start + 1, own.stop : len(self.curvature)]
        curvature = self.curvature[np.ix_(kept, kept)]
        curvature[own.start, own.start] -= self.body.objects[key].narrowing
        variance = np.linalg.inv(curvature)[own.start, own.start]
        mu, step = self.body.objects[key].mu, self.point.painting.step(key)
        below = (mu - step) / (1 - mu * step)
        return float(abs(mu - below) / np.sqrt(variance))

    def is_significant(self, key: int) -> bool:
        return self.significance(key) > 2

    def with_learned_prior(self) -> "Posterior":
        offset = self.point.body.parameters - self.prior.mean
        information = self.jacobian @ (self.residual / self.variances) + self._gram @ offset
        once = self.prior.learned(self._gram, information, offset)
        return replace(self, prior=once.learned(self._gram, information, offset))

    def probe(self, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the slope and the curvature of the log evidence with the amount of each effect on the data.

        The body can mimic some of each, and that does not count.
        """
        weighted = effects / self.variances
        shared = weighted @ self.jacobian.T
        curvature = np.sum(weighted * effects, axis=1) - np.sum(shared @ self.covariance * shared, axis=1)
        return weighted @ self.residual - shared @ self.step(self.point, self.residual), np.maximum(curvature, 0)
