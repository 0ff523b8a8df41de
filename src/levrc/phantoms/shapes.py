"""Random outlines of inclusions: polygons of complex vertices, centred on 0, with the area of the unit circle."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from levrc.geometry import polygons

Shape = Callable[[Generator], np.ndarray]
_RING = np.exp(2j * np.pi * np.arange(192) / 192)
_SQUARE = np.array([1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j])


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def circle(rng: Generator) -> np.ndarray:
    return _RING


def ellipse(rng: Generator) -> np.ndarray:
    return _normalised(_stretched(_RING, rng.uniform(1.3, 2.5)), rng)


def polygon(rng: Generator) -> np.ndarray:
    """Convex, with three to six corners; half of them regular or rectangular."""
    corners, irregular = rng.choice([3, 4, 5, 6], p=[0.35, 0.45, 0.12, 0.08]), rng.random() < 0.5
    angles = (np.arange(corners) + 0.5 + irregular * rng.uniform(-0.25, 0.25, corners)) * 2 * np.pi / corners
    return _normalised(_stretched(np.exp(1j * angles), rng.choice([1, rng.uniform(1, 2.3)])), rng)


def rectangle(rng: Generator) -> np.ndarray:
    return _normalised(_stretched(_SQUARE, rng.uniform(1.2, 2.2)), rng)


def bar(rng: Generator) -> np.ndarray:
    return _normalised(_stretched(_SQUARE, rng.uniform(2.5, 6)), rng)


def wedge(rng: Generator) -> np.ndarray:
    return _normalised(np.array([-1j, rng.uniform(1.7, 5) + 1j * rng.uniform(-1, 1), 1j]), rng)


def ell(rng: Generator) -> np.ndarray:
    wide, high, thick = *rng.uniform(0.9, 1.1, 2), rng.uniform(0.3, 0.45)
    return _normalised(np.array([0, wide, wide + 1j * thick, thick + 1j * thick, thick + 1j * high, 1j * high]), rng)


def blob(rng: Generator) -> np.ndarray:
    modes = np.arange(2, 6)
    amplitudes = rng.uniform(0.15, 0.5) * (rng.normal(size=(4, 2)) @ [1, 1j]) / modes**1.3
    return _normalised(_RING * np.exp((_RING[:, None] ** modes @ amplitudes).real), rng)


def bean(rng: Generator) -> np.ndarray:
    """An ellipse bent along an arc, from a kidney to a horseshoe."""
    length, turn = rng.uniform(2.2, 4.5), rng.uniform(0.5, 1.7)
    return _normalised((max(length / turn, 1.3) - _RING.imag) * np.exp(1j * turn * _RING.real), rng)


def star(rng: Generator) -> np.ndarray:
    arms = rng.choice([3, 4, 5], p=[0.3, 0.5, 0.2])
    return _normalised(_RING * np.exp(rng.uniform(0.2, 0.55) * (_RING**arms).real), rng)


def letter(rng: Generator) -> np.ndarray:
    """An L, T, U or cross."""
    t = rng.uniform(0.22, 0.42)  # half the thickness of a stroke
    inner = 2 * t - 1
    outlines = [
        [(-1, -1), (1, -1), (1, inner), (inner, inner), (inner, 1), (-1, 1)],
        [(-t, -1), (t, -1), (t, -inner), (1, -inner), (1, 1), (-1, 1), (-1, -inner), (-t, -inner)],
        [(-1, -1), (1, -1), (1, 1), (-inner, 1), (-inner, inner), (inner, inner), (inner, 1), (-1, 1)],
        [(z.real, z.imag) for k in range(4) for z in 1j**k * np.array([1 - 1j * t, 1 + 1j * t, t + 1j * t])],
    ]
    return _normalised(_stretched(np.array(outlines[rng.integers(4)]) @ [1, 1j], rng.uniform(0.75, 1.33)), rng)


def non_convex(rng: Generator) -> np.ndarray:
    return (bean, star, letter)[rng.integers(3)](rng)


def any_shape(rng: Generator) -> np.ndarray:
    shapes = (circle, ellipse, polygon, blob, non_convex)
    return shapes[rng.choice(len(shapes), p=[0.3, 0.1, 0.3, 0.1, 0.2])](rng)


def chest(rng: Generator) -> list[np.ndarray]:
    """Two lungs and a heart in the unit disc, upright. They may overlap."""
    lungs = []
    for side in (-1, 1):
        taper = 1 + rng.uniform(0, 0.6) * _RING.imag
        x = rng.uniform(0.2, 0.33) * _RING.real * taper - rng.uniform(0, 0.25) * _RING.imag**2
        lung = side * (x + rng.uniform(0.46, 0.64)) + 1j * rng.uniform(0.45, 0.72) * _RING.imag
        lungs.append(lung + 1j * rng.uniform(-0.08, 0.12))
    heart = rng.uniform(0.17, 0.33) * (circle, blob)[rng.integers(2)](rng)
    return [*lungs, heart + complex(rng.uniform(-0.1, 0.1), -rng.uniform(0.25, 0.6))]


def _stretched(vertices: np.ndarray, factor: float) -> np.ndarray:
    return factor * vertices.real + 1j * vertices.imag


def _normalised(vertices: np.ndarray, rng: Generator) -> np.ndarray:
    scale = np.sqrt(np.pi / abs(polygons.signed_area(vertices)))
    return (vertices - polygons.resample(vertices, 64).mean()) * scale * np.exp(2j * np.pi * rng.random())
