"""How a domain is cut into cells, each with one conductivity. Methods that solve for cells ask no more than this."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from levrc.arrays import Array
from levrc.geometry.mesh import Mesh

if TYPE_CHECKING:
    from levrc.geometry.electrodes import Electrodes

RIM = 0.08  # nearer to the boundary than this, a point's sensitivity is no guide to an object's


class Discretisation(ABC):
    """The cells of a domain, in scaled units. Arrays of values have the cells along their last axis."""

    coordinates: Array  # of the cells' centres: cells × (x, y and any z)
    sizes: Array  # each cell's area or volume
    depths: Array  # each centre's distance from the boundary
    spacing: tuple[float, ...]  # the usual distance between neighbours, along x, y and any z

    @property
    def cell_count(self) -> int:
        return len(self.sizes)

    @property
    def dimensions(self) -> int:
        return len(self.spacing)

    @cached_property
    def interior(self) -> Array:
        """The numbers of the cells that are away from the boundary."""
        return np.flatnonzero(self.depths > min(RIM, self.depths.max() / 2))

    @cached_property
    def rim_weights(self) -> Array:
        """Each cell's weight in a mean along the boundary."""
        rim = self.sizes * (self.depths < max(RIM, *self.spacing))
        return rim / rim.sum()

    @abstractmethod
    def mesh(self, electrodes: "Electrodes") -> Mesh:
        """Build finite elements that each lie in one cell, with the contacts of these electrodes."""

    @abstractmethod
    def gradient(self) -> sparse.csr_array:
        """Give the matrix from values to their slopes towards the neighbours: (axes × cells) × cells."""

    @abstractmethod
    def smoothed(self, values: Array, width: float) -> Array:
        """Blur values by a Gaussian of this standard deviation, with zeros outside the domain."""

    @abstractmethod
    def components(self, mask: Array) -> list[Array]:
        """Split a mask of cells into a mask for each connected patch."""

    @abstractmethod
    def cell_of(self, coordinates: Array) -> Array:
        """Find the number of the cell at, or nearest to, each place."""

    @abstractmethod
    def image(self, values: Array, outside: float = 0) -> Array:
        """Draw values as images: ... × N × N, or ... × layers × N × N."""
