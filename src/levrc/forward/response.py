"""The *response*: every independent number that electrodes can measure.

Electrode voltages are V = R I for a symmetric transfer matrix R. In an orthonormal basis Q of the currents that sum
to zero, the response is the upper triangle of Qᵀ R Q: 496 numbers for 32 electrodes, whatever the protocol.
"""

from functools import lru_cache
from math import isqrt

import numpy as np

from levrc.geometry.protocol import trigonometric_patterns


@lru_cache
def current_basis(electrodes: int) -> np.ndarray:
    patterns = trigonometric_patterns(electrodes)[:, : electrodes - 1]
    return patterns / np.linalg.norm(patterns, axis=0)


@lru_cache
def upper_triangle(size: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(size)


def pack(matrix: np.ndarray) -> np.ndarray:
    rows, columns = upper_triangle(matrix.shape[-1])
    return matrix[..., rows, columns]


def unpack(response: np.ndarray) -> np.ndarray:
    size = isqrt(2 * response.shape[-1])
    rows, columns = upper_triangle(size)
    matrix = np.empty((*response.shape[:-1], size, size), np.result_type(response, float))
    matrix[..., rows, columns] = matrix[..., columns, rows] = response
    return matrix


def series_effects(electrodes: int) -> np.ndarray:
    """Give the response to a unit resistance in series with each electrode: electrodes × response."""
    basis = current_basis(electrodes)
    return pack(basis[:, :, None] * basis[:, None])


def voltages(response: np.ndarray, currents: np.ndarray, channels: np.ndarray | None = None) -> np.ndarray:
    """Apply a protocol to a response: channels × patterns. By default, the electrodes' voltages with zero mean."""
    basis = current_basis(len(currents))
    potentials = basis @ unpack(response) @ (basis.T @ currents)
    return potentials if channels is None else channels.T @ potentials


def add_noise(voltages: np.ndarray, level: float, rng: np.random.Generator) -> np.ndarray:
    """Add the paper's noise δ max|f| ξ, with the maximum over each pattern and ξ standard normal. NaN stays NaN."""
    largest = np.nan_to_num(abs(voltages)).max(axis=0)
    return voltages + level * largest * standard_noise(voltages, rng)


def standard_noise(like: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw a standard normal number for each value, or for each of its two parts."""
    real = rng.standard_normal(like.shape)
    return real + 1j * rng.standard_normal(like.shape) if np.iscomplexobj(like) else real
