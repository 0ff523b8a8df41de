"""Bare voltages, as simple devices write them. The set-up gives their meaning."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np

from levrc.errors import InputError
from levrc.formats.bare.layouts import Layout, choose, layouts
from levrc.formats.bare.resemblance import FITS_WELL, EmptyFrame
from levrc.formats.containers.binary import numeric
from levrc.formats.containers.sheet import Sheet
from levrc.formats.recording import Recording, scatter
from levrc.geometry.protocol import Protocol
from levrc.geometry.setup import Setup

# Beside frames that fit well, those that leave this much are phases, currents or noise.
UNLIKE = 0.92


def sheets_of(array: np.ndarray) -> list[Sheet]:
    """Make an array into sheets. With three axes, any may count the frames."""
    values = np.atleast_2d(numeric("the array", array).squeeze())
    if values.ndim > 3 or not values.size:
        raise InputError(f"its shape is {shape_of(array)}. Save one frame in each row.")
    if values.ndim == 2:
        return [Sheet.of_matrix(values)]
    sheets = []
    for axes in permutations(range(3)):
        words = "frames, patterns and channels along the axes {}, {} and {}".format(*np.add(axes, 1))
        frames = values.transpose(axes).reshape(values.shape[axes[0]], -1)
        sheets.append(replace(Sheet.of_matrix(frames), line_word=words, framed=True))
    return sheets


def shape_of(array: np.ndarray) -> str:
    return " × ".join(map(str, array.shape)) or "1"


def recording_of(layout: Layout, expected: EmptyFrame, setup: Setup) -> Recording:
    """Put the frames of a layout into the protocol's channels and patterns, in volts."""
    protocol, count = protocol_of(setup), len(setup.electrodes)
    outliers = _outlier_frames(layout.frames, expected) if len(layout.frames) > 1 else []
    faults = dict.fromkeys(outliers, "its values are unlike the other frames' voltages") | layout.faults

    currents, channels = protocol.currents(count), protocol.channels(count)
    values = np.where(expected.driven & (layout.frames == 0).all(axis=0), np.nan, layout.frames)  # padding
    frames = scatter(values * (protocol.voltage_unit or 1), expected.channel, expected.pattern, expected.table.shape)
    frames[:, ~protocol.measured(count)] = np.nan
    if protocol.magnitudes:
        frames = with_signs(frames, expected.table)
    return Recording(
        currents, channels, frames, faults=faults, value_names=layout.names, times=layout.times, is_bare=True
    )


def _outlier_frames(frames: np.ndarray, expected: EmptyFrame) -> list[int]:
    batches = np.array_split(frames, 1 + len(frames) // 500)
    residuals = np.concatenate([expected.relative_residual(batch) for batch in batches])
    return np.flatnonzero((residuals > UNLIKE) & (residuals.min() < FITS_WELL)).tolist()


def with_signs(magnitudes: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """Give magnitudes the empty domain's signs, which an inclusion seldom changes."""
    return np.where((magnitudes.real < 0) == (empty < 0), magnitudes, -magnitudes)


def frame_kinds(setup: Setup) -> list[EmptyFrame]:
    """List the frames that a set-up may record. A padded one keeps a place for each value on a driven electrode."""
    protocol = protocol_of(setup)
    padded = replace(protocol, include_driven=True, driven_neighbours=0)
    kinds = product(dict.fromkeys([protocol, padded]), protocol.pattern_counts(len(setup.electrodes)))
    return [EmptyFrame(setup.electrodes, *kind) for kind in kinds]


def lay_out(sheets: list[Sheet], setup: Setup) -> tuple[Layout, EmptyFrame]:
    """Cut sheets into frames of the set-up's protocol."""
    kinds = frame_kinds(setup)
    chosen = choose([(layout, each) for each in kinds for layout in layouts(sheets, len(each.values), each.patterns)])
    if chosen is None:
        sheet = sheets[0]
        spoilt = [f" And {sheet.fault(line, sheet.width)}." for line in sheet.spoilt]
        raise InputError(
            f"its shape is {len(sheet.values)} × {sheet.width}, but the protocol of set-up '{setup.name}' has "
            f"{len(kinds[0].values)} values a frame.{''.join(spoilt[:1])}"
        )
    return chosen


def protocol_of(setup: Setup) -> Protocol:
    if setup.protocol is None:
        raise InputError(
            f"bare voltages need a protocol, but set-up '{setup.name}' has none. Add a `protocol` section. "
            "`levrc inspect` with no --setup works one out."
        )
    return setup.protocol
