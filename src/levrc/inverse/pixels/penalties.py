"""The penalties of Gauss-Newton: the paper's weighted L² norm, and total variation."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from levrc.errors import InputError
from levrc.geometry.discretisation import Discretisation

DAMPED_BELOW = 0.4
WEIGHT = 0.003  # λ over α, between what is best on validation circles and on noisy tanks
STRIDE = 0.02  # of the primal step, in log σ
FAINTEST = 1e-3  # numbers in the data that would hold a step back by less than this are left out


class SupportPenalty:
    """The paper's ∫ w m², where w is α on the support and 1 outside it. With one w everywhere it is Tikhonov's.

    It is diagonal, so with B = J / √w each step solves a system of the data's size.
    """

    least_gain = 0.0  # the paper's number of steps is part of its method

    def __init__(self, cells: Discretisation, matrix: np.ndarray, weights: np.ndarray, in_objective: bool) -> None:
        """Take each cell's w. Unless it is `in_objective`, a step leaves out its gradient, as the paper's does."""
        self.in_objective, self._matrix = in_objective, matrix
        self._spread = (weights * cells.sizes) ** -0.5
        self._rows: np.ndarray | None = None

    def cost(self, contrast: np.ndarray) -> float:
        return float(np.sum(abs(contrast / self._spread) ** 2))

    def step(self, jacobian: Callable[..., np.ndarray], contrast: np.ndarray, residual: np.ndarray) -> np.ndarray:
        # Cells that near zero are damped, as a logarithm would damp them, so that they cannot block the step.
        damping = np.minimum(abs(1 + contrast) / DAMPED_BELOW, 1)
        scale, offset = damping * self._spread, self.in_objective * damping * contrast / self._spread
        if self._rows is None:  # double precision is the fallback
            self._rows = np.empty((len(contrast), self._matrix.shape[1]), _single(contrast))
        scaled = data_space_step(self._matrix, jacobian(scale=scale, out=self._rows), residual, offset)
        if scaled is None:
            self._rows = jacobian(scale=scale)
            scaled = data_space_step(self._matrix, self._rows, residual, offset)
        if scaled is None:
            raise InputError("α is too small to solve for. Use a larger one.")
        return scale * scaled


def _single(like: np.ndarray) -> type:
    return np.complex64 if np.iscomplexobj(like) else np.float32


def data_space_step(
    matrix: np.ndarray, jacobian: np.ndarray, residual: np.ndarray, offset: np.ndarray
) -> np.ndarray | None:
    """Minimise ‖B x − residual‖² + ‖x + offset‖² for B = matrix jacobianᵀ. Gives None if the precision is too short.

    Nearly all the work is in B Bᴴ. In single precision it only preconditions, and refinement removes its error.
    """
    precision, narrow = jacobian.dtype, matrix.astype(jacobian.dtype)
    try:
        factor = cho_factor(
            np.eye(len(matrix)) + narrow @ (jacobian.T @ jacobian.conj()) @ narrow.T, check_finite=False
        )
    except LinAlgError:
        return None
    step, dual = -offset, np.zeros(len(residual))
    for _ in range(6):
        explained = matrix @ (step.astype(precision) @ jacobian)
        dual_change = cho_solve(factor, residual - dual - explained, check_finite=False)
        change = (jacobian @ (dual_change @ matrix).conj().astype(precision)).conj()
        step, dual = step + change, dual + dual_change
        if np.linalg.norm(change) <= 1e-5 * (np.linalg.norm(step) + np.linalg.norm(offset)):
            return step
    return step if precision != _single(jacobian) else None


class TotalVariation:
    """2 λ ∫ |∇ log σ|, with a weight for each cell. Chambolle and Pock's primal-dual method solves each step."""

    in_objective = True
    least_gain = 0.01  # the share of the objective below which a step is the last

    def __init__(
        self, cells: Discretisation, matrix: np.ndarray, weights: np.ndarray, alpha: float, levelled: bool
    ) -> None:
        """Prepare the penalty. `levelled` holds the boundary's mean log σ at 0, for data that do not show it."""
        self._rim, self._matrix = (levelled * cells.rim_weights).astype(np.float32), matrix.astype(np.float32)
        differences, faces = cells.differences()
        self._gradient, usual = differences.astype(np.float32), np.median(faces)
        self._bounds = (np.sqrt(weights) * faces / usual).astype(np.float32)
        self._weight = float(WEIGHT * alpha * usual)
        # Each step goes on from the last one's dual.
        self._dual = np.zeros(differences.shape[0], np.float32).reshape(-1, cells.cell_count)

    def cost(self, contrast: np.ndarray) -> float:
        slopes = (self._gradient @ np.log1p(contrast)).reshape(self._dual.shape)
        return float(2 * self._weight * np.sum(self._bounds * reduce(np.hypot, abs(slopes))))

    def step(self, jacobian: Callable[..., np.ndarray], contrast: np.ndarray, residual: np.ndarray) -> np.ndarray:
        single = _single(contrast)
        rows = jacobian(scale=1 + contrast, out=np.empty((len(contrast), self._matrix.shape[1]), single))
        start, self._dual = np.log(1 + contrast).astype(single), self._dual.astype(single)
        effects = rows @ self._matrix.T
        level = self._rim * np.linalg.norm(effects) * np.sqrt(len(start)) / 10
        effects = np.column_stack([effects, level]).astype(single)  # one more datum, which holds the rim's mean
        residual = np.append(residual, -level @ start)
        energies, directions = np.linalg.eigh((effects.T @ effects.conj()).astype(contrast.dtype))
        seen = energies > max(FAINTEST * self._weight / STRIDE, 1e-7 * energies[-1])
        patterns = effects @ directions[:, seen].conj().astype(single)
        pull = (1 / (energies[seen] + self._weight / STRIDE)).astype(np.float32)
        target = (residual @ directions[:, seen].conj()).astype(single) + start @ patterns
        logarithm, ahead, back = start, start, patterns.conj()
        for _ in range(200):
            self._dual += (self._gradient @ ahead).reshape(self._dual.shape) / (4 * len(self._dual) * STRIDE)
            self._dual /= np.maximum(reduce(np.hypot, abs(self._dual)) / self._bounds, 1)
            smoothed = logarithm - STRIDE * (self._dual.ravel() @ self._gradient)
            fitted = smoothed + back @ (pull * (target - smoothed @ patterns))
            logarithm, ahead = fitted, 2 * fitted - logarithm
        step = logarithm - start
        return (1 + contrast) * np.expm1(step / np.maximum(abs(step) / 2, 1))
