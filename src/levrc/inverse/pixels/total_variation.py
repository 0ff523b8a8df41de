"""The penalty 2 λ ∫ |∇ log σ|, which keeps edges. Chambolle and Pock's primal-dual method solves each step."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from levrc.arrays import Array
from levrc.geometry.discretisation import Discretisation

WEIGHT = 0.003  # λ over α, between what is best on validation circles and on noisy tanks
STRIDE = 0.02  # of the primal step, in log σ
FAINTEST = 1e-3  # numbers in the data that would hold a step back by less than this are left out


class TotalVariation:
    """The isotropic total variation of log σ, with a weight for each cell."""

    counts = True
    least_gain = 0.01

    def __init__(self, cells: Discretisation, matrix: Array, weights: Array, alpha: float, levelled: bool) -> None:
        """`levelled` holds the mean of log σ along the boundary at 0, for data that say nothing of the level."""
        self._rim, self._matrix = (levelled * cells.rim_weights).astype(np.float32), matrix.astype(np.float32)
        self._gradient = (min(cells.spacing) * cells.gradient()).astype(np.float32)
        self._bounds = (np.sqrt(weights) * cells.sizes / cells.sizes.mean()).astype(np.float32)
        self._weight = float(WEIGHT * alpha * cells.sizes.mean() / min(cells.spacing))
        self._dual = np.zeros((cells.dimensions, cells.cell_count), np.float32)  # each step goes on from the last one's

    def cost(self, contrast: Array) -> float:
        slopes = (self._gradient @ np.log1p(contrast)).reshape(self._dual.shape)
        return float(2 * self._weight * np.sum(self._bounds * reduce(np.hypot, slopes)))

    def step(self, jacobian: Callable[..., Array], contrast: Array, residual: Array) -> Array:
        rows = jacobian(scale=1 + contrast, out=np.empty((len(contrast), self._matrix.shape[1]), np.float32))
        start = np.log1p(contrast).astype(np.float32)
        effects = rows @ self._matrix.T
        level = self._rim * np.linalg.norm(effects) * np.sqrt(len(start)) / 10
        effects = np.column_stack([effects, level]).astype(np.float32)  # one more datum, which holds the rim's mean
        residual = np.append(residual, -level @ start)
        energies, directions = np.linalg.eigh((effects.T @ effects).astype(float))
        seen = energies > max(FAINTEST * self._weight / STRIDE, 1e-7 * energies[-1])
        patterns = effects @ directions[:, seen].astype(np.float32)
        pull = (1 / (energies[seen] + self._weight / STRIDE)).astype(np.float32)

        target = (residual @ directions[:, seen]).astype(np.float32) + start @ patterns
        logarithm, ahead = start, start
        for _ in range(200):
            self._dual += (self._gradient @ ahead).reshape(self._dual.shape) / (4 * len(self._dual) * STRIDE)
            self._dual /= np.maximum(reduce(np.hypot, self._dual) / self._bounds, 1)
            smoothed = logarithm - STRIDE * (self._dual.ravel() @ self._gradient)
            fitted = smoothed + patterns @ (pull * (target - smoothed @ patterns))
            logarithm, ahead = fitted, 2 * fitted - logarithm
        return (1 + contrast) * np.expm1((logarithm - start).clip(-2, 2))
