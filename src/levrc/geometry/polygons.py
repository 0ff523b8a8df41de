"""Closed polygons, held as complex vertices x + iy without the first one repeated."""

import numpy as np
from numba import njit


def pairs(points: np.ndarray | complex) -> np.ndarray:
    """Turn complex points into coordinates: ... × (x, y)."""
    return np.stack([np.asarray(points).real, np.asarray(points).imag], axis=-1)


def following(vertices: np.ndarray) -> np.ndarray:
    """The vertex after each. It is several times as fast as np.roll."""
    return np.concatenate([vertices[1:], vertices[:1]])


def signed_area(vertices: np.ndarray) -> float:
    """The area, which is positive when the vertices run counter-clockwise."""
    return float((vertices.conj() * following(vertices)).imag.sum() / 2)


def radius(vertices: np.ndarray) -> float:
    """The radius of the disc with the same area."""
    return float(np.sqrt(abs(signed_area(vertices)) / np.pi))


def centroid(vertices: np.ndarray) -> complex:
    areas = (vertices.conj() * following(vertices)).imag
    return complex(areas @ (vertices + following(vertices)) / (3 * areas.sum()))


def second_moments(vertices: np.ndarray) -> tuple[float, complex]:
    """The means of |z|² and of z² over the area, about its centroid."""
    a = vertices - centroid(vertices)
    b = following(a)
    areas = (a.conj() * b).imag
    shares = areas / (6 * areas.sum())
    return float(shares @ (a * a.conj() + a * b.conj() + b * b.conj()).real), complex(shares @ (a * a + a * b + b * b))


def corner_arcs(vertices: np.ndarray) -> np.ndarray:
    """Arc length at each vertex, and then the perimeter."""
    return np.concatenate([[0], np.cumsum(abs(following(vertices) - vertices))])


def along(vertices: np.ndarray, arcs: np.ndarray) -> np.ndarray:
    """The points at the given arc lengths."""
    corners = corner_arcs(vertices)
    return np.asarray(np.interp(np.mod(arcs, corners[-1]), corners, np.append(vertices, vertices[0])))


def resample(vertices: np.ndarray, count: int) -> np.ndarray:
    return along(vertices, np.arange(count) * corner_arcs(vertices)[-1] / count)


def fill(vertices: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Which points of the grid `y` × `x` (x ascending) lie inside, by counting crossings along each row."""
    start, end = vertices, following(vertices)
    row, edge = np.nonzero((start.imag > y[:, None]) != (end.imag > y[:, None]))
    step = end[edge] - start[edge]
    crossing = start.real[edge] + (y[row] - start.imag[edge]) * step.real / step.imag
    flips = np.zeros((len(y), len(x) + 1), bool)
    np.logical_xor.at(flips, (row, np.searchsorted(x, crossing)), True)
    crossed = np.unique(row)
    flips[crossed] = np.logical_xor.accumulate(flips[crossed], axis=1)
    return flips[:, :-1]


def nearest(vertices: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point its depth (distance to the polygon, negative outside) and the arc length of the nearest spot."""
    depth, arc = _nearest(np.append(vertices, vertices[0]), corner_arcs(vertices), points.astype(complex).ravel())
    return depth.reshape(points.shape), arc.reshape(points.shape)


@njit(cache=True, error_model="numpy")
def _nearest(ring: np.ndarray, arcs: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, y = points.real.copy(), points.imag.copy()
    square, arc, side = np.full(len(x), np.inf), np.zeros(len(x)), np.full(len(x), -1.0)
    for edge in range(len(ring) - 1):
        start, end, offset, length = ring[edge], ring[edge + 1], arcs[edge], arcs[edge + 1] - arcs[edge]
        step, inverse = end - start, 1 / max(length**2, 1e-300)
        for n in range(len(x)):
            dx, dy = x[n] - start.real, y[n] - start.imag
            fraction = min(max((dx * step.real + dy * step.imag) * inverse, 0.0), 1.0)
            gap = (dx - fraction * step.real) ** 2 + (dy - fraction * step.imag) ** 2
            arc[n] = offset + fraction * length if gap < square[n] else arc[n]
            square[n] = min(gap, square[n])
            straddles = (start.imag > y[n]) != (end.imag > y[n])
            side[n] *= 1 - 2 * (straddles & ((step.real * dy > step.imag * dx) == (step.imag > 0)))
    return side * np.sqrt(square), arc


def crosses_itself(vertices: np.ndarray) -> bool:
    step = following(vertices) - vertices
    side = ((vertices[None] - vertices[:, None]) * step.conj()[:, None]).imag
    separates = side * np.roll(side, -1, axis=1) < -1e-18
    return bool((separates & separates.T).any())
