"""The named families of phantoms. Each draws one phantom inside an outline."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.random import Generator

from levrc.geometry import polygons
from levrc.geometry.outline import Outline
from levrc.phantoms import shapes
from levrc.phantoms.broad import broad
from levrc.phantoms.phantom import Bump, Inclusion, Phantom, Solid
from levrc.phantoms.shapes import log_uniform
from levrc.phantoms.wild import wild

Family = Callable[[Generator, Outline], Phantom]
DEEP = 0.2  # from the boundary, and from each other


def circles(rng: Generator, outline: Outline) -> Phantom:
    """The paper's Circle Dataset. A circle that overlaps another or crosses the boundary is placed again."""
    placed = _scatter(rng, outline, shapes.circle, int(rng.integers(2, 4)), (0.15, 0.25), gap=0)
    return Phantom(tuple(Inclusion(vertices, rng.uniform(0, rng.uniform(1, 3))) for vertices in placed))


def _constant(shape: shapes.Shape, contrasts: tuple[float, float], rng: Generator, outline: Outline) -> Phantom:
    placed = _scatter(rng, outline, shape, int(rng.integers(1, 4)), (0.18, 0.35))
    return Phantom(tuple(Inclusion(vertices, rng.uniform(*contrasts)) for vertices in placed))


def smooth(rng: Generator, outline: Outline) -> Phantom:
    parts = []
    for _ in range(rng.integers(1, 4)):
        (ring,) = _scatter(rng, outline, shapes.circle, 1, (0.35, 0.7))
        parts.append(Bump(ring.mean(), _any_radius(ring, rng), rng.uniform(1, 1.5), rng.uniform(0.5, 2.5)))
    return Phantom(tuple(parts))


def _pair(shape: shapes.Shape, radii: tuple[float, float], rng: Generator, outline: Outline) -> Phantom:
    """Two objects well away from the boundary, where the data hardly see their corners."""
    return Phantom(tuple(Inclusion(v, rng.uniform(1, 2.5)) for v in _scatter(rng, outline, shape, 2, radii, DEEP)))


def bumps(rng: Generator, outline: Outline) -> Phantom:
    """Two small bumps, from domes to bells."""
    parts = []
    for ring in _scatter(rng, outline, shapes.circle, 2, (0.28, 0.4), DEEP / 2):
        axis = _any_radius(ring, rng)
        parts.append(Bump(ring.mean(), axis, rng.uniform(1.2, 2.6), rng.uniform(1, 2.5), rng.choice([1, 1, 1.5, 2])))
    return Phantom(tuple(parts))


def sharp_on_smooth(rng: Generator, outline: Outline) -> Phantom:
    """An inclusion on the flank of a broad bump."""
    centre = complex(*rng.uniform(-0.3, 0.3, 2))
    broad = Bump.gaussian(centre, rng.uniform(0.28, 0.42), rng.uniform(1, 1.3), rng.uniform(0.6, 1.5))
    shape = (shapes.circle, shapes.ellipse)[rng.choice(2, p=[0.75, 0.25])]
    (vertices,) = _scatter(rng, outline, shape, 1, (0.18, 0.25), DEEP)
    return Phantom((broad, Inclusion(vertices, rng.uniform(1.5, 2.8))))


def uneven(rng: Generator, outline: Outline) -> Phantom:
    """An inclusion in a background that rolls everywhere."""
    centres = (rng.uniform(-1, 1, (8, 2)) * outline.half_size) @ [1, 1j]
    hills = [Bump.gaussian(centre, rng.uniform(0.3, 0.45), 1, rng.uniform(-0.2, 0.4)) for centre in centres]
    (vertices,) = _scatter(rng, outline, shapes.circle, 1, (0.18, 0.25), DEEP)
    return Phantom((*hills, Inclusion(vertices, rng.uniform(1.5, 2.8))))


def nested(rng: Generator, outline: Outline) -> Phantom:
    """A small inclusion of either sign inside a large one."""
    (outer,) = _scatter(rng, outline, shapes.circle, 1, (0.6, 0.66), DEEP / 2)
    size, contrast = rng.uniform(0.33, 0.39), rng.uniform(0.6, 1.3)
    inner = outer.mean() + size * (outer - outer.mean()) + rng.uniform(0.25, 0.45) * rng.choice(outer - outer.mean())
    ratio = rng.choice([rng.uniform(0.1, 0.35), rng.uniform(1.8, 2.8)])
    return Phantom((Inclusion(outer, contrast), Inclusion(inner, (1 + contrast) * ratio - 1)))


def mixed(rng: Generator, outline: Outline) -> Phantom:
    """Small and large inclusions of any shape and either sign, with moderate contrasts."""
    if rng.random() < 0.35:
        return circles(rng, outline).with_peak(rng.uniform(1, 4.5))
    count = rng.choice(5, p=[0.02, 0.2, 0.35, 0.33, 0.1])
    largest = rng.choice([0.3, 0.5], p=[0.7, 0.3])
    inclusions = []
    for vertices in _scatter(rng, outline, shapes.any_shape, count, (0.1, largest), gap=0.02):
        resistive = rng.random() < 0.35
        contrast = -rng.uniform(0.1, 0.95) if resistive else log_uniform(rng, 0.2, 6)
        inclusions.append(Inclusion(vertices, contrast))
    return Phantom(tuple(inclusions))


def tank(rng: Generator, outline: Outline) -> Phantom:
    """What people put in tanks: plastic, metal and agar, from small rods to lungs."""
    if rng.random() < 0.08 and (organs := _chest(rng, outline)):
        values = [*log_uniform(rng, 0.2, 0.75) * rng.uniform(0.9, 1.1, 2), log_uniform(rng, 1.3, 3)]
        return Phantom(tuple(Inclusion(v, s - 1) for v, s in zip(organs, values, strict=True)))
    count = rng.choice(5, p=[0.02, 0.22, 0.38, 0.29, 0.09])
    of_agar = rng.random() < 0.2
    sizes = (0.06, 0.6) if rng.random() < 0.2 else (0.14, 0.4)
    inclusions = []
    for vertices in _scatter(rng, outline, shapes.any_shape, count, sizes):
        resistive = rng.random() < 0.55
        plastic_or_metal = (30, 300) if resistive else (4, 150)
        ratio = log_uniform(rng, 1.2, 5) if of_agar else log_uniform(rng, *plastic_or_metal)
        inclusions.append(Inclusion(vertices, (1 / ratio if resistive else ratio) - 1))
    return Phantom(tuple(inclusions))


def hard_tank(rng: Generator, outline: Outline) -> Phantom:
    """Plastic and metal that is thin, pointed, or small among large objects."""
    awkward = (shapes.bar, shapes.wedge, shapes.non_convex, shapes.any_shape)

    def any_awkward(rng: Generator) -> np.ndarray:
        return awkward[rng.choice(len(awkward), p=[0.2, 0.25, 0.25, 0.3])](rng)

    large = _scatter(rng, outline, any_awkward, int(rng.integers(1, 4)), (0.17, 0.36), gap=0.06)
    placed = _scatter(rng, outline, shapes.any_shape, rng.choice(3, p=[0.3, 0.55, 0.15]), (0.08, 0.15), 0.08, large)
    ratios = [log_uniform(rng, 30, 300) ** -1 if rng.random() < 0.55 else log_uniform(rng, 10, 150) for _ in placed]
    return Phantom(tuple(Inclusion(vertices, ratio - 1) for vertices, ratio in zip(placed, ratios, strict=True)))


def agar(rng: Generator, outline: Outline) -> Phantom:
    """Objects whose conductivity can be measured, unlike that of plastic and metal."""
    placed = _scatter(rng, outline, shapes.any_shape, int(rng.integers(1, 4)), (0.16, 0.4))
    return Phantom(tuple(Inclusion(v, _either_sign(rng, 1.4, 4)) for v in placed))


def lab(rng: Generator, outline: Outline) -> Phantom:
    """The family `tank`, with more of what a new device is first shown: a few rods or balls."""
    if rng.random() < 0.65:
        return tank(rng, outline)
    count, largest = 1 + rng.choice(3, p=[0.45, 0.4, 0.15]), rng.uniform(0.12, 0.32)
    placed = _scatter(rng, outline, shapes.circle, count, (0.6 * largest, largest), gap=0.06)
    return Phantom(tuple(Inclusion(v, _either_sign(rng, 2, 100)) for v in placed))


def solids(rng: Generator, outline: Outline) -> Phantom:
    """Balls, eggs and bricks in a volume, side by side or in two storeys, and things that span its height."""
    count = rng.choice(5, p=[0.02, 0.3, 0.38, 0.2, 0.1])
    largest = rng.uniform(0.13, 0.38)
    sizes = (0.65 * largest, largest)
    ratios = (1.5, 12) if rng.random() < 0.35 else (20, 200)  # agar, or plastic and metal
    parts: list[Inclusion | Solid] = []
    storeys = [(0.15, 0.85)] if rng.random() < 0.6 else [(0.15, 0.35), (0.65, 0.85)]
    for storey, many in zip(storeys, rng.multinomial(count, [1 / len(storeys)] * len(storeys)), strict=True):
        for footprint in _scatter(rng, outline, shapes.circle, many, sizes, gap=0.05):
            contrast = _either_sign(rng, *ratios)
            centre, radius = polygons.centroid(footprint), polygons.radius(footprint)
            if len(storeys) == 1 and rng.random() < 0.2:
                parts.append(Inclusion(centre + 0.7 * radius * shapes.any_shape(rng), contrast))
                continue
            order, stretch = [(2, 0), (2, 0.3), (np.inf, 0.3)][rng.choice(3, p=[0.6, 0.25, 0.15])]
            half_axes = radius * np.exp(stretch * rng.normal(size=3)) * (1 if order == 2 else 0.8)
            to_unit = np.linalg.qr(rng.normal(size=(3, 3)))[0] / half_axes
            parts.append(Solid(np.array([centre.real, centre.imag, rng.uniform(*storey)]), to_unit, order, contrast))
    return Phantom(tuple(parts))


FAMILIES: dict[str, Family] = {
    "circles": circles,
    "mixed": mixed,
    "tank": tank,
    "lab": lab,
    "ellipses": partial(_constant, shapes.ellipse, (0.5, 3)),
    "polygons": partial(_constant, shapes.polygon, (0.5, 3)),
    "non-convex": partial(_constant, shapes.non_convex, (0.5, 3)),
    "resistive": partial(_constant, shapes.any_shape, (-0.9, -0.4)),
    "smooth": smooth,
    "rectangles": partial(_pair, shapes.rectangle, (0.22, 0.27)),
    "ells": partial(_pair, shapes.ell, (0.23, 0.28)),
    "bumps": bumps,
    "sharp-on-smooth": sharp_on_smooth,
    "nested": nested,
    "uneven": uneven,
    "hard-tank": hard_tank,
    "agar": agar,
    "solids": solids,
    "wild": wild,
    "broad": broad,
}


def _scatter(
    rng: Generator,
    outline: Outline,
    shape: shapes.Shape,
    count: int,
    radii: tuple[float, float],
    gap: float = 0.04,
    others: Sequence[np.ndarray] = (),
) -> list[np.ndarray]:
    """Disjoint shapes, each uniform over the places where it fits, after `others`. One that fits nowhere shrinks."""
    placed = list(others)
    for _ in range(count):
        vertices = rng.uniform(*radii) * shape(rng)
        for attempt in range(1, 1000):
            moved = vertices + (rng.uniform(-1, 1, 2) * outline.half_size) @ [1, 1j]
            if _fits(moved, placed, outline, gap):
                placed.append(moved)
                break
            if attempt % 60 == 0:
                vertices = 0.85 * vertices
    return placed


def _either_sign(rng: Generator, low: float, high: float) -> float:
    """The contrast of what conducts `low` to `high` times better, or as many times worse."""
    return log_uniform(rng, low, high) ** rng.choice([-1, 1]) - 1


def _any_radius(ring: np.ndarray, rng: Generator) -> complex:
    """Draw the offset from a circle's centre to a random point on it."""
    return (ring[0] - ring.mean()) * np.exp(2j * np.pi * rng.random())


def _chest(rng: Generator, outline: Outline) -> list[np.ndarray]:
    half_width, half_depth = outline.half_size
    for _ in range(300):
        turn = np.exp(2j * np.pi * rng.random()) if half_width == half_depth else rng.choice([-1, 1])
        organs = [half_width * (turn * v).real + 1j * half_depth * (turn * v).imag for v in shapes.chest(rng)]
        if all(_fits(organ, organs[:index], outline, 0.04) for index, organ in enumerate(organs)):
            return organs
    return []


def _fits(vertices: np.ndarray, others: list[np.ndarray], outline: Outline, gap: float) -> bool:
    if outline.depth(vertices).min() <= gap:
        return False
    rim = polygons.resample(vertices, 128)  # two thin shapes can cross with no vertex inside the other
    return all(
        polygons.nearest(other, rim)[0].max() < -gap and polygons.nearest(vertices, other)[0].max() < -gap
        for other in others
    )
