"""Data with white noise: under the paper's noise model, or under what a first fit has shown of a device's own."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from levrc.arrays import Array
from levrc.inverse.calibration import BACKGROUND_DRIFT
from levrc.inverse.problem import Problem

MOST_DISTRUST = 5.0  # beyond this the fit would only repeat the network's outlines
POOLING = 0.1  # of the mean variance, added to each channel's and pattern's, so that none is trusted too far


@dataclass(frozen=True, eq=False)
class Weighted:
    """data = matrix @ (the change of the response) + noise of the standard deviation `noise`."""

    matrix: Array
    data: Array
    noise: float


def evenly_weighted(problem: Problem) -> Weighted:
    return Weighted(problem.calibration.whitened_matrix, problem.whitened, float(problem.noise))


def reweighted(problem: Problem, response_change: Array) -> Weighted:
    """Learn a device's noise from what `response_change` leaves unexplained.

    Each value's variance is a channel's times a pattern's. Beside that, one profile over the channels may come with any
    strength in each pattern, as offsets and common-mode errors do.
    """
    space, noise = problem.calibration.space, float(problem.noise)
    values, coordinates, (channel, pattern) = space.weigh(problem.change), space.coordinates, np.nonzero(space.valid)
    drifts, drifted = _drifts(problem, response_change)
    left = values - coordinates @ (space.matrix @ response_change + drifted @ drifts)

    table = np.zeros(space.valid.shape)
    table[space.valid] = left
    profiles, sizes, strengths = np.linalg.svd(table, full_matrices=False)
    profile = sizes[0] * profiles[channel, 0]
    squares = (left - profile * strengths[0, pattern]) ** 2
    variance = _product_fit(squares + (noise / 2) ** 2, (channel, pattern))
    shared = np.zeros((len(left), len(table.T)))
    shared[np.arange(len(left)), pattern] = profile / np.sqrt(len(table.T))

    # Generalised least squares, with the inverse of diag(variance) + shared sharedᵀ by Woodbury's identity.
    scaled = shared / variance[:, None]
    weighted = coordinates.T / variance - coordinates.T @ scaled / (1 + np.sum(shared * scaled, axis=0)) @ scaled.T
    spread = np.linalg.inv(weighted @ coordinates)
    whitener = cholesky(spread + drifts.T @ drifts, lower=True)
    # A background that has drifted scales the inclusions' signal too.
    parts = space.matrix / drifted_background(problem, response_change), spread @ (weighted @ values)
    matrix, data = (solve_triangular(whitener, part, lower=True) for part in parts)
    # What exceeds the noise is the model's own error. It does not average out, so it is trusted that much less.
    return Weighted(matrix, data, float(np.clip(np.sqrt(squares.mean()) / noise, 1, MOST_DISTRUST)))


def drifted_background(problem: Problem, response_change: Array) -> float:
    """The background's conductivity, relative to the reference's."""
    return float(1 / (1 + BACKGROUND_DRIFT * _drifts(problem, response_change)[1][0]))


def _drifts(problem: Problem, response_change: Array) -> tuple[Array, Array]:
    """The reduced data of a usual drift of the background and of each contact, and how much of each there is."""
    calibration, space = problem.calibration, problem.calibration.space
    drifts = np.vstack([BACKGROUND_DRIFT * space.reduce(calibration.reference), calibration.contact_drifts])
    left = space.reduce(problem.change) - space.matrix @ response_change
    return drifts, np.linalg.solve(drifts @ drifts.T + problem.noise**2 * np.eye(len(drifts)), drifts @ left)


def _product_fit(squares: Array, groupings: tuple[Array, ...]) -> Array:
    """Variances that are a product of one factor for each grouping."""
    variance = np.ones(len(squares))
    for group in groupings:
        ratio = squares / variance
        variance *= (np.bincount(group, ratio) / np.maximum(np.bincount(group), 1))[group] + POOLING * ratio.mean()
    return variance * np.mean(squares / variance)
