"""Random set-ups, each with the electrodes that it has lost."""

from dataclasses import replace
from itertools import product

import numpy as np
from numpy.random import Generator

from levrc.formats.setups.file import load_setup
from levrc.geometry.electrodes import Electrodes
from levrc.geometry.outline import Disc, Outline, Polygon
from levrc.geometry.plates import Plates
from levrc.geometry.protocol import Protocol
from levrc.geometry.setup import Setup
from levrc.phantoms.shapes import log_uniform


def challenge(base: Setup, rng: Generator) -> tuple[Setup, np.ndarray]:
    """The Kuopio challenge at one of its levels. Such half-blind protocols are the hardest to learn."""
    return replace(load_setup("ktc2023"), calderon_radius=base.calderon_radius), np.arange(2 * rng.integers(7))


def any_disc(base: Setup, rng: Generator) -> tuple[Setup, np.ndarray]:
    """A disc with 16 to 32 evenly spaced electrodes and any usual protocol."""
    if rng.random() < 0.5:
        return challenge(base, rng)
    count = int(rng.choice([16, 32, int(rng.integers(16, 33))], p=[0.4, 0.35, 0.25]))
    width = rng.uniform(0.1, 0.87) * 2 * np.pi / count
    electrodes = Electrodes.evenly_spaced(Disc(), count, width, rng.uniform(0, 2 * np.pi), bool(rng.integers(2)))
    protocol = _any_protocol(count, rng)
    return Setup("disc", electrodes, protocol=protocol, calderon_radius=base.calderon_radius), _lost(count, 0.35, rng)


def any_body(base: Setup, cheap: bool, round_only: bool, rng: Generator) -> tuple[Setup, np.ndarray]:
    """Any outline and belt. Cheap devices have few electrodes, and mostly drive and measure pairs."""
    counts = [8, 16, 32, int(rng.integers(8, 32)), int(rng.integers(32, 65))]
    count = int(rng.choice(counts, p=[0.27, 0.48, 0.07, 0.17, 0.01] if cheap else [0.05, 0.35, 0.3, 0.22, 0.08]))
    outline = Disc() if round_only or rng.random() < 0.5 else _outline(rng)
    protocol = _cheap_protocol(count, rng) if cheap and rng.random() < 0.85 else _any_protocol(count, rng)
    setup = Setup("body", _belt(outline, count, rng), protocol=protocol, calderon_radius=base.calderon_radius)
    return setup, _lost(count, 0.15, rng)


def any_volume(cheap: bool, rng: Generator) -> tuple[Setup, np.ndarray]:
    """Rings on any outline, or a box with electrodes on all faces."""
    plates = _rings(rng) if cheap or rng.random() < 0.5 else _tiled_box(rng)
    protocol = _cheap_protocol(len(plates), rng) if cheap else _any_protocol(len(plates), rng)
    if not plates.on_wall.all() and rng.random() < 0.7:
        protocol = Protocol()
    return Setup("volume", plates, height=plates.top, protocol=protocol), _lost(len(plates), 0.1, rng)


def _rings(rng: Generator) -> Plates:
    """Draw rings of electrodes, numbered in a zigzag between them or one ring after the other."""
    outline = Disc() if rng.random() < 0.65 else _outline(rng)
    top = rng.uniform(0.8, 2.4)
    count = int(rng.choice([16, 24, 32], p=[0.55, 0.1, 0.35]))
    rings = int(rng.choice([1, 2, 4], p=[0.25, 0.6, 0.15]))
    step = top * rng.uniform(0.5, 0.9) / rings
    levels = top / 2 + rng.uniform(-0.05, 0.05) * top + step * (np.arange(rings) - (rings - 1) / 2)
    zigzag = rng.random() < 0.55
    laps = np.arange(count) / count * (1 if zigzag else rings)
    centres = (rng.random() + rng.choice([-1, 1]) * laps) % 1 * outline.perimeter
    width = rng.uniform(0.25, 0.75) ** 2 * outline.perimeter / count * (1 if zigzag else rings)
    height = min(width * log_uniform(rng, 0.7, 2), 0.8 * step, 0.1 * top)
    levels = np.resize(levels, count) if zigzag else np.repeat(levels, count // rings)
    return _plates(outline, top, outline.point(centres), levels, np.tile([width, height], (count, 1)))


def _tiled_box(rng: Generator) -> Plates:
    counts = rng.permutation([2, 2, rng.choice([2, 3], p=[0.2, 0.8])])
    sides = counts * np.exp(rng.choice([0, 0.15]) * rng.normal(size=3))
    sides = 2 * sides / sides[:2].max()
    tiles = rng.choice([0.94, rng.uniform(0.3, 0.94)]) * sides / counts
    ticks = [side * ((np.arange(count) + 0.5) / count - 0.5) for side, count in zip(sides, counts, strict=True)]
    centres, sizes = [], []
    for axis in range(3):
        face = list(product(*ticks[:axis], sides[axis] * np.array([-0.5, 0.5]), *ticks[axis + 1 :]))
        centres += face
        sizes += [np.delete(tiles, axis)] * len(face)
    x, y, z = np.transpose(centres)
    return _plates(Polygon.box(*sides[:2] / 2), sides[2], x + 1j * y, z + sides[2] / 2, np.array(sizes))


def _plates(outline: Outline, top: float, places: np.ndarray, levels: np.ndarray, sizes: np.ndarray) -> Plates:
    widths, heights = map(tuple, sizes.T.tolist())
    return Plates(
        outline,
        tuple(outline.nearest_arc(places).tolist()),
        widths,
        top=float(top),
        places=tuple(places.tolist()),
        levels=tuple(levels.tolist()),
        heights=heights,
    )


def _outline(rng: Generator) -> Outline:
    """A rectangle, or a chest, head or limb: a rounded shape with dents."""
    aspect = rng.choice([1, rng.uniform(0.45, 1)], p=[0.2, 0.8])
    if rng.random() < 0.3:
        return Polygon.box(1, aspect)
    ring = np.exp(2j * np.pi * np.arange(40) / 40)
    power = rng.uniform(1.8, 3.2)
    dents = rng.uniform(0, 0.05) * (ring[:, None] ** np.arange(2, 6) @ (rng.normal(size=(4, 2)) @ [1, 1j])).real
    points = ring * np.exp(dents) / (abs(ring.real) ** power + abs(ring.imag) ** power) ** (1 / power)
    x, y = (2 * (axis - axis.min()) / np.ptp(axis) - 1 for axis in (points.real, points.imag))
    return Polygon(tuple((x + 1j * aspect * y).tolist()))


def _belt(outline: Outline, count: int, rng: Generator) -> Electrodes:
    """Draw a belt that is even, or has uneven steps and a gap."""
    steps = np.ones(count)
    if rng.random() < 0.35:
        steps *= np.exp(rng.uniform(0, 0.25) * rng.normal(size=count))
        steps[-1] += rng.choice([0, rng.uniform(0, 0.3)]) * count
    steps *= outline.perimeter / steps.sum()
    centres = (rng.uniform(0, outline.perimeter) + rng.choice([-1, 1]) * np.cumsum(steps)) % outline.perimeter
    width = max(rng.uniform(0.2, 0.9) ** 2 * steps.min(), 0.02)
    return Electrodes(outline, tuple(centres.tolist()), (float(width),) * count)


def _any_protocol(count: int, rng: Generator) -> Protocol:
    drive = rng.choice(["trigonometric", "pairs", "all-against-one"], p=[0.25, 0.55, 0.2])
    skip = int(rng.choice([0, int(rng.integers(1, count // 2))]))
    if drive == "trigonometric":
        return Protocol()
    measure_skip, include_driven = int(rng.choice([0, skip])), bool(rng.integers(2))
    return Protocol(str(drive), skip, measure="pairs", measure_skip=measure_skip, include_driven=include_driven)


def _cheap_protocol(count: int, rng: Generator) -> Protocol:
    skip = int(rng.integers(1, count // 2 - 1))
    drive, measure = [(0, 0), (skip, 0), (count // 2 - 1, 0), (skip, skip)][rng.choice(4, p=[0.58, 0.15, 0.15, 0.12])]
    return Protocol("pairs", drive, measure="pairs", measure_skip=measure, include_driven=bool(rng.random() < 0.15))


def _lost(count: int, chance: float, rng: Generator) -> np.ndarray:
    if rng.random() >= chance:
        return np.zeros(0, int)
    many = int(rng.integers(1, count // 4 + 1))
    run = rng.integers(1, count - many + 1) + np.arange(many)
    return run if rng.random() < 0.5 else rng.choice(np.arange(1, count), min(many, 3), replace=False)
