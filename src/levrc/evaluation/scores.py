"""The paper's errors, how well uncertainty is calibrated, and the score of the Kuopio Tomography Challenge 2023."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage

from levrc.geometry.grid import Grid
from levrc.inverse.labels import DetectedObject
from levrc.inverse.shapes.figures import radius_of_ball

CHALLENGE_PIXELS = 256
CONFIDENCES = np.array([1 / 3, 0.6, 0.7, 0.8, 0.9, 0.95, 1])  # the edges of the reliability diagram's bins


def relative_error(contrast: np.ndarray, true: np.ndarray) -> float:
    """Give the paper's E: the conductivity's relative error in the Frobenius norm."""
    return float(np.linalg.norm(contrast - true) / np.linalg.norm(1 + true))


def ssim(contrast: np.ndarray, true: np.ndarray) -> float:
    """Give the conductivities' structural similarity (Wang et al., 2004), with the truth's range as the dynamic one."""
    blur = partial(ndimage.gaussian_filter, sigma=1.5, radius=5)
    return _structural_similarity(1 + contrast, 1 + true, blur, float(np.ptp(true)) or 1)


def split_errors(contrast: np.ndarray, true: np.ndarray, support: np.ndarray) -> tuple[float, float]:
    """E⁺ and E⁻: the absolute error inside and outside a support."""
    return float(np.linalg.norm((contrast - true)[support])), float(np.linalg.norm((contrast - true)[~support]))


def reliability(probability: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Give, for each bin of the largest probability, the number of cells, that probability's sum, and the hits."""
    largest, right = probability.max(axis=0), probability.argmax(axis=0) == truth
    return np.array(
        [np.histogram(largest.clip(1 / 3, 1), CONFIDENCES, weights=each)[0] for each in (None, largest, 1.0 * right)]
    )


def brier_scores(probability: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """Give the Brier scores of probabilities (labels × cells), and of their hard labels."""
    certain = np.eye(3)[:, truth]
    hard = np.eye(3)[:, probability.argmax(axis=0)]
    return float(np.sum((probability - certain) ** 2) / len(truth)), float(np.sum((hard - certain) ** 2) / len(truth))


def is_piecewise_constant(true: np.ndarray) -> bool:
    """Tell a sharp body from a smooth one, in which nearly every cell has a value of its own."""
    return bool(len(np.unique(true)) ** 2 <= np.count_nonzero(true))


def true_objects(true: np.ndarray, grid: Grid) -> list[DetectedObject]:
    """List the objects in each cell's true contrast, which has one value for each."""
    return [
        DetectedObject.from_patch(1 + int(value > 0), true == value, true, grid) for value in np.unique(true[true != 0])
    ]


def intervals_that_hold(objects: list[DetectedObject], truths: list[DetectedObject]) -> list[bool]:
    """Say for each closed interval whether it holds the value of the true object most like in place and size."""
    holding = []
    for found in objects:
        low, high = found.interval or (None, None)
        if low is not None and high is not None:
            nearest = min(truths, key=partial(_unlikeness, found), default=None)
            holding.append(nearest is not None and low <= nearest.conductivity <= high)
    return holding


def _unlikeness(first: DetectedObject, second: DetectedObject) -> float:
    sides = [each.size ** (1 / len(each.centre)) for each in (first, second)]
    return math.dist(first.centre, second.centre) + abs(sides[0] - sides[1]) / 2


def distances_to_found(objects: list[DetectedObject], truths: list[DetectedObject]) -> list[float]:
    """Give the distance of each true object that has a listed one of its own, with its label and within its radius."""
    left, distances = list(objects), []
    for true in truths:
        gaps = [math.dist(each.centre, true.centre) if each.label == true.label else np.inf for each in left]
        if min(gaps, default=np.inf) < radius_of_ball(true.size, len(true.centre)):
            distances.append(min(gaps))
            del left[int(np.argmin(gaps))]
    return distances


def challenge_score(labels: np.ndarray, truth: np.ndarray) -> float:
    """The mean structural similarity of the resistive masks and of the conductive masks."""
    window = ndimage.gaussian_filter1d(np.eye(CHALLENGE_PIXELS), sigma=80, radius=160, mode="constant")
    window /= window.sum(axis=1, keepdims=True)
    masks = [(1.0 * (labels == kind), 1.0 * (truth == kind)) for kind in (1, 2)]
    return float(np.mean([_structural_similarity(*pair, lambda each: window @ each @ window.T, 1) for pair in masks]))


def _structural_similarity(
    first: np.ndarray, second: np.ndarray, blur: Callable[..., np.ndarray], span: float
) -> float:
    a, b, both, squares = map(blur, (first, second, first * second, first**2 + second**2))
    c1, c2 = (0.01 * span) ** 2, (0.03 * span) ** 2
    return float(
        np.mean((2 * a * b + c1) * (2 * (both - a * b) + c2) / (a**2 + b**2 + c1) / (squares - a**2 - b**2 + c2))
    )
