"""Values that each name their four electrodes, as tables and pyEIT's protocols have them."""

import numpy as np

from levrc.arrays import Array
from levrc.formats.bare.resemblance import empty_voltages
from levrc.formats.bare.vectors import with_signs
from levrc.formats.recording import Recording, scatter
from levrc.geometry.setup import Setup

_MANY = 0.05  # of the values


def with_lost_signs(numbers: Array, voltages: Array, setup: Setup) -> Array:
    """Give magnitudes the empty domain's signs. They are magnitudes if none is negative although many must be.

    That must come before pairs are put in order, or a pair and its reverse would cancel.
    """
    if (voltages < 0).any() or not numbers.all():
        return voltages
    unit = np.eye(len(setup.electrodes))
    transfer = empty_voltages(setup.electrodes, unit - unit.mean(), unit)
    source, sink, plus, minus = numbers.T - 1
    empty = transfer[plus, source] - transfer[minus, source] - transfer[plus, sink] + transfer[minus, sink]
    return with_signs(voltages, empty) if _MANY < np.mean(empty < 0) < 1 - _MANY else voltages


def from_quadruples(numbers: Array, current: Array, voltages: Array, electrodes: int) -> Recording:
    """Make a recording from values × (source, sink, plus, minus), counted from 1. A minus of 0 is the ground.

    Pairs are put in a standard order and each pattern at one current, so that the order of rows does not matter.
    """
    drive, sense = numbers[:, :2], numbers[:, 2:]
    flips = np.where(drive[:, 0] < drive[:, 1], 1, -1) * np.where(sense[:, 0] > sense[:, 1], 1, -1)
    drives, pattern = np.unique(np.sort(drive), axis=0, return_inverse=True)
    senses, channel = np.unique(np.sort(sense), axis=0, return_inverse=True)
    amplitude = np.array([np.median(abs(current[pattern == index])) for index in range(len(drives))])
    with np.errstate(over="ignore", invalid="ignore"):
        frames = scatter(voltages * flips * amplitude[pattern] / current, channel, pattern, (len(senses), len(drives)))
    unit = np.eye(electrodes + 1)[1:]
    currents = (unit[:, drives[:, 0]] - unit[:, drives[:, 1]]) * amplitude
    return Recording(currents, unit[:, senses[:, 1]] - unit[:, senses[:, 0]], frames)
