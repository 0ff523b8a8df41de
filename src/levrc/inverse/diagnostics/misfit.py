"""The misfit: how much of the change from the reference a picture leaves unexplained."""

from typing import NamedTuple

import numpy as np

from levrc.arrays import Array
from levrc.forward.response import series_effects
from levrc.geometry.discretisation import Discretisation
from levrc.inverse.problem import Problem
from levrc.measurement import remove_ground

LEVEL_SLACK = 0.1  # how far the level of the voltages may be from the picture's background without counting against it
MOST_RISE = 5  # times the usual drift of the liquid's depth
NOISE_SLACK = 1.3  # the factor by which its kind's nearest fit can miss the noise's variance on the largest values


class Misfit(NamedTuple):
    """Shares of the change from the reference, with one value for each frame."""

    share: Array  # that the picture leaves
    beyond_noise: Array  # the same, less what noise can account for


def response_of(problem: Problem, contrast: Array, cells: Discretisation) -> Array:
    """Solve for the change of the response that a picture causes, as it is drawn."""
    empty = problem.calibration.empty
    return empty.forward.response(1 + contrast[cells.cell_of(empty.grid.coordinates)], empty.contact) - empty.response


def misfit(problem: Problem, response_change: Array, background: float = 1.0) -> Misfit:
    """Compare a picture's change of the response, for one frame or a stack, with the volts that were given.

    Plain volts show an error that the weights would hide. They can drown one in the largest values, though, so the
    weighted data have a say too in what is beyond the noise.
    """
    model, calibration, empty = problem.noise_model, problem.calibration, problem.calibration.empty
    volts = 1 / np.where(calibration.per_volt == 0, np.inf, calibration.per_volt)

    def plain(values: Array) -> Array:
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


def _without_drifts(left: Array, reference: Array, contacts: Array) -> Array:
    """Take out any drift of the contacts, and a slight one of the level, which are no faults of a picture."""
    levels = left @ np.linalg.pinv(np.vstack([reference, contacts]), rtol=1e-9)[:, :1]
    left = left - levels.clip(-LEVEL_SLACK, LEVEL_SLACK) * reference
    seen = contacts[np.linalg.norm(contacts, axis=1) > 1e-9 * np.linalg.norm(reference)]
    return left - left @ np.linalg.pinv(seen, rtol=1e-9) @ seen


def _shares(problem: Problem, left: Array, drawn: Array, std: Array) -> Misfit:
    """`std` is each value's at a noise level of 1."""
    squares, expected = np.sum(left**2, axis=-1), problem.noise**2 * np.sum(std**2)
    size = np.maximum(np.sum((drawn + left) ** 2, axis=-1), expected)
    # The noise's sum of squares varies, and so does the estimate of its level.
    variation = np.sqrt(2 * np.sum(std**4) / np.sum(std**2) ** 2 + 2 / max(problem.space.redundancy, 4))
    excess = np.maximum(squares - expected * (NOISE_SLACK + 4 * variation), 0)
    return Misfit(np.sqrt(squares / size), np.sqrt(excess / size))
