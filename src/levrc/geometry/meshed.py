"""A body that is a user's own mesh. Its cells are the elements, and pixels serve only to draw and to check them."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from levrc.geometry.discretisation import Contacts, Discretisation, Mesh
from levrc.geometry.electrodes import Electrodes
from levrc.geometry.grid import Grid, Volume, layers_for, pixel_grid
from levrc.geometry.simplices import Simplices


@dataclass(frozen=True, kw_only=True)
class MeshElectrodes(Electrodes):
    """Electrodes on a mesh. The `outline` is the convex hull of what images show, seen from above."""

    digest: str  # of all that follows, which is too large to compare
    body: Simplices = field(compare=False, repr=False)
    contacts: Contacts = field(compare=False, repr=False)
    known: np.ndarray | None = field(compare=False, repr=False)  # each element's conductivity over the background's
    description: dict[str, Any] = field(compare=False, repr=False)  # as a set-up file has it, in metres
    corner: tuple[float, ...]  # the mesh's own coordinates of the scaled origin, in scaled units
    top: float  # the z of the images' top; 1 in a plane

    @property
    def dimensions(self) -> int:
        return self.body.dimensions

    @property
    def origin(self) -> np.ndarray:
        return np.array(self.corner)

    @cached_property
    def coordinates(self) -> np.ndarray:
        return self.contacts.centres(self.body.nodes)

    @property
    def points(self) -> np.ndarray:
        return self.coordinates[:, :2] @ [1, 1j]

    @property
    def sizes(self) -> np.ndarray:
        return self.contacts.sizes

    @property
    def pitch(self) -> float:
        return self.outline.perimeter * self.top / len(self)

    @property
    def model_pixels(self) -> int:
        return 80 if self.dimensions == 2 else max(round((3000 * self.outline.perimeter / self.top) ** (1 / 3)), 8)

    @property
    def single_ring_z(self) -> float | None:
        """The z of electrodes that lie in one plane, unless that is the top or the bottom."""
        levels = self.coordinates[:, -1]
        is_ring = self.dimensions == 3 and np.ptp(levels) < 0.02 and 0.1 < levels.mean() < self.top - 0.1
        return float(levels.mean()) if is_ring else None

    def uniform(self) -> Self:
        return self if self.known is None else replace(self, known=None, digest=f"uniform {self.digest}")

    def grid(self, pixels: int) -> Grid:
        return _mesh_grid(self, pixels, layers_for(self.outline, self.top, pixels) if self.dimensions == 3 else 0)

    def cells(self, pixels: int) -> "ElementCells":
        return ElementCells(self, pixels)

    def mesh_of(self, cell: np.ndarray, count: int) -> Mesh:
        """Give the finite elements, with the number of each one's cell."""
        return Mesh(self.body.nodes, self.body.corners, cell, count, self.contacts, self.known)


class MeshGrid(Grid):
    """The pixels that lie in a mesh. `elements` has the one under each."""

    def cut(self, electrodes: MeshElectrodes) -> Self:
        """Keep the pixels that the mesh covers."""
        self._electrodes, owners = electrodes, electrodes.body.owners(self.axes)
        self._lay_out(self.axes, self.spacing, np.maximum(self.depth, 1e-9) * (owners >= 0))
        depths = np.minimum(electrodes.body.depth(self.coordinates), self.depths)
        self._lay_out(self.axes, self.spacing, self.image(depths))
        self.elements = owners[self.inside]
        return self

    def mesh(self, electrodes: Any) -> Mesh:
        return electrodes.mesh_of(self.cell_of(electrodes.body.centres), self.cell_count)

    def _sized(self, shape: tuple[int, ...]) -> Grid:
        return _mesh_grid(self._electrodes, shape[-1], shape[0] if len(shape) == 3 else 0)


class _MeshVolume(MeshGrid, Volume):
    def by_layer(self, cells: np.ndarray) -> np.ndarray:
        return self.image(cells)[..., pixel_grid(self.outline, self.size).inside]


@lru_cache(maxsize=8)
def _mesh_grid(electrodes: MeshElectrodes, pixels: int, layers: int) -> MeshGrid:
    outline = electrodes.outline
    grid = _MeshVolume(outline, electrodes.top, pixels, layers) if layers else MeshGrid(outline, pixels)
    return grid.cut(electrodes)


@dataclass(frozen=True)
class ElementCells(Discretisation):
    """One cell for each element. Its images have `size` pixels a side, on which no solve depends."""

    electrodes: MeshElectrodes
    size: int = field(compare=False)

    def __post_init__(self) -> None:
        body = self._body
        spacing = (float(np.median(self._widths)),) * body.dimensions
        vars(self).update(coordinates=body.centres, sizes=body.sizes, spacing=spacing)

    @property
    def _body(self) -> Simplices:
        return self.electrodes.body

    @property
    def _widths(self) -> np.ndarray:
        return (self._body.sizes * self._body.dimensions) ** (1 / self._body.dimensions)

    @cached_property
    def depths(self) -> np.ndarray:  # type: ignore[override]
        return self._body.depth(self.coordinates)

    @cached_property
    def outermost(self) -> np.ndarray:
        return np.flatnonzero((self._body.neighbours == np.arange(self.cell_count)).any(axis=0))

    @cached_property
    def rim_weights(self) -> np.ndarray:
        rim = np.isin(np.arange(self.cell_count), self.outermost) * self._is_shown * self.sizes / self._widths
        return rim / rim.sum()

    def mesh(self, electrodes: Any) -> Mesh:
        return electrodes.mesh_of(np.arange(self.cell_count), self.cell_count)

    def differences(self) -> tuple[sparse.csr_array, np.ndarray]:
        identity = sparse.eye_array(self.cell_count, format="csr")
        matrix = sparse.vstack([identity[beyond] - identity for beyond in self._body.neighbours], format="csr")
        return matrix, self.sizes / self._widths

    def smoothed(self, values: np.ndarray, width: float) -> np.ndarray:
        grid: Any = self.electrodes.grid(self.electrodes.model_pixels)
        return grid.smoothed(values[..., grid.elements], width)[..., grid.cell_of(self.coordinates)] * self._is_shown

    def sample(self, image: np.ndarray) -> np.ndarray:
        """Give each element's value from an image of any size. It is 0 beyond the image's box."""
        grid = self.electrodes.grid(image.shape[-1])
        steps = [
            (own - axis[0]) / (axis[1] - axis[0]) for own, axis in zip(self.coordinates.T[::-1], grid.axes, strict=True)
        ]
        filled = image[grid.inside][grid.nearest_cell]
        return ndimage.map_coordinates(filled, steps, order=1, mode="nearest") * self._is_shown

    @cached_property
    def _is_shown(self) -> np.ndarray:
        x, y, *z = self._body.nodes.T
        (width, depth), top = self.electrodes.outline.half_size, self.electrodes.top
        beyond = np.max([abs(x) - width, abs(y) - depth, *(abs(each - top / 2) - top / 2 for each in z)], axis=0)
        return (beyond[self._body.corners] < 1e-9).any(axis=1)

    def components(self, mask: np.ndarray) -> list[np.ndarray]:
        numbers = np.full(self.cell_count, -1)
        corners = self._body.corners[mask]  # elements that share a node are connected
        links = np.ones(corners.size), (corners.ravel(), np.roll(corners, 1, axis=1).ravel())
        graph = sparse.csr_array(links, shape=(len(self._body.nodes),) * 2)
        numbers[mask] = connected_components(graph, directed=False)[1][corners[:, 0]]
        return [numbers == number for number in np.unique(numbers[mask])]

    def cell_of(self, coordinates: np.ndarray) -> np.ndarray:
        return KDTree(self.coordinates).query(coordinates)[1]

    def image(self, values: np.ndarray, outside: float = 0) -> np.ndarray:
        grid: Any = self.electrodes.grid(self.size)
        return grid.image(values[..., grid.elements], outside)
