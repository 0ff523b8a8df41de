"""A frame's change as a Gaussian, y = J x + noise for a random body x. All here is a few matrix products a frame."""

from functools import cached_property, lru_cache

import numpy as np

from levrc.inverse.calibration.calibration import USUAL_MODEL_ERROR, Calibration
from levrc.inverse.noise.model import USUAL_FLOOR, NoiseModel, noise_model
from levrc.measurement import ground_leak

CONTRAST_POWER = 0.02  # variance × correlation area of a typical contrast


class LinearModel:
    """Changes are ... × valid values, weighted so that their noise is white.

    Along each of the orthonormal `directions`, bodies and drifting contacts give them the variance in `energies`.
    """

    def __init__(self, noise_model: NoiseModel) -> None:
        self.noise_model, space, contacts = noise_model, noise_model.space, noise_model.contact_drifts
        energies, self.rotation = np.linalg.eigh(CONTRAST_POWER * noise_model.body_covariance + contacts.T @ contacts)
        self.energies = np.maximum(energies, 0)
        self.directions = space.coordinates @ self.rotation
        self.weights = np.broadcast_to(space.weights, space.valid.shape)[space.valid]
        self.reference = space.weigh(noise_model.calibration.reference)
        self.model_error = USUAL_MODEL_ERROR * np.sqrt(self.energies[-1])  # on each value, for a typical body
        channel, pattern = np.nonzero(space.valid)
        grounds = (ground_leak(space.channels)[channel] * self.weights)[:, None] * np.eye(space.valid.shape[1])[pattern]
        sizes = np.linalg.norm(grounds, axis=0)
        self._basis = np.hstack([self.directions, grounds[:, sizes > 0] / sizes[sizes > 0]])

    def change(self, voltages: np.ndarray) -> np.ndarray:
        """Weigh the change of scaled voltages (... × channels × patterns). Each pattern's ground is still in it."""
        calibration = self.noise_model.calibration
        return (voltages / calibration.gain - calibration.reference)[..., self.noise_model.valid] * self.weights

    @cached_property
    def rim_levels(self) -> np.ndarray:
        """Values × places along the boundary: the rise of the gain that the image at each place would stand for."""
        empty, space = self.noise_model.calibration.empty, self.noise_model.space
        depths = empty.grid.depths[empty.grid.interior]
        effects = empty.sensitivity[1][depths < depths.min() + min(empty.grid.spacing)] @ space.matrix.T @ self.rotation
        images = self.directions / (self.energies + self.model_error**2) @ effects.T
        of_gain = self.reference @ images
        seen = np.flatnonzero(of_gain < of_gain.min() / 4)
        return (images / of_gain)[:, seen[:: len(seen) // 48 + 1]]

    def without_grounds(self, change: np.ndarray) -> np.ndarray:
        grounds = self._basis[:, len(self.energies) :]
        return change - change @ grounds @ grounds.T

    def unexplained(self, change: np.ndarray, noise: float) -> np.ndarray:
        """Give what the likeliest body leaves of a change, if the noise has this standard deviation."""
        return change - change @ self._basis * self._explained(noise) @ self._basis.T

    def filled(self, change: np.ndarray, noise: float) -> np.ndarray:
        """Put each missing value at its expectation given the others, so that it tells an estimate nothing new."""
        missing = np.isnan(change)
        if not missing.any():
            return change
        frames, missing = np.nan_to_num(change).reshape(-1, len(self.weights)), missing.reshape(-1, len(self.weights))
        left = self.unexplained(frames, noise)
        kinds, kind_of = np.unique(missing, axis=0, return_inverse=True)
        for number, lost in enumerate(kinds):
            alike = np.ix_(kind_of == number, lost)
            frames[alike] = -left[alike] @ self.conditional_covariance(lost, noise)
        return frames.reshape(change.shape)

    def conditional_covariance(self, lost: np.ndarray, noise: float) -> np.ndarray:
        """Invert the precision among some values. This gives their covariance, given all the others."""
        basis = self._basis[lost]
        return np.linalg.inv((1 + 1e-9) * np.eye(len(basis)) - basis * self._explained(noise) @ basis.T)

    def _explained(self, noise: float) -> np.ndarray:
        """Give the share of the change along each direction that is taken for signal. A ground is never noise."""
        kept = self.energies / (self.energies + noise**2)
        return np.append(kept, np.ones(self._basis.shape[1] - len(kept)))


@lru_cache(maxsize=2)
def linear_model(calibration: Calibration) -> LinearModel:
    """Make the model that serves all of a device's frames, or take it from an earlier one.

    Its noise is the paper's or, under free gains, a share of each value.
    """
    return LinearModel(noise_model(calibration, USUAL_FLOOR if calibration.has_free_gains else None))
