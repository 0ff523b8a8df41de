"""Ten kinds of body that are no few compact objects. Each is an image of the conductivity over the points `Z`."""

from typing import Any, cast

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from levrc.geometry.outline import Outline
from levrc.geometry.polygons import pairs
from levrc.phantoms.phantom import Phantom, Pixels

_AXIS = (2 * np.arange(320) + 1) / 320 - 1
Z = _AXIS - 1j * _AXIS[:, None]


def wild(rng: Generator, outline: Outline) -> Phantom:
    """The `KINDS` in turn, by the sample's number in the seed. They are stretched over the outline's bounding box."""
    number = np.ravel(cast(Any, rng.bit_generator.seed_seq).entropy)[-1]
    return Phantom((Pixels(KINDS[number % len(KINDS)](rng) - 1),))


def bubbles(rng: Generator) -> np.ndarray:
    image, count = np.ones(Z.shape), rng.integers(12, 18)
    while count:
        distance, radius = abs(Z - random_place(rng, 0.82)), rng.uniform(0.05, 0.13)
        if (image[distance < radius + 0.03] == 1).all():
            image[distance < radius], count = 0.05, count - 1
    return image


def crack(rng: Generator) -> np.ndarray:
    near = [
        _near_curve(rng, random_place(rng, 0.4), rng.uniform(0.35, 0.5), rng.uniform(0.01, 0.02))
        for _ in range(rng.integers(1, 3))
    ]
    return np.where(np.any(near, axis=0), 0.02, 1)


def stroke(rng: Generator) -> np.ndarray:
    return np.where(_near_curve(rng, random_place(rng, 0.1), 1.2, rng.uniform(0.08, 0.13), 1.6), rng.uniform(2.5, 4), 1)


def head(rng: Generator) -> np.ndarray:
    skull = _blob(rng, 0, 0.78 + 0.85j, 0.02)
    lesion = _blob(rng, random_place(rng, 0.3), rng.uniform(0.13, 0.2) * (1 + 1j)) < 1
    return np.select(
        [lesion, abs(skull - 0.98) < rng.uniform(0.03, 0.05)], [rng.uniform(2, 3), rng.uniform(0.1, 0.25)], 1
    )


def chest(rng: Generator) -> np.ndarray:
    organs = [(0.1 + 0.25j, 0.2 + 0.2j), (-0.6j, 0.12 + 0.12j), (-0.45, 0.28 + 0.55j), (0.45, 0.28 + 0.55j)]
    inside = [_blob(rng, centre + random_place(rng, 0.06), axes) < 1 for centre, axes in organs]
    values = [rng.uniform(1.8, 2.5), 0.2, *rng.uniform(0.25, 0.4, 2), rng.uniform(0.6, 0.8)]
    return np.select([*inside, _blob(rng, 0, 1 + 0.95j, 0.02) > 1], values, 1)


def strata(rng: Generator) -> np.ndarray:
    height = Z.imag + rng.uniform(-0.3, 0.3) * Z.real + 0.08 * random_field(rng, 0.3)
    layers = [height > rng.uniform(0.2, 0.5), height < -rng.uniform(0.2, 0.6)]
    return np.select(layers, [rng.uniform(0.3, 0.6), rng.uniform(2, 3)], 1)


def lining(rng: Generator) -> np.ndarray:
    return np.where(_blob(rng, 0, rng.uniform(0.72, 0.88) * (1 + 1j), 0.03) > 1, rng.uniform(0.2, 0.5), 1)


def texture(rng: Generator) -> np.ndarray:
    return np.exp(0.45 * random_field(rng, rng.uniform(0.1, 0.16)))


def touching(rng: Generator) -> np.ndarray:
    centres = random_place(rng, 0.2) + 0.26 * np.exp(2j * np.pi * (rng.random() + np.arange(3) / 3))
    values = rng.permutation([rng.uniform(0.3, 0.5), rng.uniform(1.7, 2.2), rng.uniform(2.8, 3.8)])
    return np.select([_blob(rng, centre, 0.26 + 0.26j) < 1 for centre in centres], list(values), 1)


def grains(rng: Generator) -> np.ndarray:
    seeds = rng.uniform(-1, 1, (rng.integers(6, 11), 2))
    return np.exp(rng.uniform(-0.8, 0.8, len(seeds)))[KDTree(seeds).query(pairs(Z))[1]]


KINDS = (bubbles, crack, head, chest, strata, lining, texture, touching, stroke, grains)


def random_field(rng: Generator, width: float) -> np.ndarray:
    """Blur white noise by a Gaussian of this width, and give it unit variance."""
    blur = np.exp(-(((_AXIS[:, None] - np.arange(-1 - 3 * width, 1 + 3 * width, width / 2)) / width) ** 2) / 2)
    return blur @ rng.normal(size=(blur.shape[1],) * 2) @ blur.T / np.sum(blur[0] ** 2)


def random_place(rng: Generator, most: float) -> complex:
    return complex(*rng.uniform(-most, most, 2))


def _blob(rng: Generator, centre: complex, axes: complex, roughness: float = 0.06) -> np.ndarray:
    """Give a function that is 1 on a rough ellipse with the semi-axes `axes`, and smaller inside."""
    local = (Z - centre).real / axes.real + 1j * (Z - centre).imag / axes.imag
    waves = sum(rng.normal() * np.cos(n * np.angle(local) + rng.uniform(0, 7)) / (n - 1) for n in (2, 3, 4))
    return abs(local) * np.exp(roughness * waves)


def _near_curve(
    rng: Generator, centre: complex, half_length: float, half_width: float, bend: float = 0.5
) -> np.ndarray:
    along = np.linspace(-1, 1, 300)
    heading = rng.uniform(0, 7) + bend * np.sin(rng.uniform(1, 4) * along + rng.uniform(0, 7))
    points = np.cumsum(np.exp(1j * heading)) * half_length / 150
    points -= points.mean()
    points = centre + points * min(1, 0.72 / abs(points).max())
    return KDTree(pairs(points)).query(pairs(Z), distance_upper_bound=half_width)[0] < half_width
