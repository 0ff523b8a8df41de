"""Grids of pixels and of voxels. Row 0 is the top, layer 0 the bottom, and a grid spans the outline's bounding box."""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy import ndimage, sparse

from levrc.geometry.discretisation import Discretisation, Mesh
from levrc.geometry.extrusion import extrude
from levrc.geometry.outline import Outline
from levrc.geometry.triangulation import triangulate

if TYPE_CHECKING:
    from levrc.geometry.electrodes import Electrodes
    from levrc.geometry.plates import Plates


class Grid(Discretisation):
    """N × N pixels. Those whose centres are inside the outline are its *cells*, numbered row by row."""

    def __init__(self, outline: Outline, size: int) -> None:
        self.outline, self.size = outline, size
        half_width, half_depth = outline.half_size
        centres = (2 * np.arange(size) + 1) / size - 1
        self.x, self.y = half_width * centres, -half_depth * centres
        self.points = self.x + 1j * self.y[:, None]
        self._lay_out((self.y, self.x), (2 * half_width / size, 2 * half_depth / size), outline.depth(self.points))

    def _lay_out(self, axes: tuple[np.ndarray, ...], spacing: tuple[float, ...], depth: np.ndarray) -> None:
        """Number the cells, from an image's `axes` and an image of the `depth` below the boundary."""
        self.axes, self.spacing, self.depth, self.inside = axes, spacing, depth, depth > 0
        self.coordinates = np.stack(np.meshgrid(*axes, indexing="ij")[::-1], axis=-1)[self.inside]
        self.cell_size, self.depths = float(np.prod(spacing)), depth[self.inside]
        self.sizes = np.full(len(self.depths), self.cell_size)

    def mesh(self, electrodes: "Electrodes") -> Mesh:
        return triangulate(electrodes, self)

    def differences(self) -> tuple[sparse.csr_array, np.ndarray]:
        number = np.pad(np.where(self.inside, self.nearest_cell, -1), (0, 1), constant_values=-1)
        own, identity = np.arange(self.cell_count), sparse.eye_array(self.cell_count, format="csr")
        blocks = []
        for axis, spacing in enumerate(self.spacing, start=1):
            following = np.roll(number, -1, -axis)[(slice(-1),) * self.dimensions][self.inside]
            blocks.append(
                (identity[np.where(following < 0, own, following)] - identity) * (min(self.spacing) / spacing)
            )
        return sparse.vstack(blocks, format="csr"), self.sizes / min(self.spacing)

    def smoothed(self, values: np.ndarray, width: float) -> np.ndarray:
        widths, axes = width / np.array(self.spacing[::-1]), range(-self.dimensions, 0)
        return ndimage.gaussian_filter(self.image(values), widths, axes=axes)[..., self.inside]

    def components(self, mask: np.ndarray) -> list[np.ndarray]:
        numbers, count = ndimage.label(self.image(mask), np.ones((3,) * self.dimensions))
        return [numbers[self.inside] == number for number in range(1, count + 1)]

    @cached_property
    def nearest_cell(self) -> np.ndarray:
        """For every pixel, the number of the nearest cell."""
        nearest = ndimage.distance_transform_edt(~self.inside, return_distances=False, return_indices=True)
        return (np.cumsum(self.inside).reshape(self.inside.shape) - 1)[tuple(nearest)]

    def cell_of(self, coordinates: np.ndarray) -> np.ndarray:
        half_width, half_depth = self.outline.half_size
        x, y, *z = np.moveaxis(coordinates, -1, 0)
        from_corner = zip([half_width + x, half_depth - y, *z], self.spacing, self.inside.shape[::-1], strict=True)
        indices = [np.clip(distance / step, 0, count - 1).astype(int) for distance, step, count in from_corner]
        return self.nearest_cell[tuple(indices[::-1])]

    def image(self, values: np.ndarray, outside: float = 0) -> np.ndarray:
        image = np.full((*values.shape[:-1], *self.inside.shape), outside, values.dtype)
        image[(..., self.inside) if values.ndim > 1 else self.inside] = values  # the ellipsis alone is much slower
        return image

    def sample(self, image: np.ndarray) -> np.ndarray:
        """Give each cell's value from an image of the same box at any size, by cubic splines.

        What the image has outside the outline is ignored.
        """
        if image.shape == self.inside.shape:
            return image[self.inside]
        source = self._sized(image.shape)
        filled, zoom = image[source.inside][source.nearest_cell], np.divide(self.inside.shape, image.shape)
        return ndimage.zoom(filled, zoom, order=3, mode="reflect", grid_mode=True)[self.inside]

    def _sized(self, shape: tuple[int, ...]) -> "Grid":
        return pixel_grid(self.outline, shape[-1])

    def from_above(self, cells: np.ndarray) -> np.ndarray:
        """Give one value for each cell of the plane. Those of a plane are as they were."""
        return cells


class Volume(Grid):
    """Layers × N × N voxels. `points` are their x + iy."""

    def __init__(self, outline: Outline, height: float, size: int, layers: int) -> None:
        super().__init__(outline, size)
        self.height, self.z = height, (np.arange(layers) + 0.5) * height / layers
        depth = np.minimum(self.depth, np.minimum(self.z, height - self.z)[:, None, None])
        self._lay_out((self.z, *self.axes), (*self.spacing, height / layers), depth)
        self.points = np.broadcast_to(self.points, depth.shape)

    def mesh(self, electrodes: "Electrodes") -> Mesh:
        return extrude(cast("Plates", electrodes), self)

    def _sized(self, shape: tuple[int, ...]) -> Grid:
        return voxel_grid(self.outline, self.height, shape[-1], shape[0])

    def by_layer(self, cells: np.ndarray) -> np.ndarray:
        """Reshape values to ... × layers × the cells of the plane."""
        return cells.reshape(*cells.shape[:-1], len(self.z), -1)

    def from_above(self, cells: np.ndarray) -> np.ndarray:
        """Give the value in each column that is farthest from 0."""
        layers = self.by_layer(cells)
        return np.take_along_axis(layers, abs(layers).argmax(axis=-2, keepdims=True), axis=-2)[..., 0, :]


def layers_for(outline: Outline, height: float, pixels: int) -> int:
    """Count the layers at which voxels are nearly cubes."""
    return max(round(height * pixels / 2 / np.sqrt(np.prod(outline.half_size))), 2)


def along_axes(matrices: list[np.ndarray], images: np.ndarray) -> np.ndarray:
    """Multiply a stack of images by one matrix along each of their axes."""
    for matrix in matrices:
        images = np.tensordot(images, matrix, axes=(1, 0))
    return images


def resampled(images: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Average images over the pixels of another `shape` in the same box, along the last axes."""
    leading, old_shape = images.shape[: -len(shape)], images.shape[-len(shape) :]
    overlaps = []
    for old, new in zip(old_shape, shape, strict=True):
        edges = np.linspace(0, new, old + 1)[:, None] - np.arange(new)
        overlaps.append(np.diff(edges.clip(0, 1), axis=0).astype(images.dtype))
    return along_axes(overlaps, images.reshape(-1, *old_shape)).reshape(*leading, *shape)


pixel_grid, voxel_grid = lru_cache(16)(Grid), lru_cache(8)(Volume)
