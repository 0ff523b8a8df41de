"""A protocol's values, reduced to as many numbers as are independent."""

import numpy as np

from levrc.errors import InputError, check_limit
from levrc.forward.response import current_basis, upper_triangle
from levrc.measurement import ground_leak, remove_ground


class DataSpace:
    """Orthonormal coordinates for weighted voltages.

    For any response r, ‖w (voltages(r) − v)‖² = ‖`matrix` r − `reduce`(v)‖² + ‖`unexplained`(v)‖². The last term
    breaks reciprocity or superposition, so no conductivity can cause it: it is pure noise.
    """

    def __init__(self, currents: np.ndarray, channels: np.ndarray, valid: np.ndarray, weights: np.ndarray) -> None:
        self.channels, self.valid, self.weights = channels, valid, weights
        basis = current_basis(len(currents))
        rows, columns = upper_triangle(basis.shape[1])
        check_limit(valid.size, 2e8 // len(rows), f"values on {len(currents)} electrodes", "Use fewer patterns.")
        sensing, driving = (basis.T @ channels)[:, :, None], (basis.T @ currents)[:, None]
        design = sensing[rows] * driving[columns] + sensing[columns] * driving[rows]
        design[rows == columns] /= 2
        design = self.weigh(design).T
        energies, directions = np.linalg.eigh(design.T @ design)
        seen = energies > 1e-10 * energies[-1]
        if not energies[-1] > 1e-20:
            raise InputError("the values that are left say nothing about the conductivity. Measure more channels.")
        strengths, directions = np.sqrt(energies[seen]), directions[:, seen]
        self.matrix = (directions * strengths).T
        self.inverse = directions / strengths  # from reduced data to the smallest response that gives them
        self.coordinates = design @ self.inverse  # values × rank
        self.rank, self.complete = int(seen.sum()), bool(seen.all())
        floating = (ground_leak(channels) != 0) @ valid
        self.redundancy = int(valid.sum() - floating.sum()) - self.rank

    def reduce(self, values: np.ndarray) -> np.ndarray:
        """Project values (... × channels × patterns) onto the independent numbers (... × rank)."""
        return self.weigh(values) @ self.coordinates

    def unexplained(self, values: np.ndarray) -> np.ndarray:
        """Give what breaks reciprocity or superposition: weighted, shaped like `values`, and 0 where not valid."""
        weighted, residual = self.weigh(values), np.zeros(values.shape)
        residual[..., self.valid] = weighted - weighted @ self.coordinates @ self.coordinates.T
        return residual

    def weigh(self, values: np.ndarray) -> np.ndarray:
        """Put the valid values in a row, weighted and without their ground."""
        return remove_ground(values, self.channels, self.valid, self.weights)[..., self.valid]
