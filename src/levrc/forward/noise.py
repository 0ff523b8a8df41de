"""The paper's noise model."""

import numpy as np

from levrc.arrays import Array


def add_noise(voltages: Array, level: float, rng: np.random.Generator) -> Array:
    """f + δ max|f| ξ, with the maximum taken over each pattern and ξ standard normal. Missing values stay missing."""
    largest = np.nan_to_num(abs(voltages)).max(axis=0)
    return voltages + level * largest * rng.standard_normal(voltages.shape)
