"""Fitting a conductivity with few parameters to noise-weighted data, under a Gaussian prior that tunes itself.

Steps use a coarse mesh. A solve on a finer one then corrects the data for the coarse mesh's error, which would
otherwise be several times the noise.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from levrc.arrays import Array
from levrc.forward.model import forward_model
from levrc.geometry.grid import Grid
from levrc.inverse.calibration import Calibration
from levrc.inverse.weighting import Weighted


@dataclass(frozen=True, eq=False)
class Prior:
    """Two independent beliefs about each parameter: that it is near `guess`, and that it is small.

    The second has the spread `scales[group] * shape`; each group's scale is learned from the data. Group -1 has none.
    """

    guess: Array
    guess_spread: Array
    group: Array
    shape: Array
    scales: Array
    smallest_scale: float

    def smallness(self, scales: Array) -> Array:
        return np.where(self.group >= 0, (np.append(scales, 1)[self.group] * self.shape) ** -2.0, 0)


class Model(Protocol):
    """A conductivity as a function of parameters."""

    prior: Prior

    def conductivity(self, parameters: Array, grid: Grid) -> Array: ...

    def derivative(self, parameters: Array, grid: Grid, jacobian: "CellJacobian") -> Array:
        """Parameters × response."""

    def limit(self, parameters: Array) -> Array: ...


class CellJacobian(Protocol):
    def __call__(self, cells: Array | None = None, scale: Array | None = None) -> Array: ...


@dataclass(frozen=True, eq=False)
class Posterior:
    parameters: Array
    covariance: Array
    jacobian: Array  # parameters × whitened data
    residual: Array
    noise: float  # the larger of the data's noise and what the fit leaves
    evidence: float  # log probability of the data under the model, up to a constant
    response_change: Array


class Fitter:
    def __init__(self, calibration: Calibration, weighted: Weighted, pixels: int, fine_pixels: int) -> None:
        self.contact, self.matrix, self.data, self.noise = (
            calibration.contact,
            weighted.matrix,
            weighted.data,
            weighted.noise,
        )
        self.grid, self.fine_grid = calibration.setup.grid(pixels), calibration.setup.grid(fine_pixels)
        self._forward = {size: forward_model(calibration.electrodes, size) for size in (pixels, fine_pixels)}
        self._empty = {size: forward.response(1.0, self.contact) for size, forward in self._forward.items()}

    def change(self, conductivity: Array, grid: Grid) -> Array:
        return self._forward[grid.size].response(conductivity, self.contact) - self._empty[grid.size]

    def cell_jacobian(self, conductivity: Array) -> CellJacobian:
        forward = self._forward[self.grid.size]
        solution = forward.solve(conductivity, self.contact)
        return lambda cells=None, scale=None: forward.jacobian(solution, cells, scale)

    def fit(self, model: Model, start: Array, steps: int, correct_every: int = 3) -> Posterior:
        prior, parameters, scales = model.prior, start, model.prior.scales
        trust, damping, correction, settled = prior.guess_spread**-2.0, 1e-2, np.zeros(self.matrix.shape[1]), False

        def predict(parameters: Array) -> Array:
            return self.change(model.conductivity(parameters, self.grid), self.grid)

        def cost(parameters: Array, predicted: Array) -> float:
            misfit = np.sum((self.data - self.matrix @ (predicted + correction)) ** 2) / noise**2
            return float(misfit + trust @ (parameters - prior.guess) ** 2 + smallness @ parameters**2)

        def descent(parameters: Array, predicted: Array) -> Array:
            pull = trust * (parameters - prior.guess) + smallness * parameters
            return jacobian @ (self.data - self.matrix @ (predicted + correction)) / noise**2 - pull

        predicted, quiet_rounds = predict(parameters), 0
        for step in range(steps + 1):
            corrected = settled or step == steps or (step > 0 and step % correct_every == 0)
            if corrected:
                correction = self.change(model.conductivity(parameters, self.fine_grid), self.fine_grid) - predicted
            by_cell = self.cell_jacobian(model.conductivity(parameters, self.grid))
            jacobian = model.derivative(parameters, self.grid, by_cell) @ self.matrix.T
            residual = self.data - self.matrix @ (predicted + correction)
            # Trusting the data no further than the fit has come keeps early steps smooth, and allows for model error.
            noise = max(self.noise, float(np.sqrt(np.mean(residual**2))))
            curvature = jacobian @ jacobian.T / noise**2 + np.diag(trust)
            force = jacobian @ residual / noise**2 - trust * (parameters - prior.guess) + curvature @ parameters
            scales, covariance = _learn_scales(prior, scales, curvature, force)
            smallness = prior.smallness(scales)
            curvature += np.diag(smallness)
            before = cost(parameters, predicted)
            if step == steps or quiet_rounds == 2:
                break
            best = before
            for _ in range(5):
                factor = cho_factor(curvature + damping * np.diag(_damping_scale(curvature, trust + smallness)))
                trial, outcome = parameters, predicted
                # The valley of size against value is narrow and curved. A second step on one factor returns to it.
                for _ in range(2):
                    trial = model.limit(trial + cho_solve(factor, descent(trial, outcome)))
                    outcome = predict(trial)
                    if (value := cost(trial, outcome)) < best:
                        best, accepted = value, (trial, outcome)
                if best < before:
                    parameters, predicted = accepted
                    damping /= 10
                    break
                damping = max(10 * damping, 1e-2)
            settled = before - best < 1
            quiet_rounds = quiet_rounds + 1 if settled else 0
        occam = np.linalg.slogdet(curvature)[1] - np.sum(np.log(trust + smallness))
        # The two beliefs multiply into one prior, whose own minimum must not count against the model.
        floor = np.sum(trust * smallness / (trust + smallness) * prior.guess**2)
        evidence = -(before - floor + occam) / 2 - len(residual) * np.log(noise)
        return Posterior(parameters, covariance, jacobian, residual, noise, float(evidence), predicted + correction)


def _damping_scale(curvature: Array, prior_precision: Array) -> Array:
    """Between the prior's precision and the data's, so that damping first holds back what the data see least."""
    return np.sqrt(prior_precision * np.diag(curvature))


def _learn_scales(prior: Prior, scales: Array, curvature: Array, force: Array) -> tuple[Array, Array]:
    """MacKay's fixed point for the scales that make the linearised data most probable, and the covariance."""
    member = prior.group == np.arange(len(scales))[:, None]
    for _ in range(3 if len(force) < 300 else 1):
        smallness = prior.smallness(scales)
        covariance = np.linalg.inv(curvature + np.diag(smallness))
        determined = np.maximum(member @ (1 - smallness * np.diag(covariance)), 1e-9)
        size = member @ (covariance @ force / prior.shape) ** 2
        scales = np.clip(np.sqrt(size / determined), prior.smallest_scale, 10 * prior.scales)
    return scales, covariance
