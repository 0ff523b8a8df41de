"""What the data cannot show: objects that the noise hides, and places that the protocol confuses."""

from dataclasses import dataclass

import numpy as np

from levrc.arrays import Array
from levrc.geometry.discretisation import Discretisation
from levrc.inverse.labels import patches
from levrc.inverse.problem import Problem

VISIBLE = 5.0  # standard deviations at which an inclusion is sure to be drawn
DISTINCT = 3.0  # and at which two places are told apart
SHARPEST = 30.0  # no model is good enough to trust a signal for more standard deviations than this
APART = 0.35  # nearer places than this are taken for the same


@dataclass(frozen=True)
class Twins:
    """Two places where an inclusion gives the same data."""

    drawn: Array
    other: Array
    without_noise: bool  # whether they are the same to the protocol itself


def largest_hidden(problem: Problem) -> float:
    """Give the radius of an insulator that the noise could hide at the worst place.

    Its effect is −2 π r² of a unit's for a disc, and −2 π r³ for a ball.
    """
    places, effects = problem.noise_model.sensitivity
    weakest = max(np.linalg.norm(effects, axis=1).min(), 1e-300)
    return float((VISIBLE * problem.noise / weakest / (2 * np.pi)) ** (1 / places.shape[1]))


def twins(problem: Problem, contrast: Array, labels: Array, cells: Discretisation) -> Twins | None:
    """Find a drawn patch and a distant place whose sensitivities are parallel, as far as the noise lets one tell.

    A signal of s standard deviations tells two places apart by s √(1 − cos²) of them.
    """
    points, effects = problem.noise_model.sensitivity
    sizes = np.maximum(np.linalg.norm(effects, axis=1), 1e-300)
    strengths = abs(cells.dimensions * contrast / (cells.dimensions + contrast)) * cells.sizes  # as linear data have it
    found = []
    for _, patch in patches(labels, cells):
        centre = cells.coordinates[patch].mean(axis=0)
        own = np.linalg.norm(points - centre, axis=1).argmin()
        unlike = 1 - (effects @ effects[own] / sizes / sizes[own]) ** 2
        unlike[np.linalg.norm(points - points[own], axis=1) < APART] = 1
        other = np.argmin(unlike)
        signal = min(strengths[patch].sum() * sizes[own] / problem.noise, SHARPEST)
        if signal**2 * unlike[other] < DISTINCT**2:
            found.append(Twins(centre, points[other], SHARPEST**2 * unlike[other] < DISTINCT**2))
    return max(found, key=lambda pair: pair.without_noise, default=None)
