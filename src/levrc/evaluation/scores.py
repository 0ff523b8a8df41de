"""The paper's errors, and the score of the Kuopio Tomography Challenge 2023."""

import numpy as np
from scipy import ndimage

from levrc.arrays import Array

CHALLENGE_PIXELS = 256


def relative_error(contrast: Array, true: Array) -> float:
    """E: of the conductivity, in the Frobenius norm."""
    return float(np.linalg.norm(contrast - true) / np.linalg.norm(1 + true))


def split_errors(contrast: Array, true: Array, support: Array) -> tuple[float, float]:
    """E⁺ and E⁻: the absolute error inside and outside a support."""
    return float(np.linalg.norm((contrast - true)[support])), float(np.linalg.norm((contrast - true)[~support]))


def challenge_score(labels: Array, truth: Array) -> float:
    """The mean structural similarity of the resistive masks and of the conductive masks."""
    return float(np.mean([_similarity(labels == kind, truth == kind) for kind in (1, 2)]))


def _similarity(first: Array, second: Array) -> float:
    window = ndimage.gaussian_filter1d(np.eye(CHALLENGE_PIXELS), sigma=80, radius=160, mode="constant")
    window /= window.sum(axis=1, keepdims=True)
    a, b, both = (window @ mask @ window.T for mask in (first, second, first & second))
    variances, covariance = a - a**2 + b - b**2, both - a * b  # a mask is its own square
    return float(np.mean((2 * a * b + 1e-4) * (2 * covariance + 9e-4) / ((a**2 + b**2 + 1e-4) * (variances + 9e-4))))
