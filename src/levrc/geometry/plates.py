"""Electrodes in three dimensions: rectangles on the wall, lid and bottom of an outline that is extruded upwards."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
import psutil
from scipy.spatial.distance import cdist

from levrc.errors import InputError
from levrc.geometry.electrodes import Electrodes
from levrc.geometry.grid import Volume, layers_for, voxel_grid

_BYTES = 260  # × voxels^(4/3): twice the peak of the benchmark's solve, which does not keep its factor


@dataclass(frozen=True, kw_only=True)
class Plates(Electrodes):
    """Rectangular electrodes. Width and height lie along the outline and z or, on the lid and bottom, x and y."""

    top: float  # the z of the lid
    places: tuple[complex, ...]  # each centre's x + iy; `centres` are the arcs nearest to them
    levels: tuple[float, ...]  # and its z
    heights: tuple[float, ...]

    @property
    def dimensions(self) -> int:
        return 3

    @property
    def points(self) -> np.ndarray:
        return np.array(self.places)

    @property
    def coordinates(self) -> np.ndarray:
        return np.column_stack([super().coordinates, self.levels])

    @property
    def on_wall(self) -> np.ndarray:
        return (np.array(self.levels) > 0) & (np.array(self.levels) < self.top)

    @property
    def sizes(self) -> np.ndarray:
        return np.multiply(self.widths, self.heights)

    @property
    def pitch(self) -> float:
        return self.outline.perimeter * self.top / len(self)

    @property
    def model_pixels(self) -> int:
        return self.pixels_for(11_000)

    @property
    def single_ring_z(self) -> float | None:
        return self.levels[0] if len(set(self.levels)) == 1 and self.on_wall.all() else None

    @property
    def is_open(self) -> bool:
        """Whether the top may be a liquid's surface."""
        return max(self.levels) < self.top

    @property
    def from_above(self) -> Electrodes:
        """The electrodes on the wall, as a ring in the plane. With none there, all are moved to it."""
        shown = self.on_wall | ~self.on_wall.any()
        return Electrodes(self.outline, tuple(compress(self.centres, shown)), tuple(compress(self.widths, shown)))

    def reach(self, pixels: int) -> float:
        """Reach to the next node, unless that is on a neighbouring electrode."""
        corners, owners = self.corners.reshape(-1, 3), np.tile(np.arange(len(self)), 4)
        gap = cdist(corners, corners)[owners[:, None] != owners].min()
        return min(0.6 * max(self.grid(pixels).spacing), gap / 2)

    def beside(self, reach: float) -> tuple[np.ndarray, np.ndarray]:
        widths, heights = np.array(self.widths), np.array(self.heights)
        ends, along = np.array([-1, 1])[:, None, None], np.array([-1, 0, 1])[:, None] / 3
        sideways = self.spots(ends * (widths / 2 + reach), along * heights)
        upwards = self.spots(along * widths, ends * (heights / 2 + reach))
        return np.array([sideways, upwards]), np.array([heights, widths]) / len(along)

    def pixels_for(self, voxels: float) -> int:
        """Find the N at which the bounding box has about so many voxels."""
        return max(round((voxels * 2 * np.sqrt(np.prod(self.outline.half_size)) / self.top) ** (1 / 3)), 8)

    def grid(self, pixels: int) -> Volume:
        layers = layers_for(self.outline, self.top, pixels)
        needed, present = _BYTES * (layers * pixels**2) ** (4 / 3), psutil.virtual_memory().total
        if needed > present:
            raise InputError(
                f"a volume of {pixels} pixels a side needs about {needed / 1e9:.0f} GB to solve, and this machine has "
                f"{present / 1e9:.0f}. Use at most {self.pixels_for((present / _BYTES) ** 0.75) - 1}."
            )
        return voxel_grid(self.outline, self.top, pixels, layers)

    def even_grid(self, pixels: int) -> Volume:
        return voxel_grid(self.outline, self.top, pixels, pixels)

    def grid_like(self, pixels: int) -> Volume:
        return self.grid(self.pixels_for(pixels**3))

    def spots(self, across: np.ndarray | float, up: np.ndarray | float) -> np.ndarray:
        """Turn offsets from the electrodes' centres (... × electrodes) into coordinates (... × electrodes × 3)."""
        across, up, _ = np.broadcast_arrays(across, up, self.on_wall)
        on_wall = self.outline.point(np.array(self.centres) + across)
        flat = np.where(self.on_wall, on_wall, self.points + across + 1j * up)
        return np.stack([flat.real, flat.imag, np.array(self.levels) + up * self.on_wall], axis=-1)

    @property
    def corners(self) -> np.ndarray:
        """The corners' coordinates: 4 × electrodes × 3."""
        across, up = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]])[..., None] / 2
        return self.spots(across * self.widths, up * self.heights)

    def covering(self, count: int) -> np.ndarray:
        """Cut each electrode into count² equal pieces, and give their centres: count² × electrodes × 3."""
        across, up = (np.indices((count, count)).reshape(2, -1, 1) + 0.5) / count - 0.5
        return self.spots(across * self.widths, up * self.heights)
