"""A figure in a volume: the closed surface on which a depth is zero. It is seen whole from its centre.

Its spots are the places near it themselves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from levrc.arrays import Array
from levrc.geometry.grid import Grid

_RAYS = 192
_FARTHEST = 8  # radii


def directions(count: int) -> Array:
    """Unit vectors on Fibonacci's spiral, each with an equal share of the sphere."""
    z = 1 - (2 * np.arange(count) + 1) / count
    turns = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turns), np.sqrt(1 - z**2) * np.sin(turns), z])


@dataclass(frozen=True, eq=False)
class Surface:
    centre: Array
    radius: float
    depth: Callable[[Array], Array]

    is_simple = True

    @cached_property
    def moments(self) -> Array:
        """The covariance of the places inside."""
        rays = self.spots - self.centre
        shares = np.linalg.norm(rays, axis=1) ** 3
        return 3 / 5 * (rays.T * shares) @ rays / shares.sum()

    @property
    def elongation(self) -> Array:
        variances, axes = np.linalg.eigh(self.moments)
        return np.sqrt(variances[2] - variances[1]) * axes[:, 2]

    @property
    def corners(self) -> Array:
        return self.spots

    @cached_property
    def spots(self) -> Array:
        return self.edge(_RAYS)

    def edge(self, count: int) -> Array:
        """Find so many places on the surface, by bisection along rays."""
        rays, lengths = directions(count), np.zeros(count)
        for step in _FARTHEST * self.radius * 0.5 ** np.arange(1, 14):
            lengths += step * (self.depth(self.centre + (lengths + step)[:, None] * rays) > 0)
        return self.centre + lengths[:, None] * rays

    def spots_near(self, places: Array) -> Array:
        return places

    def trace(self, grid: Grid, reach: float) -> tuple[Array, Array, Array]:
        # An edge that is drawn as a ramp of a voxel to either side gains volume where it is curved. This takes it back.
        depth = self.depth(grid.coordinates) - max(grid.spacing) ** 2 / (6 * max(self.radius, max(grid.spacing) / 2))
        cells = np.flatnonzero(depth > -reach)
        return cells, depth[cells], grid.coordinates[cells]

    def interpolate(self, values: Array, spots: Array) -> Array:
        return values[KDTree(self.spots).query(spots)[1]]

    def within(self, grid: Grid) -> tuple[Array, float]:
        _, depth, places = self.trace(grid, max(grid.spacing))
        covered = np.clip(0.5 + depth / (np.sqrt(2) * max(grid.spacing)), 0, 1)
        if not covered.any():
            return self.centre, 0.0
        return np.average(places, axis=0, weights=covered), float(covered.sum() * grid.cell_size)

    def mirrored(self, level: float) -> "Surface":
        """Mirror it in the plane z = `level`."""

        def image(places: Array) -> Array:
            return places * [1, 1, -1] + [0, 0, 2 * level]

        return Surface(image(self.centre), self.radius, lambda places: self.depth(image(places)))
