"""The paper's penalty ∫ w m², where w is α on the support and 1 outside it.

It is diagonal, so with B = J / √w each step solves a system of the data's size.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from levrc.arrays import Array
from levrc.errors import InputError
from levrc.geometry.discretisation import Discretisation

TOLERANCE = 1e-5

DAMPED_BELOW = 0.4


class SupportPenalty:
    """A weighted L² penalty on the contrast. With one weight everywhere it is Tikhonov's."""

    least_gain = 0.0  # the paper's number of steps is part of its method

    def __init__(self, cells: Discretisation, matrix: Array, weights: Array, counts: bool) -> None:
        """`weights` is w for each cell. Unless it `counts`, a step leaves out its gradient, as the paper's does."""
        self.counts, self._stepper = counts, Stepper(matrix)
        self._spread = (weights * cells.sizes) ** -0.5
        self._rows = np.empty((cells.cell_count, matrix.shape[1]), np.float32)  # double precision is the fallback

    def cost(self, contrast: Array) -> float:
        return float(np.sum((contrast / self._spread) ** 2))

    def step(self, jacobian: Callable[..., Array], contrast: Array, residual: Array) -> Array:
        # Cells that near zero are damped, as a logarithm would damp them, so that they cannot block the step.
        damping = np.minimum((1 + contrast) / DAMPED_BELOW, 1)
        scale, offset = damping * self._spread, self.counts * damping * contrast / self._spread
        scaled = self._stepper.step(jacobian(scale=scale, out=self._rows), residual, offset)
        if scaled is None:
            self._rows = jacobian(scale=scale)
            scaled = self._stepper.step(self._rows, residual, offset)
        if scaled is None:
            raise InputError("α is too small to solve for. Use a larger one.")
        return scale * scaled


class Stepper:
    """One regularised least-squares step in data space: x = Bᵀ (I + B Bᵀ)⁻¹ r for B = matrix jacobianᵀ.

    A square `matrix` with orthogonal rows, as the paper's is, spares two matrix products in each step.
    """

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix
        self._inverse = _inverse_if_orthogonal(matrix)
        self._identity = np.eye(len(matrix)) if self._inverse is None else self._inverse @ self._inverse.T

    def step(self, jacobian: Array, residual: Array, offset: Array) -> Array | None:
        """Minimise ‖B x − residual‖² + ‖x + offset‖², or give None if the Jacobian's precision is too short.

        Nearly all the work is in B Bᵀ. In single precision it only preconditions, and refinement removes its error.
        """
        matrix, precision = self._matrix, jacobian.dtype
        try:
            solve = self._solver(jacobian.T @ jacobian)
        except LinAlgError:
            return None
        step, dual = -offset, np.zeros(len(residual))
        for _ in range(6):
            explained = matrix @ (step.astype(precision) @ jacobian) if step.any() else 0
            dual_change = solve(residual - dual - explained)
            change = jacobian @ (dual_change @ matrix).astype(precision)
            step, dual = step + change, dual + dual_change
            if np.linalg.norm(change) <= TOLERANCE * (np.linalg.norm(step) + np.linalg.norm(offset)):
                return step
        return step if precision == np.float64 else None

    def _solver(self, gram: Array) -> Callable[[Array], Array]:
        """Factor (I + M G Mᵀ)⁻¹, which for an invertible M is M⁻ᵀ (M⁻¹ M⁻ᵀ + G)⁻¹ M⁻¹."""
        inverse = self._inverse
        if inverse is None:
            narrow = self._matrix.astype(gram.dtype)
            gram = narrow @ gram @ narrow.T
        factor = cho_factor((self._identity + gram).T, lower=True, overwrite_a=True, check_finite=False)
        if inverse is None:
            return lambda vector: cho_solve(factor, vector, check_finite=False)
        return lambda vector: cho_solve(factor, inverse @ vector, check_finite=False) @ inverse


def _inverse_if_orthogonal(matrix: Array) -> Array | None:
    squares = np.sum(matrix**2, axis=1)
    if len(matrix) != len(matrix.T) or not squares.all():
        return None
    inverse, probe = matrix.T / squares, np.cos(np.arange(len(matrix)))
    return inverse if np.allclose(inverse @ (matrix @ probe), probe, rtol=0, atol=1e-8) else None
