"""How far a picture holds: what it leaves unexplained, what the noise hides, and which places the protocol confuses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from levrc.forward.response import series_effects
from levrc.geometry.discretisation import Discretisation
from levrc.inverse.labels import patches
from levrc.inverse.problem import Problem
from levrc.measurement import remove_ground

LEVEL_SLACK = 0.1  # how far the level of the voltages may be from the picture's background without counting against it
MOST_RISE = 5  # times the usual drift of the liquid's depth
NOISE_SLACK = 1.3  # the factor by which its kind's nearest fit can miss the noise's variance on the largest values
VISIBLE = 5.0  # standard deviations at which an inclusion is sure to be drawn
DISTINCT = 3.0  # and at which two places are told apart
SHARPEST = 30.0  # no model is good enough to trust a signal for more standard deviations than this
APART = 0.35  # nearer places than this are taken for the same


class Misfit(NamedTuple):
    """Shares of the change from the reference, with one value for each frame."""

    share: np.ndarray  # that the picture leaves
    beyond_noise: np.ndarray  # the same, less what noise can account for


def response_of(problem: Problem, contrast: np.ndarray, cells: Discretisation) -> np.ndarray:
    """Solve for the change of the response that a picture causes, as it is drawn."""
    empty = problem.calibration.empty
    return empty.forward.response(1 + contrast[cells.cell_of(empty.cells.coordinates)], empty.contact) - empty.response


def misfit(problem: Problem, response_change: np.ndarray, background: float = 1.0) -> Misfit:
    """Compare a picture's change of the response, for one frame or a stack, with the volts that were given.

    Plain volts show an error that the weights would hide. They can drown one in the largest values, though, so the
    weighted data have a say too in what is beyond the noise.
    """
    model, calibration, empty = problem.noise_model, problem.calibration, problem.calibration.empty
    volts = 1 / np.where(calibration.per_volt == 0, np.inf, calibration.per_volt)

    def plain(values: np.ndarray) -> np.ndarray:
        return remove_ground(values * volts, empty.channels, model.valid)[..., model.valid]

    # No picture shows a change of the liquid's depth, so the likeliest one is added.
    response_change, matrix = response_change / background, model.whitened_matrix
    rises = (problem.whitened - response_change @ matrix.T) @ np.linalg.pinv(empty.depth_drift @ matrix.T)
    rises /= np.maximum(abs(rises.sum(axis=-1, keepdims=True)) / MOST_RISE, 1)
    response_change = response_change + rises @ empty.depth_drift

    drawn = plain(empty.voltages(response_change))
    left = plain(problem.raw_change + calibration.reference * (1 - 1 / background)) - drawn
    if calibration.drift:
        contacts = plain(empty.voltages(series_effects(len(calibration.electrodes))))
        left = _without_drifts(left, plain(calibration.reference), contacts)
    in_volts = _shares(problem, left, drawn, abs(model.std * volts)[model.valid])
    drawn = response_change @ matrix.T
    weighted = _shares(problem, problem.whitened - drawn, drawn, np.ones(len(matrix)))
    return Misfit(in_volts.share, np.maximum(in_volts.beyond_noise, weighted.beyond_noise))


def _without_drifts(left: np.ndarray, reference: np.ndarray, contacts: np.ndarray) -> np.ndarray:
    """Take out any drift of the contacts, and a slight one of the level, which are no faults of a picture."""
    levels = left @ np.linalg.pinv(np.vstack([reference, contacts]), rtol=1e-9)[:, :1]
    left = left - levels.clip(-LEVEL_SLACK, LEVEL_SLACK) * reference
    seen = contacts[np.linalg.norm(contacts, axis=1) > 1e-9 * np.linalg.norm(reference)]
    return left - left @ np.linalg.pinv(seen, rtol=1e-9) @ seen


def _shares(problem: Problem, left: np.ndarray, drawn: np.ndarray, std: np.ndarray) -> Misfit:
    """Give the misfit of what is left beside what is drawn. `std` is each value's at a noise level of 1."""
    squares, expected = np.sum(left**2, axis=-1), problem.noise**2 * np.sum(std**2)
    size = np.maximum(np.sum((drawn + left) ** 2, axis=-1), expected)
    # The noise's sum of squares varies, and so does the estimate of its level.
    variation = np.sqrt(2 * np.sum(std**4) / np.sum(std**2) ** 2 + 2 / max(problem.space.redundancy, 4))
    excess = np.maximum(squares - expected * (NOISE_SLACK + 4 * variation), 0)
    return Misfit(np.sqrt(squares / size), np.sqrt(excess / size))


@dataclass(frozen=True)
class AmbiguousPlaces:
    """Two places where an inclusion gives the same data."""

    drawn: np.ndarray
    other: np.ndarray
    without_noise: bool  # whether they are the same to the protocol itself


def largest_hidden(problem: Problem) -> float:
    """Give the radius of an insulator that the noise could hide at the worst place.

    Its effect is −2 π r² of a unit's for a disc, and −2 π r³ for a ball.
    """
    places, effects = problem.noise_model.sensitivity
    weakest = max(np.linalg.norm(effects, axis=1).min(), 1e-300)
    return float((VISIBLE * problem.noise / weakest / (2 * np.pi)) ** (1 / places.shape[1]))


def ambiguous_places(
    problem: Problem, contrast: np.ndarray, labels: np.ndarray, cells: Discretisation
) -> AmbiguousPlaces | None:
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
            found.append(AmbiguousPlaces(centre, points[other], SHARPEST**2 * unlike[other] < DISTINCT**2))
    return max(found, key=lambda pair: pair.without_noise, default=None)
