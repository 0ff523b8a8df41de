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
from levrc.inverse.shapes.bayes import CellJacobian, Posterior
from levrc.inverse.shapes.prior import Prior

MODES = np.arange(-7, 10)  # symmetric about 1, the circle
SIZE = 1 + 2 * len(MODES)
LARGEST_MU = 0.99
MU_SPREAD = 0.5
SPREAD_SHARE = 0.6  # of the spread of a seed's edge, for one coefficient
CAUTION = 2
EDGE = 0.8  # half the width of the ramp that draws a boundary, in pixels
_T = 2 * np.pi * np.arange(96) / 96
_WAVES = np.exp(1j * np.outer(_T, MODES))
_DETAIL = abs(MODES - 1)


@dataclass(frozen=True, eq=False)
class Seed:
    """A first guess at one inclusion."""

    vertices: Array
    mu: float
    edge_spread: float  # how far off the boundary may be

    @property
    def radius(self) -> float:
        return float(np.sqrt(abs(polygons.signed_area(self.vertices)) / np.pi))

    @property
    def parameters(self) -> Array:
        vertices = self.vertices if polygons.signed_area(self.vertices) > 0 else self.vertices[::-1]
        coefficients = polygons.resample(vertices, len(_T)) @ _WAVES.conj() / len(_T)
        return np.concatenate([[self.mu], coefficients.real, coefficients.imag])


class Curves:
    """A later curve covers an earlier one. `soft` widens each edge to the inclusion's radius, which makes it a bump."""

    def __init__(self, seeds: Sequence[Seed], soft: bool = False) -> None:
        self._edges = [soft * seed.radius for seed in seeds]
        # Place and size are free. Elongation and finer detail each get a scale of their own.
        kind = np.append(-1, np.tile(np.select([np.isin(MODES, (0, 1)), _DETAIL == 2], [-1, 0], 1), 2))
        shape = np.append(1, np.tile(np.minimum(3 / np.maximum(_DETAIL, 1), 1) ** 1.5, 2))
        spreads = [np.append(MU_SPREAD, SPREAD_SHARE * seed.edge_spread * shape[1:]) for seed in seeds]
        self.prior = Prior(
            mean=np.concatenate([np.append(0, seed.parameters[1:]) for seed in seeds]),
            spread=np.concatenate(spreads),
            group=np.concatenate([np.where(kind < 0, -1, kind + 2 * index) for index in range(len(seeds))]),
            shape=np.tile(shape, len(seeds)),
            scales=np.full(2 * len(seeds), 0.03),
            smallest_scale=1e-4,
        )

    def conductivity(self, parameters: Array, grid: Grid) -> Array:
        mu = self._paint(parameters, grid, self._traces(parameters, grid))[0]
        return (1 + mu) / (1 - mu)

    def derivative(self, parameters: Array, grid: Grid, jacobian: CellJacobian) -> Array:
        traces = self._traces(parameters, grid)
        mu, steps = self._paint(parameters, grid, traces)
        visible, rows = 2 / (1 - mu) ** 2, []  # dσ/dμ, less what later curves hide
        for trace, step in zip(traces[::-1], steps[::-1], strict=True):
            local = np.column_stack([trace.coverage, (trace.slope * step)[:, None] * trace.motion()])
            rows.append(local.T @ jacobian(trace.cells, visible[trace.cells]))
            visible[trace.cells] *= 1 - trace.coverage
        return np.concatenate(rows[::-1])

    def limit(self, parameters: Array) -> Array:
        limited = parameters.copy()
        limited[::SIZE] = np.clip(limited[::SIZE], -LARGEST_MU, LARGEST_MU)
        return limited

    def _traces(self, parameters: Array, grid: Grid) -> list["_Trace"]:
        return [
            _Trace(curve, grid, edge) for curve, edge in zip(parameters.reshape(-1, SIZE), self._edges, strict=True)
        ]

    def _paint(self, parameters: Array, grid: Grid, traces: list["_Trace"]) -> tuple[Array, list[Array]]:
        """μ of each cell, which mixes linearly in a partly covered one (Maxwell Garnett), and each curve's step."""
        mu, steps = np.zeros(grid.cell_count), []
        for value, trace in zip(parameters[::SIZE], traces, strict=True):
            steps.append(value - mu[trace.cells])
            mu[trace.cells] += steps[-1] * trace.coverage
        return mu, steps


def draw(posterior: Posterior, grid: Grid) -> tuple[Array, Array]:
    """The expected contrast, whose edges are as soft as they are uncertain, and the sign inside each curve."""
    contrast, sign = np.zeros((2, grid.cell_count))
    for index, curve in enumerate(posterior.parameters.reshape(-1, SIZE)):
        trace, own = _Trace(curve, grid, edge=0.12), slice(index * SIZE + 1, (index + 1) * SIZE)
        motion = trace.motion()
        edge_spread = np.sqrt(np.sum(motion @ posterior.covariance[own, own] * motion, axis=1) + 5e-4**2)
        chance = ndtr(trace.depth / np.minimum(edge_spread, 0.03))
        chance[chance < 1e-3] = 0
        mu = _cautious(curve[0], posterior.covariance[index * SIZE, index * SIZE])
        contrast[trace.cells] += chance * (2 * mu / (1 - mu) - contrast[trace.cells])
        sign[trace.cells[trace.depth > 0]] = np.sign(curve[0])
    return contrast, sign


def _cautious(mu: float, variance: float) -> float:
    """σ has a pole at μ = 1, so a doubtful μ must keep away from it: the mode under a prior (1 − μ)^CAUTION."""
    return max(1 - (1 - mu + np.sqrt((1 - mu) ** 2 + 4 * CAUTION * variance)) / 2, mu / 2) if mu > 0 else mu


def vertices_of(curve: Array) -> Array:
    return _WAVES @ _coefficients(curve)


def _coefficients(curve: Array) -> Array:
    return curve[1 : 1 + len(MODES)] + 1j * curve[1 + len(MODES) :]


class _Trace:
    """The cells that one curve covers, when its boundary is a ramp that reaches `edge` to either side."""

    def __init__(self, curve: Array, grid: Grid, edge: float) -> None:
        edge, self._curve, self._vertices = max(edge, EDGE * max(grid.spacing)), curve, vertices_of(curve)
        x, y = self._vertices.real, self._vertices.imag
        columns = np.flatnonzero((grid.x > x.min() - edge) & (grid.x < x.max() + edge))
        box = np.ix_(np.flatnonzero((grid.y > y.min() - edge) & (grid.y < y.max() + edge)), columns)
        depth, arc = polygons.nearest(self._vertices, grid.points[box])
        near = (depth > -edge) & grid.inside[box]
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
