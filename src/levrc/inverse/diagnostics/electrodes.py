"""Dead and loose electrodes: those whose values no body explains."""

from functools import lru_cache

import numpy as np

from levrc.inverse.calibration.empty import EmptyDomain
from levrc.inverse.noise.linear import LinearModel, linear_model
from levrc.inverse.problem import Problem
from levrc.measurement import electrode_mask, remove_ground, undriven_mask

NOTICEABLE = 0.02  # of a pattern's largest value: the least error on an electrode's values that counts
STANDS_OUT = 50  # the ratio of its values' squared errors to the others' (Fisher's F)
STUCK = 5.0  # the factor by which three quarters of an electrode's values are off. A neighbour shares only half


def loose_electrodes(model: LinearModel, change: np.ndarray, least: float = NOTICEABLE) -> np.ndarray:
    """Mark the electrodes that spoil each frame of weighted changes: frames × electrodes.

    The worst is left out, then the next, and so on. As in Rosner's test for outliers, the last one that stands out
    from the rest is bad along with all before it, so that two bad ones cannot hide each other.
    """
    empty, noise = model.noise_model.calibration.empty, model.model_error
    owned = owned_values(empty)[:, model.noise_model.valid]
    owned[owned.mean(axis=1) > 0.6] = False  # one that drives every pattern has nothing to be compared with
    counts = np.maximum(owned.sum(axis=1), 1)
    (left_out, loose), frames = np.zeros((2, len(change), len(owned)), bool), np.arange(len(change))
    for _ in range(len(owned) // 8 + 1):
        values = model.filled(np.where(left_out[frames] @ owned, np.nan, change[frames]), noise)
        left = model.unexplained(values, noise)
        costs = np.sum(left * values, axis=1)
        frames, left, costs = (each[costs > least**2 * np.median(counts)] for each in (frames, left, costs))
        if not len(frames):
            break
        gains = np.array(
            [np.sum(left[:, own] @ model.conditional_covariance(own, noise) * left[:, own], axis=1) for own in owned]
        ).T
        worst, blame = (gains / counts).argmax(axis=1), (gains / counts).max(axis=1)
        left_out[frames, worst] = True
        rest = (costs - blame * counts[worst]) / np.maximum(np.sum(~(left_out[frames] @ owned), axis=1), 1)
        bad = frames[blame > np.maximum(STANDS_OUT * rest, least**2)]
        loose[bad], frames = left_out[bad], frames[blame > least**2]
    return loose


def stuck_electrodes(empty: EmptyDomain, values: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Mark the electrodes whose values (... × channels × patterns) are far from those expected, beyond a factor."""
    undriven = undriven_mask(empty.valid, empty.driven)
    off = (np.log(abs(values) + 1e-300) - np.log(abs(expected) + 1e-300))[..., undriven]
    owned, is_off = owned_values(empty)[:, undriven], abs(off - np.median(off, axis=-1, keepdims=True)) > np.log(STUCK)
    return 1.0 * is_off @ owned.T > 0.75 * owned.sum(axis=1)


def suspect_electrodes(problem: Problem) -> tuple[int, ...]:
    """List a frame's bad electrodes, counted from 1: in its change from the reference, and in the reference itself."""
    calibration, empty, voltages = problem.calibration, problem.calibration.empty, problem.voltages / problem.scale
    model = linear_model(calibration)
    data, reference, ideal = remove_ground(
        np.array([voltages, empty.reference, empty.model]), empty.channels, empty.valid
    )
    bad = stuck_electrodes(empty, data, reference) | stuck_electrodes(empty, reference, ideal)
    # A device's ordinary errors cancel in a change from a measured reference, but not in one from the model.
    ordinary = 3 * NOTICEABLE + (calibration.gains.spread if calibration.gains else 0)
    bad |= loose_electrodes(model, model.change(voltages[None]), NOTICEABLE if empty.measured else ordinary)[0]
    if empty.measured and not calibration.has_free_gains:
        bad |= loose_electrodes(model, (reference - ideal)[None, model.noise_model.valid] * model.weights, ordinary)[0]
    return numbers_of(bad)


def numbers_of(marked: np.ndarray) -> tuple[int, ...]:
    """List the marked electrodes, counted from 1."""
    return tuple((np.flatnonzero(marked) + 1).tolist())


@lru_cache(maxsize=2)
def owned_values(empty: EmptyDomain) -> np.ndarray:
    """Mark each electrode's values: electrodes × channels × patterns."""
    return np.array([electrode_mask(empty.currents, empty.channels, [n + 1]) for n in range(len(empty.currents))])
