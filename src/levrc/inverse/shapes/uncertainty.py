"""What Laplace's approximation leaves out: the model's own error, unfinished fits, and objects that were missed.

The numbers were set on simulated validation sets, by the probabilities' log loss and by how often the intervals hold.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from levrc.arrays import Array

TEMPER = 1.5  # divides the log odds between hypotheses
MESH_ERRORS = {2: 0.01, 3: 0.1}  # of the step in log σ at an edge; a volume's mesh is about ten times as coarse
POOL = ((0.85, 5e-4), (0.35, 0.01))  # a power and a floor for the fit's probabilities, and for the network's


@dataclass(frozen=True)
class Inflation:
    """Turns the standard deviations of Laplace's approximation into calibrated ones."""

    model_error: float
    dimensions: int

    def edge_std(self, spread: Array) -> Array:
        return np.hypot((0.65 + 6.5 * self.model_error) * spread, 3e-4)

    def log_conductivity_std(self, value: Array | float, spread: Array) -> Array:
        of_mesh = MESH_ERRORS[self.dimensions] * np.abs(value)
        return np.hypot((0.9 + 8.5 * self.model_error) * spread, of_mesh + self.model_error / 2)

    def mu_std(self, mu: Array | float, spread: Array) -> Array:
        slope = (1 - np.square(mu)) / 2  # of μ with log σ
        return slope * self.log_conductivity_std(2 * np.arctanh(mu), spread / slope)


def pooled(fit: Array, network: Array) -> Array:
    """Combine the fit's class probabilities with the network's, which knows what bodies are common."""
    pairs = zip(POOL, (fit, network), strict=True)
    return softmax(sum(power * np.log(np.maximum(each, 0) + floor) for (power, floor), each in pairs), axis=0)
