"""Faults of a device that the data themselves show: clipping, misplaced leads, and a change of the gain."""

from dataclasses import replace
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple, cast

import numpy as np

from levrc.forward.model import forward_model
from levrc.forward.response import voltages
from levrc.geometry.electrodes import Electrodes
from levrc.inverse.calibration.calibration import Calibration
from levrc.inverse.diagnostics.electrodes import NOTICEABLE, loose_electrodes, owned_values, stuck_electrodes
from levrc.inverse.noise.linear import LinearModel
from levrc.inverse.problem import scale_of
from levrc.measurement import Measurement, electrode_mask, remove_ground, undriven_mask

STEADY_LEVEL = 0.03  # a smaller change of the gain hardly shows
SAME_ORDER = 0.7  # a rank correlation with the model's values; measured chests have 0.8 or more, and tanks over 0.9
LEADS = {"leads": (1, 1), "voltage leads": (0, 1), "current leads": (1, 0)}  # whether they swap currents, and channels


def at_rail(volts: np.ndarray) -> np.ndarray:
    """Mark the values (... × channels × patterns) at which a converter clips.

    Those are all equal to a frame's extreme, while as many values below them differ. Symmetry and rounding make ties
    too, but among all values alike.
    """
    flat = volts.reshape(*volts.shape[:-2], -1)
    clipped, usual = np.zeros(flat.shape, bool), np.nansum(abs(flat), axis=-1, keepdims=True) / flat.shape[-1]
    for signed in (flat, -flat):
        falling = -np.sort(-signed)
        ranks = np.cumsum(np.diff(falling, prepend=falling[..., :1]) < 0, axis=-1)
        tied = signed == falling[..., :1]
        below = np.take_along_axis(ranks, np.minimum(2 * tied.sum(-1, keepdims=True), flat.shape[-1]) - 1, -1)
        clipped |= tied & (below >= 4) & (signed > usual)
    return clipped.reshape(volts.shape)


def with_leads_in_place(measurement: Measurement) -> tuple[Measurement, tuple[str, ...]]:
    """Swap pairs of leads for as long as that makes the reference, or else the data, far more like a uniform body's.

    Sizes are compared by their logarithms, so that unknown signs, units and gains hide nothing. Names each swap.
    """
    transfer, named = _uniform_transfer(measurement.setup.electrodes), list[str]()
    used, wiring = undriven_mask(measurement.valid, measurement.driven), [measurement.currents, measurement.channels]
    owned = np.array([electrode_mask(wiring[0], wiring[1], [n + 1])[used] for n in range(len(transfer))])

    def logarithms(values: np.ndarray) -> np.ndarray:
        sizes = abs(remove_ground(values, measurement.channels, used))[used]
        return np.log(sizes / (np.median(sizes) + 1e-300) + 0.3)  # the smallest values are mostly error

    def misfits(currents: np.ndarray, channels: np.ndarray) -> np.ndarray:
        return logarithms(channels.T @ transfer @ currents) - measured

    measured = logarithms(cast(np.ndarray, measurement.referenced().reference))
    while len(named) < len(transfer) // 4:
        before, trials = misfits(*wiring), {}
        worst = np.sort(np.argsort([-np.std(before[own]) if own.any() else 0 for own in owned])[:6])
        for pair, (kind, moved) in product(combinations(worst, 2), LEADS.items()):
            order = np.arange(len(transfer))
            order[list(pair)] = pair[::-1]
            swapped = [each[order] if moves else each for each, moves in zip(wiring, moved, strict=True)]
            trials[f"the {kind} of electrodes {pair[0] + 1} and {pair[1] + 1}"] = swapped, misfits(*swapped)
        name = min(trials, key=lambda name: abs(trials[name][1]).sum())
        changed = abs((after := trials[name][1]) - before) > 0.2
        log_odds = used.sum() * np.log((abs(before).mean() + 0.02) / (abs(after).mean() + 0.02))  # for Laplace's errors
        if log_odds < 15 or abs(after[changed]).sum() >= 0.6 * abs(before[changed]).sum():
            break
        wiring, named = trials[name][0], [*named, name]
    return replace(measurement, currents=wiring[0], channels=wiring[1]) if named else measurement, tuple(named)


def is_misplaced(calibration: Calibration) -> bool:
    """Say whether free gains stand in for electrodes that are elsewhere than stated, as in another order.

    Uneven amplifiers would break reciprocity, and a deep tank would keep the values in their order of size. A protocol
    that repeats nothing cannot show the first.
    """
    empty, gains, space = calibration.empty, calibration.gains, calibration.empty.space
    if not (gains and gains.free and space.redundancy > 0):
        return False
    breach = np.sum(space.unexplained(empty.reference) ** 2) / space.redundancy
    is_reciprocal = breach < (gains.spread / 4) ** 2 * np.mean(space.weigh(empty.reference) ** 2)
    both = abs(remove_ground(np.array([empty.reference, empty.model]), empty.channels, empty.valid))
    ranks = both[:, undriven_mask(empty.valid, empty.driven)].argsort().argsort()
    return bool(is_reciprocal and np.corrcoef(ranks[0], ranks[1])[0, 1] < SAME_ORDER)


@lru_cache(maxsize=2)
def _uniform_transfer(electrodes: Electrodes) -> np.ndarray:
    response = forward_model(electrodes, electrodes.cells(electrodes.model_pixels)).response(1.0)
    return voltages(response, np.eye(len(electrodes)))


def level_of(model: LinearModel, change: np.ndarray) -> np.ndarray:
    """Give the factor by which the gain or the liquid has changed in each frame of weighted changes, or else 1.

    Either changes the image all along the boundary alike. Large objects do a little of that too, so the factor must
    stand out from the rest of the change. A subject's whole body may change alike, and keeps its level.
    """
    calibration = model.noise_model.calibration
    if not (calibration.drift and calibration.empty.measured) or calibration.setup.is_subject:
        return np.ones(change.shape[:-1])
    rise = np.median(change @ model.rim_levels, axis=-1).clip(-0.6, 1.5)
    shares = model.without_grounds(change - rise[..., None] * model.reference) / np.hypot(
        model.reference, np.median(abs(model.reference))
    )
    return 1 + rise * (abs(rise) > np.maximum(STEADY_LEVEL, 0.6 * abs(shares).mean(axis=-1)))


class Mended(NamedTuple):
    """Frames without their faults."""

    change: np.ndarray  # weighted, with each value that was left out at its expectation
    scale: np.ndarray  # the factor that was taken out of each
    loose: np.ndarray  # frames × electrodes
    clipped: np.ndarray  # how many values of each


def mended(model: LinearModel, volts: np.ndarray, noise: float) -> Mended:
    """Mend frames × channels × patterns, each by itself, under one calibration. `noise` is the image's λ."""
    empty, valid = model.noise_model.calibration.empty, model.noise_model.valid
    clipped, owned = at_rail(volts) & valid, owned_values(empty)[:, valid]
    scaled = empty.scaled(np.where(clipped, np.nan, volts))
    whole = np.where(np.isnan(scaled), empty.reference, scaled)
    scale = scale_of(model.noise_model, whole)
    change = model.change(scaled / scale[:, None, None])
    stuck = stuck_electrodes(empty, *(remove_ground(v, empty.channels, empty.valid) for v in (whole, empty.reference)))
    loose = stuck | loose_electrodes(model, np.where(stuck @ owned, np.nan, change))
    change = model.filled(np.where(loose @ owned, np.nan, change), noise)
    level = level_of(model, change)
    change = (change + (1 - level[:, None]) * model.reference) / level[:, None]
    return Mended(change, scale * level, loose, clipped.sum(axis=(1, 2)))


def fault_screen(model: LinearModel) -> np.ndarray:
    """Give a few columns whose products with a weighted change are all below 1 if `mended` would leave it as it is.

    They are random samples of what no body explains, and the mean level along the boundary.
    """
    draws = np.random.default_rng(0).normal(size=(7, len(model.weights)))
    least = NOTICEABLE * np.sqrt(
        np.median(owned_values(model.noise_model.calibration.empty)[:, model.noise_model.valid].sum(axis=1)) + 1
    )
    unexplained = model.unexplained(draws, model.model_error)
    return np.vstack([2 * unexplained / least, 1.5 * model.rim_levels.mean(axis=1) / STEADY_LEVEL]).T
