"""The paper's penalty ∫ w m², where w is α on the support and 1 outside it.

It is diagonal, so with B = J / √w each step solves a system of the data's size.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from levrc.arrays import Array
from levrc.errors import InputError
from levrc.geometry.discretisation import Discretisation

DAMPED_BELOW = 0.4


class SupportPenalty:
    """A weighted L² penalty on the contrast. With one weight everywhere it is Tikhonov's."""

    least_gain = 0.0  # the paper's number of steps is part of its method

    def __init__(self, cells: Discretisation, matrix: Array, weights: Array, counts: bool) -> None:
        """`weights` is w for each cell. Unless it `counts`, a step leaves out its gradient, as the paper's does."""
        self.counts, self._matrix = counts, matrix
        self._spread = (weights * cells.sizes) ** -0.5
        self._rows = np.empty((cells.cell_count, matrix.shape[1]), np.float32)  # double precision is the fallback

    def cost(self, contrast: Array) -> float:
        return float(np.sum((contrast / self._spread) ** 2))

    def step(self, jacobian: Callable[..., Array], contrast: Array, residual: Array) -> Array:
        # Cells that near zero are damped, as a logarithm would damp them, so that they cannot block the step.
        damping = np.minimum((1 + contrast) / DAMPED_BELOW, 1)
        scale, offset = damping * self._spread, self.counts * damping * contrast / self._spread
        scaled = data_space_step(self._matrix, jacobian(scale=scale, out=self._rows), residual, offset)
        if scaled is None:
            self._rows = jacobian(scale=scale)
            scaled = data_space_step(self._matrix, self._rows, residual, offset)
        if scaled is None:
            raise InputError("α is too small to solve for. Use a larger one.")
        return scale * scaled


def data_space_step(matrix: Array, jacobian: Array, residual: Array, offset: Array) -> Array | None:
    """Minimise ‖B x − residual‖² + ‖x + offset‖² for B = matrix jacobianᵀ. Gives None if the precision is too short.

    Nearly all the work is in B Bᵀ. In single precision it only preconditions, and refinement removes its error.
    """
    precision, narrow = jacobian.dtype, matrix.astype(jacobian.dtype)
    try:
        factor = cho_factor(np.eye(len(matrix)) + narrow @ (jacobian.T @ jacobian) @ narrow.T, check_finite=False)
    except LinAlgError:
        return None
    step, dual = -offset, np.zeros(len(residual))
    for _ in range(6):
        explained = matrix @ (step.astype(precision) @ jacobian)
        dual_change = cho_solve(factor, residual - dual - explained, check_finite=False)
        change = jacobian @ (dual_change @ matrix).astype(precision)
        step, dual = step + change, dual + dual_change
        if np.linalg.norm(change) <= 1e-5 * (np.linalg.norm(step) + np.linalg.norm(offset)):
            return step
    return step if precision == np.float64 else None
