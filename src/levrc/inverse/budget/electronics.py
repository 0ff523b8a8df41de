"""The errors of a device's electronics, learned from the values that break reciprocity or superposition.

No body can cause those, so nothing here depends on a picture. The errors are independent noise, whose variance is a
channel's times a pattern's, and the families of `_faults`, each as strong as the evidence has it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from levrc.forward.response import unpack
from levrc.inverse.budget.prior import Prior
from levrc.inverse.noise.model import NOISE_FLOOR
from levrc.inverse.problem import Problem

POOLING = 6  # values of the mean variance that join each channel's and pattern's, so that none is trusted too far
GLITCH = 3.0  # standard deviations, beyond which a value's own residual is its error


@dataclass(frozen=True, eq=False)
class CorrectedData:
    """The best estimate of the reduced data, and the two parts of its covariance."""

    data: np.ndarray
    noise: np.ndarray  # too small if anything, since the model of the errors was learned from the same values
    faults: np.ndarray  # of what is left uncertain about them

    @classmethod
    def plain(cls, problem: Problem) -> "CorrectedData":
        """Take the data as the noise model has them, with no faults."""
        space = problem.space
        noise = problem.noise**2 * np.eye(space.rank)
        return cls(space.reduce(problem.change), noise, faults=np.zeros_like(noise))


def read_electronics(problem: Problem) -> CorrectedData:
    """Fit values = A data + N amounts + noise, with the faults N, by generalised least squares."""
    calibration, space = problem.calibration, problem.space
    members = space.valid.any(axis=0).sum() + space.valid.any(axis=1).sum()
    # Each has about six unknowns, which would fit fewer repeated values away.
    if space.redundancy < 6 * members or calibration.stated.noise is not None:
        return CorrectedData.plain(problem)
    values = space.weigh(problem.raw_change)
    design = space.coordinates
    residual = values - design @ (values @ design)
    profiles, left = _profiles(problem, residual)
    families = _faults(problem, values @ design, profiles)
    faults = sparse.vstack(families)
    widest = 3 * np.sqrt(np.mean(residual**2)) + NOISE_FLOOR
    prior = Prior.joined([Prior.of(np.zeros(family.shape[0]), widest, 0) for family in families])
    groupings = (calibration.empty.driven[space.valid].astype(int), *np.nonzero(space.valid))
    visible = 1 - np.sum(design**2, axis=1)

    for _ in range(2):
        variances = _variances(left, visible, groupings)
        scaled = design / np.sqrt(variances)[:, None]
        covariance = np.linalg.inv(scaled.T @ scaled)
        plain = covariance @ (values / variances @ design)
        weighted = faults.multiply(1 / variances).tocsr()
        shared = weighted @ design
        mimicked = shared @ covariance  # the reduced data that each fault passes for
        gram = (weighted @ faults.T).toarray() - mimicked @ shared.T
        information = weighted @ values - shared @ plain
        prior = prior.learned(gram, information)
        posterior = np.linalg.inv(gram + np.diag(prior.precision))
        amounts = posterior @ information
        data = plain - amounts @ mimicked
        left = values - design @ data - amounts @ faults
        determined = len(amounts) - prior.precision @ np.diag(posterior)
        visible = visible * (space.redundancy - determined) / visible.sum()
    return CorrectedData(data, covariance, mimicked.T @ posterior @ mimicked)


def _faults(problem: Problem, data: np.ndarray, profiles: np.ndarray) -> list[sparse.csr_array]:
    """Give each family's effects (members × values). A family changes the values by 1 in the root mean square."""
    empty, space = problem.calibration.empty, problem.space
    channel, pattern = np.nonzero(space.valid)
    basis, weights = empty.forward.basis, np.broadcast_to(space.weights, space.valid.shape)[space.valid]
    transfer = basis @ unpack(empty.response + space.inverse @ data) @ basis.T
    # What the current through each electrode adds to each value, and what each electrode's voltage does.
    by_source = (transfer @ empty.channels)[:, channel] * empty.currents[:, pattern] * weights
    by_sensor = empty.channels[:, channel] * (transfer @ empty.currents)[:, pattern] * weights
    whole, change, places = by_source.sum(axis=0), space.coordinates @ data, np.arange(len(channel))
    imbalance = by_source[empty.currents.argmax(axis=0)[pattern], places]
    per_volt = _per_volt(problem)

    def each(members: np.ndarray, sizes: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((sizes, (members, places)))

    families = [
        sparse.csr_array(by_source),
        sparse.csr_array(by_sensor),
        # A reference cancels steady gains in all but the change.
        *(each(members, sizes) for members in (channel, pattern) for sizes in (whole, change)[: 1 + empty.measured]),
        each(pattern, imbalance),
        each(channel, per_volt),
        *(each(pattern, per_volt * profile[channel]) for profile in profiles),
    ]
    return [family / np.sqrt(np.sum(family.data**2) / len(places) + 1e-300) for family in families]


def _per_volt(problem: Problem) -> np.ndarray:
    space = problem.space
    weighted = space.weights * problem.calibration.per_volt
    return np.broadcast_to(weighted, space.valid.shape)[space.valid]


def _profiles(problem: Problem, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split a residual into profiles of volts over the channels, as common-mode errors have, and the rest.

    They are the residual's singular vectors that stand above Marchenko and Pastur's edge for noise.
    """
    valid = problem.space.valid
    table, per_volt = np.zeros((2, *valid.shape))
    table[valid], per_volt[valid] = residual, _per_volt(problem)
    vectors, sizes, strengths = np.linalg.svd(table, full_matrices=False)
    edge = 2.5 * np.median(sizes[: min(valid.any(axis=0).sum(), valid.any(axis=1).sum())])
    count = min(int(np.sum(sizes > edge)), 3)
    strengths = strengths[:count]
    profiles = strengths @ (table * per_volt).T / np.maximum(strengths**2 @ per_volt.T**2, 1e-300)
    return profiles, residual - (vectors[:, :count] * sizes[:count] @ strengths)[valid]


def _variances(residual: np.ndarray, visible: np.ndarray, groupings: tuple[np.ndarray, ...]) -> np.ndarray:
    """Fit variances with one factor for each grouping. `visible` is the share of each that shows in the residual."""
    variances = np.full(len(residual), np.sum(residual**2) / visible.sum() + NOISE_FLOOR**2)
    for group in 3 * groupings:
        ratios = np.minimum(residual**2 / variances, GLITCH**2)
        mean = ratios.sum() / visible.sum()
        factors = (np.bincount(group, ratios) + POOLING * mean) / (np.bincount(group, visible) + POOLING)
        variances = np.maximum(variances * factors[group], NOISE_FLOOR**2)
    return np.where(residual**2 > GLITCH**2 * variances, residual**2, variances)
