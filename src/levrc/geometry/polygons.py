"""Closed polygons, held as complex vertices x + iy without the first one repeated."""

import numpy as np

from levrc.arrays import Array


def signed_area(vertices: Array) -> float:
    """Positive when the vertices run counter-clockwise."""
    return float((vertices.conj() * np.roll(vertices, -1)).imag.sum() / 2)


def corner_arcs(vertices: Array) -> Array:
    """Arc length at each vertex, and then the perimeter."""
    return np.concatenate([[0], np.cumsum(abs(np.roll(vertices, -1) - vertices))])


def along(vertices: Array, arcs: Array) -> Array:
    """The points at the given arc lengths."""
    corners = corner_arcs(vertices)
    return np.asarray(np.interp(np.mod(arcs, corners[-1]), corners, np.append(vertices, vertices[0])))


def resample(vertices: Array, count: int) -> Array:
    return along(vertices, np.arange(count) * corner_arcs(vertices)[-1] / count)


def fill(vertices: Array, x: Array, y: Array) -> Array:
    """Which points of the grid `y` × `x` (x ascending) lie inside, by counting crossings along each row."""
    start, end = vertices, np.roll(vertices, -1)
    row, edge = np.nonzero((start.imag > y[:, None]) != (end.imag > y[:, None]))
    step = end[edge] - start[edge]
    crossing = start.real[edge] + (y[row] - start.imag[edge]) * step.real / step.imag
    flips = np.zeros((len(y), len(x) + 1), bool)
    np.logical_xor.at(flips, (row, np.searchsorted(x, crossing)), True)
    return np.logical_xor.accumulate(flips, axis=1)[:, :-1]


def nearest(vertices: Array, points: Array) -> tuple[Array, Array]:
    """For each point its depth (distance to the polygon, negative outside) and the arc length of the nearest spot."""
    distance, arc = np.full(points.shape, np.inf), np.zeros(points.shape)
    inside = np.zeros(points.shape, bool)
    for start, end, offset in zip(vertices, np.roll(vertices, -1), corner_arcs(vertices), strict=False):
        local = (points - start) / (end - start)
        fraction = np.clip(local.real, 0, 1)
        gap = abs(local - fraction) * abs(end - start)
        arc = np.where(gap < distance, offset + fraction * abs(end - start), arc)
        distance = np.minimum(gap, distance)
        straddles = (start.imag > points.imag) != (end.imag > points.imag)
        inside ^= straddles & ((local.imag > 0) == (end.imag > start.imag))
    return np.where(inside, distance, -distance), arc


def crosses_itself(vertices: Array) -> bool:
    step = np.roll(vertices, -1) - vertices
    side = ((vertices[None] - vertices[:, None]) * step.conj()[:, None]).imag
    separates = side * np.roll(side, -1, axis=1) < -1e-18
    return bool((separates & separates.T).any())
