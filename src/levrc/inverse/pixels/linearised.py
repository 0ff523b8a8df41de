"""One-step reconstructions around the empty domain, for any noise level, each for one matrix product."""

from functools import cached_property, lru_cache

import numpy as np

from levrc.forward.model import forward_model
from levrc.forward.response import unpack
from levrc.geometry.discretisation import Discretisation
from levrc.inverse.calibration.empty import CONTACT_RANGE
from levrc.inverse.noise.linear import CONTRAST_POWER
from levrc.inverse.noise.model import NoiseModel
from levrc.inverse.problem import Problem


class Linearisation:
    """The singular value decomposition of the whitened Jacobian at σ = 1."""

    def __init__(self, model: NoiseModel, cells: Discretisation) -> None:
        self._sizes, forward = cells.sizes, forward_model(model.calibration.electrodes, cells)
        self._jacobian = forward.jacobian(forward.solve(1.0, model.calibration.empty.contact))
        weighted = self._jacobian @ model.whitened_matrix.T
        # Without this weight, the few cells that touch the electrodes would explain everything.
        sensitivity = np.linalg.norm(weighted, axis=1) / (self._sizes / self._sizes[0])
        self.prior_std = np.minimum(np.median(sensitivity) / np.maximum(sensitivity, 1e-300), 3) ** 0.5
        self._spread = self.prior_std / np.sqrt(self._sizes)
        weighted *= self._spread[:, None]
        energies, self._directions = np.linalg.eigh(weighted.T @ weighted)
        self._energies = np.maximum(energies, 0)
        self._patterns = np.ascontiguousarray((weighted @ self._directions).T, np.float32)

    def contrast(self, problem: Problem, noise: np.ndarray) -> np.ndarray:
        """Give the contrast (... × cells), regularised as is best for this level of noise."""
        return self._coefficients(problem, noise).astype(np.float32) @ self._patterns * self._spread

    def response_change(self, problem: Problem) -> np.ndarray:
        """Complete the change of the response, measured or not, from the smallest contrast that explains the data."""
        return self._coefficients(problem, problem.noise) @ self._responses

    def resolution(self, problem: Problem) -> np.ndarray:
        """Count the independent numbers for each unit of area that the data give about each cell."""
        return self._filter(problem.noise).astype(np.float32) @ self._patterns**2 / self._sizes

    def significance(self, problem: Problem) -> np.ndarray:
        """Give the standard deviations by which the data point to a small inclusion in each cell alone."""
        along = (problem.whitened @ self._directions / problem.noise[..., None]).astype(np.float32)
        return along @ self._patterns / np.maximum(np.linalg.norm(self._patterns, axis=0), 1e-30)

    @cached_property
    def _responses(self) -> np.ndarray:
        return (self._patterns * self._spread) @ self._jacobian

    def _coefficients(self, problem: Problem, noise: np.ndarray) -> np.ndarray:
        return problem.whitened @ self._directions * self._filter(noise)

    def _filter(self, noise: np.ndarray) -> np.ndarray:
        return 1 / (self._energies + noise[..., None] ** 2 / CONTRAST_POWER)


linearise = lru_cache(2)(Linearisation)  # so that frames share the decomposition


def whole_map(problem: Problem, denoised: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Give the empty domain's Qᵀ R Q and its change, complete and free of drift, whatever the protocol measured.

    A `denoised` change keeps only what a body explains better than the noise does.
    """
    calibration, space = problem.calibration, problem.space
    if space.complete and not (calibration.drift or denoised):
        empty, change = (space.reduce(values) @ space.inverse.T for values in (calibration.reference, problem.change))
    else:
        empty = calibration.empty.forward.response(1.0, CONTACT_RANGE[0])
        change = linearise(problem.noise_model, problem.setup.grid(64)).response_change(problem)
    return unpack(empty), unpack(change)


def penalty_weights(model: NoiseModel, cells: Discretisation) -> np.ndarray:
    """Weigh each cell's penalty. The paper's even weights would draw all of a volume's objects at the electrodes."""
    return np.ones(cells.cell_count) if cells.dimensions == 2 else linearise(model, cells).prior_std ** -2.0
