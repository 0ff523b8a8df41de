"""A learned Gauss-Newton in x = log σ. Each stage is a step under a Gaussian prior, and a network that gives the next.

    δ = S Jᵀ (J S Jᵀ + Σ)⁻¹ (f − F(m))

The prior has the mean m and the diagonal covariance S. The network sees m and δ, and gives each pixel's median and
mean deviation for the next. So a step spends the data where the image is unsure, which is along its edges.

If the liquid or the gain may have drifted, σ is relative to its median, and each step first fits the voltages' level.
"""

from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any

import numpy as np

from levrc.forward.model import forward_model
from levrc.forward.response import series_effects, upper_triangle
from levrc.geometry.grid import Grid
from levrc.inverse.noise.model import TYPICAL_NOISE
from levrc.inverse.pixels.linearised import linearise
from levrc.inverse.problem import Problem

STAGE_PLANES = 10
LARGEST = 4.6  # |log σ|
LEAST_STD = 0.01
CORRELATION_AREA = 0.005  # of the errors in the network's mean, which a diagonal prior must make up for


class Steps:
    """Takes the steps for a problem's frames. Given a `device`, the solver of `Physics` takes them there."""

    def __init__(self, problem: Problem, grid: Grid, device: str | None = None) -> None:
        self.grid, self._device, model = grid, device, problem.noise_model
        self._contact, self._forward = model.calibration.empty.contact, forward_model(problem.setup.electrodes, grid)
        self._empty, self._matrix = self._forward.response(1.0, self._contact), model.whitened_matrix
        self._data, self._noise = np.atleast_2d(problem.whitened), np.atleast_1d(problem.noise)
        self._error = np.hypot(self._noise, model.calibration.model_error / 10 * _size(self._data))
        # Of white noise, in the response. What the protocol does not measure has a very large variance.
        precision = self._matrix.T @ self._matrix
        self._covariance = np.linalg.inv(precision + 1e-10 * precision.max() * np.eye(len(precision)))
        self._series = series_effects(len(problem.setup.electrodes))
        self._resolution = np.atleast_2d(np.log1p(linearise(model, grid).resolution(problem)) / 4)
        self._problem, self._reference = problem, problem.space.reduce(model.calibration.reference)
        self._voltages = np.atleast_2d(problem.space.reduce(problem.change)) + self._reference
        contacts = model.contact_drifts / TYPICAL_NOISE
        self._without_contacts = np.linalg.inv(np.eye(len(self._reference)) + contacts.T @ contacts)

    def target(self, frames: np.ndarray, conductivity: np.ndarray) -> np.ndarray:
        """Scale true bodies (frames × cells) to what the stages should make of them."""
        if self._problem.calibration.drift:
            return conductivity / np.median(conductivity, axis=1, keepdims=True)
        return conductivity * self._problem.scale[frames, None]

    def level(self, frames: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Fit the factor from the voltages of bodies, given as changes of the response, to the frames' voltages."""
        if not self._problem.calibration.drift:
            return np.ones(len(frames))
        drawn = self._reference + change @ self._problem.space.matrix.T
        weighted = drawn @ self._without_contacts
        return (np.sum(weighted * self._voltages[frames], axis=1) / np.sum(weighted * drawn, axis=1)).clip(0.1, 10)

    def first(self, frames: np.ndarray) -> np.ndarray:
        """Give the first stage's inputs for the frames with these numbers, from a uniform body."""
        return self.inputs(frames, *np.full((self.grid.cell_count, len(frames), 2), [0, 0.4]).T)

    def inputs(self, frames: np.ndarray, mean: np.ndarray, std: np.ndarray) -> np.ndarray:
        """Take a step from frames × cells, and give what the network sees of it: frames × planes × an image."""
        xp: Any = import_module("torch") if self._device else np
        spread = (std * np.sqrt(CORRELATION_AREA / self.grid.cell_size)).astype(np.float32)
        change, rows = self._linearised(np.exp(mean), np.exp(mean) * spread)
        level, whitening = self.level(frames, change)[:, None], self._problem.noise_model.whitening
        residual = (self._data[frames] + (1 - level) * (self._reference @ whitening)) / level - change @ self._matrix.T
        # Most of a mesh's error is at the electrodes, and changes with what lies next to each.
        rows_of, columns_of = upper_triangle(len(self._series) - 1)
        own = 0.05 * change @ (self._series * (2 - (rows_of == columns_of))).T
        # The linearisation's own error grows faster than the residual.
        poor = 0.05 * _size(residual) * np.sqrt(np.minimum(_size(residual) / _size(self._data[frames]), 1))
        white = np.hypot(self._error[frames], poor)[:, None, None] ** 2 * self._covariance
        white, series, target = (
            xp.asarray(each, device=self._device)
            for each in (white, own[..., None] * self._series, (residual @ self._matrix @ self._covariance)[..., None])
        )
        gram = xp.asarray(xp.stack([each.T @ each for each in rows]), dtype=white.dtype)
        gram += 5e-7 * gram * xp.eye(gram.shape[-1], device=self._device)  # above the rounding of single precision
        dual = xp.linalg.solve(gram + series.mT @ series + white, target)
        pull = np.asarray(xp.asarray(rows @ xp.asarray(dual, dtype=rows.dtype), device="cpu"))[..., 0]
        step = np.clip(spread * pull, -3, 3)
        planes = [
            mean,
            step,
            np.arcsinh(10 * step),
            np.arcsinh(step / std),
            np.arcsinh(pull / spread / 20),
            np.log(std) + 2,
        ]
        planes += [
            np.log(_size(residual) / self._noise[frames])[:, None] / 3,
            np.log(self._noise[frames, None] / 1e-3) / 2,
        ]
        planes += [self._resolution[frames], 2 * self.grid.depths]
        return self.grid.image(np.stack(np.broadcast_arrays(*planes), axis=1, dtype=np.float32))

    def unroll(
        self, frames: np.ndarray, inputs: np.ndarray, network: Callable[[np.ndarray], np.ndarray], count: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each stage's inputs and outputs, from the first stage's inputs."""
        for stage in range(1, count + 1):
            outputs = completed(network(inputs), inputs)
            yield inputs, outputs
            if stage < count:
                mean, log_std, _ = np.nan_to_num(outputs[..., self.grid.inside]).clip(-LARGEST, LARGEST).swapaxes(0, 1)
                inputs = self.inputs(frames, mean, LEAST_STD + np.exp(log_std.clip(max=1)))

    def _linearised(self, conductivity: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, Any]:
        """Give the change of the response, and frames × cells × response: the Jacobian, with its rows scaled."""
        forward = self._forward
        if self._device:
            from levrc.forward.batched import linearised

            response, tensor = linearised(forward, conductivity, self._contact, scale, self._device)
            return response - self._empty, tensor
        solutions = [forward.solve(each, self._contact) for each in conductivity]
        rows = np.empty((*scale.shape, len(self._empty)), np.float32)
        for solution, own, out in zip(solutions, scale.astype(float), rows, strict=True):
            forward.jacobian(solution, scale=own, out=out)
        return np.array([each.response for each in solutions]) - self._empty, rows


def completed(raw: Any, inputs: Any) -> Any:
    """Add the step to a network's output. That gives the median of log σ, the log of its deviation, and log E σ."""
    outputs = raw + (inputs[:, :1] + inputs[:, 1:2])
    outputs[:, 1] = raw[:, 1] - 2
    return outputs


def _size(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(values**2, axis=-1)) + 1e-12
