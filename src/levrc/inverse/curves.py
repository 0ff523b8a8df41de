"""Inclusions as closed curves z(t) = Σ cₖ exp(ikt), each filled with one conductivity.

A curve's parameters are μ = (σ − 1)/(σ + 1), in which the data are nearly linear, and then the real and imaginary parts
of its coefficients. No shape is assumed: the prior lets each curve have as much detail as the data support.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from levrc.arrays import Array
from levrc.geometry import polygons
from levrc.geometry.grid import Grid
from levrc.inverse.bayes import CellJacobian, Posterior, Prior

MODES = np.arange(-7, 10)  # symmetric about 1, the circle
SIZE = 1 + 2 * len(MODES)
LARGEST_MU = 0.99
EDGE = 0.8  # half the width of the ramp that draws a boundary, in pixels
_T = 2 * np.pi * np.arange(96) / 96
_WAVES = np.exp(1j * np.outer(_T, MODES))
_DETAIL = abs(MODES - 1)


@dataclass(frozen=True, eq=False)
class Seed:
    """A first guess at one inclusion."""

    vertices: Array
    mu: float
    doubt: float  # how far off the boundary may be

    @property
    def parameters(self) -> Array:
        vertices = self.vertices if polygons.signed_area(self.vertices) > 0 else self.vertices[::-1]
        coefficients = polygons.resample(vertices, len(_T)) @ _WAVES.conj() / len(_T)
        return np.concatenate([[self.mu], coefficients.real, coefficients.imag])


class Curves:
    def __init__(self, seeds: Sequence[Seed]) -> None:
        self.seeds = list(seeds)
        # Place and size are free. Elongation and finer detail each get a scale of their own.
        kind = np.append(-1, np.tile(np.select([np.isin(MODES, (0, 1)), _DETAIL == 2], [-1, 0], 1), 2))
        shape = np.append(1, np.tile(np.minimum(3 / np.maximum(_DETAIL, 1), 1) ** 1.5, 2))
        spreads = [np.append(0.7, seed.doubt * shape[1:] * np.where(kind[1:] < 0, 1, 0.6)) for seed in seeds]
        self.prior = Prior(
            guess=np.concatenate([np.append(0, seed.parameters[1:]) for seed in seeds]),
            guess_spread=np.concatenate(spreads),
            group=np.concatenate([np.where(kind < 0, -1, kind + 2 * index) for index in range(len(seeds))]),
            shape=np.tile(shape, len(seeds)),
            scales=np.full(2 * len(seeds), 0.03),
            smallest_scale=1e-4,
        )

    def conductivity(self, parameters: Array, grid: Grid) -> Array:
        mu = self._mix(parameters, grid, self._traces(parameters, grid))[0]
        return (1 + mu) / (1 - mu)

    def derivative(self, parameters: Array, grid: Grid, jacobian: CellJacobian) -> Array:
        traces = self._traces(parameters, grid)
        mu, total = self._mix(parameters, grid, traces)
        rows = []
        for curve, trace in zip(parameters.reshape(-1, SIZE), traces, strict=True):
            here, overlap = mu[trace.cells], total[trace.cells]
            by_motion = trace.slope * (curve[0] - here * (overlap > 1))
            local = np.column_stack([trace.coverage, by_motion[:, None] * trace.motion()])
            rows.append(local.T @ jacobian(trace.cells, 2 / (1 - here) ** 2 / np.maximum(overlap, 1)))
        return np.concatenate(rows)

    def limit(self, parameters: Array) -> Array:
        limited = parameters.copy()
        limited[::SIZE] = np.clip(limited[::SIZE], -LARGEST_MU, LARGEST_MU)
        return limited

    def draw(self, posterior: Posterior, grid: Grid) -> tuple[Array, Array]:
        """The expected contrast, whose edges are as soft as they are uncertain, and the sign inside each curve."""
        contrast, total, sign = np.zeros((3, grid.cell_count))
        for index, curve in enumerate(posterior.parameters.reshape(-1, SIZE)):
            trace, own = _Trace(curve, grid, reach=0.12), slice(index * SIZE + 1, (index + 1) * SIZE)
            motion = trace.motion()
            doubt = np.sqrt(np.sum(motion @ posterior.covariance[own, own] * motion, axis=1) + 5e-4**2)
            chance = ndtr(trace.depth / np.minimum(doubt, 0.03))
            chance[chance < 1e-3] = 0
            contrast[trace.cells] += chance * 2 * curve[0] / (1 - curve[0])
            total[trace.cells] += chance
            sign[trace.cells[trace.depth > 0]] = np.sign(curve[0])
        return contrast / np.maximum(total, 1), sign

    def _traces(self, parameters: Array, grid: Grid) -> list["_Trace"]:
        return [_Trace(curve, grid) for curve in parameters.reshape(-1, SIZE)]

    def _mix(self, parameters: Array, grid: Grid, traces: list["_Trace"]) -> tuple[Array, Array]:
        """μ of each cell, which mixes linearly in a partly covered one (Maxwell Garnett), and its total coverage."""
        mu, total = np.zeros((2, grid.cell_count))
        for value, trace in zip(parameters[::SIZE], traces, strict=True):
            mu[trace.cells] += value * trace.coverage
            total[trace.cells] += trace.coverage
        return mu / np.maximum(total, 1), total


def vertices_of(curve: Array) -> Array:
    return _WAVES @ _coefficients(curve)


def _coefficients(curve: Array) -> Array:
    return curve[1 : 1 + len(MODES)] + 1j * curve[1 + len(MODES) :]


class _Trace:
    """The cells inside one curve or within `reach` of it."""

    def __init__(self, curve: Array, grid: Grid, reach: float = 0) -> None:
        edge = EDGE * max(grid.spacing)
        reach, self._curve, self._vertices = max(reach, edge), curve, vertices_of(curve)
        x, y = self._vertices.real, self._vertices.imag
        columns = np.flatnonzero((grid.x > x.min() - reach) & (grid.x < x.max() + reach))
        box = np.ix_(np.flatnonzero((grid.y > y.min() - reach) & (grid.y < y.max() + reach)), columns)
        depth, arc = polygons.nearest(self._vertices, grid.points[box])
        near = (depth > -reach) & grid.inside[box]
        self.cells, self.depth, self._arc = grid.nearest_cell[box][near], depth[near], arc[near]
        angle = np.pi / 2 * np.clip(self.depth / edge, -1, 1)
        self.coverage, self.slope = (1 + np.sin(angle)) / 2, np.cos(angle) * np.pi / 4 / edge

    def motion(self) -> Array:
        """Cells × coefficients: how fast the nearest piece of the boundary moves outwards."""
        t = np.interp(self._arc, polygons.corner_arcs(self._vertices), np.append(_T, 2 * np.pi))
        waves = np.exp(1j * np.outer(t, MODES))
        normal = waves @ (MODES * _coefficients(self._curve))
        along_normal = waves * (normal.conj() / np.maximum(abs(normal), 1e-12))[:, None]
        return np.hstack([along_normal.real, -along_normal.imag])
