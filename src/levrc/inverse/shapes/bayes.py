"""Levenberg-Marquardt for ‖data − M F(θ)‖² / s² − 2 log p(θ), where θ are the few parameters of a conductivity.

Steps use a coarse mesh. A solve on a finer one then corrects F for the coarse mesh's error, which would otherwise be
several times the noise s.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from levrc.arrays import Array
from levrc.forward.model import forward_model
from levrc.geometry.grid import Grid
from levrc.inverse.data.calibration import Calibration
from levrc.inverse.data.noise_models import Weighted
from levrc.inverse.shapes.prior import Prior

FIRST_DAMPING = 1e-2


class CellJacobian(Protocol):
    def __call__(self, cells: Array | None = None, scale: Array | None = None) -> Array: ...


class Model(Protocol):
    """A conductivity as a function of parameters."""

    prior: Prior

    def conductivity(self, parameters: Array, grid: Grid) -> Array: ...

    def derivative(self, parameters: Array, grid: Grid, jacobian: CellJacobian) -> Array:
        """Parameters × response."""

    def limit(self, parameters: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Posterior:
    parameters: Array
    covariance: Array
    jacobian: Array  # parameters × whitened data
    residual: Array
    noise: float  # the larger of the data's noise and what the fit leaves
    evidence: float  # log probability of the data under the model, up to a constant
    response_change: Array


@dataclass(frozen=True, eq=False)
class _Point:
    parameters: Array
    change: Array  # of the response, on the coarse mesh


@dataclass(frozen=True, eq=False)
class _Objective:
    """The cost for one step, with the mesh's correction, the noise, the shrinkage and the Jacobian held fixed."""

    residual: Callable[[_Point], Array]
    jacobian: Array
    noise: float
    prior: Prior
    shrinkage: Array
    curvature: Array

    def cost(self, point: _Point) -> float:
        misfit = np.sum(self.residual(point) ** 2) / self.noise**2
        distance = self.prior.precision @ (point.parameters - self.prior.mean) ** 2
        size = self.shrinkage @ point.parameters**2
        return float(misfit + distance + size)

    def descent(self, point: _Point) -> Array:
        """Minus half of the cost's gradient."""
        pull = self.prior.precision * (point.parameters - self.prior.mean) + self.shrinkage * point.parameters
        return self.jacobian @ self.residual(point) / self.noise**2 - pull

    def damped_curvature(self, damping: float) -> Array:
        """The scale lies between the prior's precision and the data's, to hold back first what the data see least."""
        scale = np.sqrt((self.prior.precision + self.shrinkage) * np.diag(self.curvature))
        return self.curvature + damping * np.diag(scale)

    def log_evidence(self, point: _Point) -> float:
        """log p(data | model) = −½ (cost + log det H − log det P) − n log s, by Laplace's method.

        H is the cost's curvature at its minimum, P the prior's precision, and s the noise on each of n values.
        """
        # The prior's two factors pull apart, and that must not count against the model.
        cost = self.cost(point) - self.prior.least_penalty(self.shrinkage)
        log_det_curvature = np.linalg.slogdet(self.curvature)[1]
        log_det_precision = np.sum(np.log(self.prior.precision + self.shrinkage))
        values = self.jacobian.shape[1]
        return float(-(cost + (log_det_curvature - log_det_precision)) / 2 - values * np.log(self.noise))


class Fitter:
    def __init__(self, calibration: Calibration, weighted: Weighted, pixels: int, fine_pixels: int) -> None:
        self.weighted = weighted
        self.grid = calibration.setup.grid(pixels)
        self._fine_grid = calibration.setup.grid(fine_pixels)
        self._contact = calibration.contact
        self._forward = {size: forward_model(calibration.electrodes, size) for size in (pixels, fine_pixels)}
        self._empty = {size: forward.response(1.0, self._contact) for size, forward in self._forward.items()}

    def reweighted(self, weighted: Weighted) -> "Fitter":
        """For other weights on the data, without solving the empty domain again."""
        other = copy(self)
        other.weighted = weighted
        return other

    def change(self, conductivity: Array, grid: Grid) -> Array:
        return self._forward[grid.size].response(conductivity, self._contact) - self._empty[grid.size]

    def cell_jacobian(self, conductivity: Array) -> CellJacobian:
        forward = self._forward[self.grid.size]
        solution = forward.solve(conductivity, self._contact)
        return lambda cells=None, scale=None: forward.jacobian(solution, cells, scale)

    def fit(self, model: Model, start: Array, steps: int, correct_every: int = 3, settled: bool = False) -> Posterior:
        """A start that has `settled` is near the end already, so the mesh's error is corrected from the first step."""
        point = self._point(model, start)
        scales = model.prior.scales
        correction = np.zeros(len(point.change))
        damping = FIRST_DAMPING
        quiet_steps = 0
        for step in range(steps + 1):
            if quiet_steps or step == steps or ((settled or step > 0) and step % correct_every == 0):
                fine = model.conductivity(point.parameters, self._fine_grid)
                correction = self.change(fine, self._fine_grid) - point.change
            objective, scales, covariance = self._linearise(model, point, correction, scales)
            if step == steps or quiet_steps == 2:
                break
            better, damping = self._step(model, objective, point, damping)
            gain = objective.cost(point) - objective.cost(better)
            quiet_steps = quiet_steps + 1 if gain < 1 else 0
            point = better
        return Posterior(
            parameters=point.parameters,
            covariance=covariance,
            jacobian=objective.jacobian,
            residual=objective.residual(point),
            noise=objective.noise,
            evidence=objective.log_evidence(point),
            response_change=point.change + correction,
        )

    def _point(self, model: Model, parameters: Array) -> _Point:
        return _Point(parameters, self.change(model.conductivity(parameters, self.grid), self.grid))

    def _residual(self, correction: Array, point: _Point) -> Array:
        return self.weighted.data - self.weighted.matrix @ (point.change + correction)

    def _linearise(
        self, model: Model, point: _Point, correction: Array, scales: Array
    ) -> tuple[_Objective, Array, Array]:
        """The objective around a point, the prior's new scales, and the posterior's covariance."""
        prior, parameters = model.prior, point.parameters
        by_cell = self.cell_jacobian(model.conductivity(parameters, self.grid))
        jacobian = model.derivative(parameters, self.grid, by_cell) @ self.weighted.matrix.T
        residual = self._residual(correction, point)
        noise = self.weighted.noise_given(residual)

        curvature = jacobian @ jacobian.T / noise**2 + np.diag(prior.precision)
        descent = jacobian @ residual / noise**2 - prior.precision * (parameters - prior.mean)
        scales, covariance = prior.learn_scales(scales, curvature, descent + curvature @ parameters)
        shrinkage = prior.shrinkage(scales)
        curvature += np.diag(shrinkage)
        objective = _Objective(partial(self._residual, correction), jacobian, noise, prior, shrinkage, curvature)
        return objective, scales, covariance

    def _step(self, model: Model, objective: _Objective, point: _Point, damping: float) -> tuple[_Point, float]:
        """A point of lower cost, or the same one if no damping finds any. And the damping to try next."""
        for _ in range(5):
            factor = cho_factor(objective.damped_curvature(damping))
            path = [point]
            # The valley of size against value is narrow and curved. A second step on one factor returns to it.
            for _ in range(2):
                move = cho_solve(factor, objective.descent(path[-1]))
                path.append(self._point(model, model.limit(path[-1].parameters + move)))
            best = min(path, key=objective.cost)
            if best is not point:
                return best, damping / 10
            damping = max(10 * damping, FIRST_DAMPING)
        return point, damping
