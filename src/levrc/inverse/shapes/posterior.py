"""Laplace's approximation to the posterior of a body's parameters, and the evidence that follows from it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from levrc.arrays import Array
from levrc.inverse.budget.prior import Prior
from levrc.inverse.shapes.body import Body, Painting
from levrc.inverse.shapes.crowding import Crowding
from levrc.inverse.shapes.parts import CellJacobian


@dataclass(frozen=True, eq=False)
class Point:
    """A body, and what the coarse mesh gives for it."""

    painting: Painting
    change: Array  # of the response, on the coarse mesh
    crowding: Crowding

    @property
    def body(self) -> Body:
        return self.painting.body


@dataclass(frozen=True, eq=False)
class Posterior:
    """The fit's state at one point."""

    point: Point
    correction: Array  # of the response, for the coarse mesh's error
    by_cell: CellJacobian
    slopes: Array  # parameters × response
    jacobian: Array  # parameters × data
    residual: Array
    variances: Array  # of the data
    neg_log_prior: float  # minus the log prior of those variances
    prior: Prior

    @cached_property
    def body(self) -> Body:
        return self.point.body.moved(self.point.body.parameters, self.prior)

    @property
    def response_change(self) -> Array:
        return self.point.change + self.correction

    @property
    def log_precision(self) -> float:
        """Half of the log determinant of the data's precision. As it grows, the odds of every hypothesis change."""
        return float(-np.sum(np.log(self.variances)) / 2)

    @cached_property
    def _gram(self) -> Array:
        scaled = self.jacobian / np.sqrt(self.variances)
        return scaled @ scaled.T

    @cached_property
    def curvature(self) -> Array:
        return self._gram + np.diag(self.prior.precision) + self.point.crowding.curvature

    @cached_property
    def covariance(self) -> Array:
        return np.linalg.inv(self.curvature)

    @property
    def leverage(self) -> Array:
        """The share of each datum's error that the fit absorbs."""
        return np.sum(self.covariance @ self.jacobian * self.jacobian, axis=0) / self.variances

    def cost(self, point: Point, residual: Array) -> float:
        misfit = float(np.sum(residual**2 / self.variances))
        return misfit + self.prior.penalty(point.body.parameters) + point.crowding.cost

    def descent(self, point: Point, residual: Array) -> Array:
        """Give minus half of the cost's gradient."""
        pull = self.prior.precision * (point.body.parameters - self.prior.mean)
        return self.jacobian @ (residual / self.variances) - pull - point.crowding.pull

    @cached_property
    def free(self) -> Array:
        """The parameters that do not press against a bound."""
        parameters, rising = self.point.body.parameters, self.descent(self.point, self.residual) > 0
        return np.where(rising, parameters < self.prior.high, parameters > self.prior.low)

    @cached_property
    def _newton_step(self) -> Array:
        step, free = np.zeros(len(self.free)), self.free
        step[free] = np.linalg.solve(self.curvature[np.ix_(free, free)], self.descent(self.point, self.residual)[free])
        return step

    @property
    def predicted_gain(self) -> float:
        """The log evidence that one more step would gain if the data were linear in the parameters."""
        return float(self._newton_step @ self.curvature @ self._newton_step / 2)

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

    def probe(self, effects: Array) -> tuple[Array, Array]:
        """Give the slope and the curvature of the log evidence with the amount of each effect on the data.

        The body can mimic some of each, and that does not count.
        """
        weighted = effects / self.variances
        shared = weighted @ self.jacobian.T
        curvature = np.sum(weighted * effects, axis=1) - np.sum(shared @ self.covariance * shared, axis=1)
        return weighted @ self.residual - shared @ self._newton_step, np.maximum(curvature, 0)
