"""Data with white noise: under the paper's noise model, or under what a first fit has shown of a device's own."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from levrc.arrays import Array
from levrc.inverse.data.problem import Problem

MOST_DISTRUST = 5.0  # beyond this the fit would only repeat the network's outlines
POOLING = 0.1  # of the mean variance, added to each channel's and pattern's, so that none is trusted too far


@dataclass(frozen=True, eq=False)
class Weighted:
    """data = matrix @ (the change of the response) + noise of the standard deviation `noise`."""

    matrix: Array
    data: Array
    noise: float

    def noise_given(self, residual: Array) -> float:
        """No smaller than what a fit leaves, which keeps its early steps smooth and allows for the model's error."""
        return max(self.noise, float(np.sqrt(np.mean(residual**2))))


def evenly_weighted(problem: Problem) -> Weighted:
    return Weighted(problem.calibration.whitened_matrix, problem.whitened, float(problem.noise))


def reweighted(problem: Problem, response_change: Array) -> Weighted:
    """Generalised least squares under C = diag(v) + S Sᵀ, learned from what `response_change` leaves unexplained.

    Each value's variance v is a channel's times a pattern's. Beside that, S lets one profile over the channels come
    with any strength in each pattern, as offsets and common-mode errors do.
    """
    space, drifts = problem.calibration.space, problem.calibration.drifts
    noise = float(problem.noise)
    values = space.weigh(problem.change)
    amounts = drift_amounts(problem, response_change)
    residual = values - space.coordinates @ (space.matrix @ response_change + amounts @ drifts)

    shared, squares = _split_off_profile(residual, space.valid)
    variance = _product_fit(squares + (noise / 2) ** 2, np.nonzero(space.valid))
    weighted = _over_covariance(space.coordinates.T, variance, shared)
    covariance = np.linalg.inv(weighted @ space.coordinates)  # of the reduced data
    whitener = cholesky(covariance + drifts.T @ drifts, lower=True)

    # A background that has drifted scales the inclusions' signal too.
    matrix = solve_triangular(whitener, space.matrix / drifted_background(problem, amounts), lower=True)
    data = solve_triangular(whitener, covariance @ (weighted @ values), lower=True)
    # What exceeds the noise is the model's own error. It does not average out, so the noise is taken that much larger.
    excess = np.sqrt(squares.mean()) / noise
    return Weighted(matrix, data, float(np.clip(excess, 1, MOST_DISTRUST)))


def drift_amounts(problem: Problem, response_change: Array) -> Array:
    """a = (D Dᵀ + δ² I)⁻¹ D r: how much of each of the usual drifts D there is in the residual r."""
    space, drifts = problem.calibration.space, problem.calibration.drifts
    residual = space.reduce(problem.change) - space.matrix @ response_change
    gram = drifts @ drifts.T + problem.noise**2 * np.eye(len(drifts))
    return np.linalg.solve(gram, drifts @ residual)


def drifted_background(problem: Problem, amounts: Array) -> float:
    """The background's conductivity, relative to the reference's."""
    return float(1 / max(1 + problem.calibration.errors.drift * amounts[:2].sum(), 0.1))


def _split_off_profile(residual: Array, valid: Array) -> tuple[Array, Array]:
    """S (values × patterns) from the residual's largest singular vector, and the squares that it leaves."""
    channel, pattern = np.nonzero(valid)
    patterns = valid.shape[1]
    table = np.zeros(valid.shape)
    table[valid] = residual
    profiles, sizes, strengths = np.linalg.svd(table, full_matrices=False)
    profile = sizes[0] * profiles[channel, 0]
    shared = np.zeros((len(residual), patterns))
    shared[np.arange(len(residual)), pattern] = profile / np.sqrt(patterns)
    return shared, (residual - profile * strengths[0, pattern]) ** 2


def _over_covariance(rows: Array, variance: Array, shared: Array) -> Array:
    """rows (diag(v) + S Sᵀ)⁻¹ by Woodbury's identity. No two columns of S overlap, so the inner matrix is diagonal."""
    scaled = shared / variance[:, None]
    inner = 1 + np.sum(shared * scaled, axis=0)
    return rows / variance - rows @ scaled / inner @ scaled.T


def _product_fit(squares: Array, groupings: tuple[Array, ...]) -> Array:
    """Variances that are a product of one factor for each grouping."""
    variance = np.ones(len(squares))
    for group in groupings:
        ratio = squares / variance
        variance *= (np.bincount(group, ratio) / np.maximum(np.bincount(group), 1))[group] + POOLING * ratio.mean()
    return variance * np.mean(squares / variance)
