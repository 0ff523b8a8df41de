"""A picture, judged against the data: how much it leaves unexplained, and what else would have given the same data."""

from dataclasses import dataclass

import numpy as np

from levrc.arrays import Array
from levrc.forward.response import series_effects
from levrc.geometry.grid import Grid
from levrc.inverse.data.problem import Problem
from levrc.inverse.labels import label_of
from levrc.inverse.objects import patches
from levrc.measurement import remove_ground

LEVEL_DOUBT = 0.1  # how far the level of the voltages may be from the picture's background without counting against it
MOST_RISE = 5  # times the usual drift of the depth
NOISE_DOUBT = 1.3  # the factor by which its kind's nearest fit can miss the noise's variance on the largest values
VISIBLE = 5.0  # standard deviations at which an inclusion is sure to be drawn
DISTINCT = 3.0  # and at which two places are told apart
SHARPEST = 30.0  # no model is good enough to trust a signal for more standard deviations than this
EMPTIER = 2.0  # an object could do this only by undoing most of the model's error
APART = 0.35  # nearer places than this are taken for the same


@dataclass(frozen=True)
class Misfit:
    share: float  # of the change from the reference, that the picture leaves
    beyond_noise: float  # the same, less what noise can account for


@dataclass(frozen=True)
class Twins:
    """Two places where an inclusion gives the same data."""

    drawn: Array
    other: Array
    without_noise: bool  # whether they are the same to the protocol itself


def misfit(problem: Problem, contrast: Array, background: float, grid: Grid) -> Misfit:
    """Solve for the picture as it is drawn, and compare with the volts that were given.

    Plain volts show an error that the weights would hide. They can drown one in the largest values, though, so the
    weighted data have a say too in what is beyond the noise.
    """
    calibration, empty = problem.calibration, problem.calibration.empty
    own = calibration.setup.grid(empty.pixels)
    cells = 1 + contrast[grid.cell_of(own.coordinates)]
    response_change = (empty.forward.response(cells, empty.contact) - empty.response) / background
    response_change = response_change + _risen(problem, response_change)

    in_volts = calibration.errors.gain / np.where(empty.voltage_scale == 0, np.inf, empty.voltage_scale)
    measured = problem.voltages / problem.scale / calibration.errors.gain - calibration.reference / background
    drawn = _plain(problem, empty.voltages(response_change) * in_volts)
    left = _without_drifts(problem, _plain(problem, measured * in_volts) - drawn, in_volts)
    noise = abs(problem.noise * calibration.errors.noise(empty) * in_volts)[calibration.space.valid]
    plain = _shares(problem, left, drawn, noise)

    drawn = calibration.whitened_matrix @ response_change
    weighted = _shares(problem, problem.whitened - drawn, drawn, np.full(len(drawn), problem.noise))
    return Misfit(plain.share, max(plain.beyond_noise, weighted.beyond_noise))


def _risen(problem: Problem, response_change: Array) -> Array:
    """The response to the likeliest change of the liquid's depth, which no picture shows."""
    matrix, drift = problem.calibration.whitened_matrix, problem.calibration.empty.depth_drift
    amounts = np.linalg.lstsq(matrix @ drift.T, problem.whitened - matrix @ response_change)[0]
    return amounts / max(abs(amounts.sum()) / MOST_RISE, 1) @ drift


def _plain(problem: Problem, values: Array) -> Array:
    space = problem.calibration.space
    return remove_ground(values, space.channels, space.valid)[..., space.valid]


def _without_drifts(problem: Problem, left: Array, in_volts: Array) -> Array:
    """A picture does not show the contacts, so their drift is no fault of it. Nor is a slight one of the level."""
    calibration = problem.calibration
    if not len(calibration.drifts):
        return left
    contacts = calibration.empty.voltages(series_effects(len(calibration.electrodes)))
    effects = _plain(problem, np.concatenate([calibration.reference[None], contacts]) * in_volts).T
    level = np.clip(np.linalg.lstsq(effects, left, rcond=1e-9)[0][0], -LEVEL_DOUBT, LEVEL_DOUBT)
    left = left - level * effects[:, 0]
    seen = effects[:, 1:][:, np.linalg.norm(effects[:, 1:], axis=0) > 1e-9 * np.linalg.norm(effects[:, 0])]
    return left - seen @ np.linalg.lstsq(seen, left)[0]


def _shares(problem: Problem, left: Array, drawn: Array, noise: Array) -> Misfit:
    squares, expected = np.sum(left**2), np.sum(noise**2)
    size = max(np.sum((drawn + left) ** 2), expected)
    # The noise's sum of squares varies, and so does the estimate of its level.
    variation = np.sqrt(2 * np.sum(noise**4) / expected**2 + 2 / max(problem.calibration.space.redundancy, 4))
    excess = max(squares - expected * (NOISE_DOUBT + 4 * variation), 0)
    return Misfit(float(np.sqrt(squares / size)), float(np.sqrt(excess / size)))


def emptier_than_reference(problem: Problem) -> bool:
    """Whether the data are much more like the empty domain's model than the reference is, as after a swap."""
    empty = problem.calibration.empty
    data, reference = (empty.unexplained_by(empty.model, each) for each in (problem.voltages, empty.reference))
    return bool(EMPTIER * np.linalg.norm(data) < np.linalg.norm(reference))


def largest_hidden(problem: Problem) -> float:
    """The radius of an insulator that the noise could hide at the worst place.

    Its effect is −2 π r² of a unit's for a disc, and −2 π r³ for a ball.
    """
    places, effects = problem.calibration.places
    weakest = max(np.linalg.norm(effects, axis=1).min(), 1e-300)
    return float((VISIBLE * problem.noise / weakest / (2 * np.pi)) ** (1 / places.shape[1]))


def twins(problem: Problem, contrast: Array, sign: Array, grid: Grid) -> Twins | None:
    """For a drawn region, a distant place whose sensitivity is parallel to its own, as far as the noise lets one tell.

    A signal of s standard deviations tells two places apart by s √(1 − cos²) of them.
    """
    points, effects = problem.calibration.places
    sizes = np.maximum(np.linalg.norm(effects, axis=1), 1e-300)
    found = []
    for centre, strength in _regions(contrast, sign, grid):
        own = np.linalg.norm(points - centre, axis=1).argmin()
        unlike = 1 - (effects @ effects[own] / sizes / sizes[own]) ** 2
        unlike[np.linalg.norm(points - points[own], axis=1) < APART] = 1
        other = np.argmin(unlike)
        signal = min(strength * sizes[own] / problem.noise, SHARPEST)
        if signal**2 * unlike[other] < DISTINCT**2:
            found.append(Twins(centre, points[other], SHARPEST**2 * unlike[other] < DISTINCT**2))
    return max(found, key=lambda pair: pair.without_noise, default=None)


def _regions(contrast: Array, sign: Array, grid: Grid) -> list[tuple[Array, float]]:
    """Each region's centre, and the contrast × size that would have its effect if the data were linear."""
    strength = abs(grid.dimensions * contrast / (grid.dimensions + contrast)) * grid.cell_size
    found = patches(label_of(sign), grid)
    return [(grid.coordinates[cells].mean(axis=0), float(strength[cells].sum())) for _, cells in found]
