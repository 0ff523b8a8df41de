"""A broad random family for networks that are to assume no shapes: layers of level sets, on an image of log σ."""

from itertools import compress

import numpy as np
from numpy.random import Generator

from levrc.geometry import polygons
from levrc.geometry.outline import Outline
from levrc.phantoms import shapes
from levrc.phantoms.phantom import Phantom, Pixels
from levrc.phantoms.shapes import log_uniform
from levrc.phantoms.wild import Z, random_field, random_place


def broad(rng: Generator, outline: Outline) -> Phantom:
    """One or more layers, each painted over those before. They are stretched over the outline's bounding box."""
    layers, chances = (_waves, _mosaic, _region, _region, _band, _scatter), [0.14, 0.1, 0.18, 0.1, 0.3, 0.55]
    image = np.zeros(Z.shape)
    while not image.any():
        for layer in compress(layers, rng.random(len(layers)) < chances):
            image = layer(image, rng)
    return Phantom((Pixels(np.expm1(image)),))


def _waves(image: np.ndarray, rng: Generator) -> np.ndarray:
    return image + rng.uniform(0.1, 0.6) * random_field(rng, log_uniform(rng, 0.08, 0.6))


def _mosaic(image: np.ndarray, rng: Generator) -> np.ndarray:
    """Each of some random functions takes the pixels where it is the least."""
    count, bend = rng.integers(3, 12), rng.choice([0, rng.uniform(0, 0.3)])
    functions = [abs(Z - random_place(rng, 1)) ** 2 + bend * random_field(rng, 0.4) for _ in range(count)]
    return rng.normal(0, rng.uniform(0.25, 0.7), count)[np.argmin(functions, axis=0)]


def _region(image: np.ndarray, rng: Generator) -> np.ndarray:
    return np.where(rng.choice([-1, 1]) * _distance(rng) > 0, _value(rng, 0.05), image)


def _band(image: np.ndarray, rng: Generator) -> np.ndarray:
    """A level line with a width: whole, or one or two pieces of such lines."""
    width, value, is_whole = log_uniform(rng, 0.01, 0.14), _value(rng, 0.45), rng.random() < 0.45
    for _ in range(1 if is_whole else rng.integers(1, 3)):
        centre = random_place(rng, 0.45)
        distance = _distance(rng, None if is_whole else centre)
        beyond = 0 if is_whole else np.maximum(abs(Z - centre) - rng.uniform(0.2, 0.7), 0)
        image = np.where(np.hypot(distance, beyond) < width, value, image)
    return image


def _scatter(image: np.ndarray, rng: Generator) -> np.ndarray:
    """From one large shape to twenty small ones. They may be alike, and may be allowed to overlap."""
    count = int(log_uniform(rng, 1, 5) if rng.random() < 0.7 else log_uniform(rng, 5, 21))
    shape = (shapes.circle, shapes.ellipse, shapes.any_shape)[rng.choice(3, p=[0.35, 0.25, 0.4])]
    largest, reach, taken = rng.uniform(0.3, 0.7) / np.sqrt(count + 1), rng.uniform(0.35, 0.85), np.zeros(Z.shape, bool)
    common, overlaps = rng.random() < 0.2 + count / 15 and _value(rng, 0.5), rng.random() < 0.3
    for _ in range(count):
        vertices = largest * rng.uniform(0.4, 1) * shape(rng)
        for _ in range(10):
            mask = polygons.fill(vertices + random_place(rng, reach), Z.real[0], Z.imag[:, 0])
            if overlaps or not (mask & taken).any():
                image, taken = np.where(mask, common or _value(rng, 0.2), image), taken | mask
                break
    return image


def _distance(rng: Generator, through: complex | None = None) -> np.ndarray:
    """Give about the signed distance from a level line of a bent bowl or slope."""
    if rng.random() < (0.6 if through is None else 0.2):
        local = (Z - random_place(rng, rng.choice([0.08, 0.4]))) * np.exp(1j * rng.uniform(0, 7))
        function = np.hypot(local.real, local.imag * rng.uniform(1, rng.choice([1.2, 2])))
        level, roughness = rng.uniform(0.3, 1.1), log_uniform(rng, 0.005, 0.12)
    else:
        function, level, roughness = (
            (Z * np.exp(1j * rng.uniform(0, 7))).real,
            rng.uniform(-0.7, 0.7),
            log_uniform(rng, 0.02, 0.5),
        )
    function = function + roughness * random_field(rng, rng.uniform(0.2, 0.5))
    level = level if through is None else function.flat[abs(Z - through).argmin()]
    return (function - level) / (np.hypot(*np.gradient(function, 2 / len(Z))) + 0.05)


def _value(rng: Generator, extreme: float) -> float:
    """Draw a log σ. With the chance `extreme` it is nearly an insulator's or, less often, a conductor's."""
    if rng.random() < extreme:
        return rng.uniform(1.5, 4.5) * rng.choice([-1, 1], p=[0.85, 0.15])
    return rng.uniform(0.2, 1.5) * rng.choice([-1, 1])
