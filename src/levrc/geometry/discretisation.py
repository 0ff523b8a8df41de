"""How a domain is cut into cells, each with one conductivity, and into the finite elements that solve for them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import sparse

if TYPE_CHECKING:
    from levrc.geometry.electrodes import Electrodes

RIM = 0.08  # nearer to the boundary than this, a point's sensitivity is no guide to an object's


@dataclass(frozen=True, eq=False)
class Contacts:
    """The faces on the boundary that electrodes cover, wholly or in part."""

    faces: np.ndarray  # contacts × nodes
    mass: np.ndarray  # contacts × nodes × nodes: ∫ φᵢ φⱼ over the covered part, for the hat functions φ
    electrode: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        """Each electrode's length or area."""
        return np.bincount(self.electrode, self.mass.sum(axis=(1, 2)))

    def centres(self, nodes: np.ndarray) -> np.ndarray:
        """Give each electrode's centroid."""
        moments = np.einsum("fij,fjx->xf", self.mass, nodes[self.faces])
        return np.transpose([np.bincount(self.electrode, each) / self.sizes for each in moments])

    @classmethod
    def on_edges(cls, nodes: np.ndarray, edges: np.ndarray, covered: np.ndarray, electrode: np.ndarray) -> Self:
        """Make the contacts of a plane. `covered` is contacts × (from, to), as fractions of the edge."""
        lengths = np.linalg.norm(nodes[edges[:, 1]] - nodes[edges[:, 0]], axis=1) * np.diff(covered)[:, 0]
        hats = np.stack([1 - covered, covered], axis=-1)  # at the two ends of the covered stretch
        unit_mass = np.array([[2, 1], [1, 2]]) / 6
        return cls(edges, lengths[:, None, None] * (hats.transpose(0, 2, 1) @ unit_mass @ hats), electrode)


@dataclass(frozen=True, eq=False)
class Mesh:
    nodes: np.ndarray  # nodes × (x, y and any z)
    simplices: np.ndarray
    cell: np.ndarray  # the conductivity value that each simplex takes
    cell_count: int
    contacts: Contacts
    known: np.ndarray | None = None  # a factor on each simplex's conductivity, such as a skull's


class Discretisation(ABC):
    """The cells of a domain, in scaled units. Arrays of values have the cells along their last axis."""

    coordinates: np.ndarray  # of the cells' centres: cells × (x, y and any z)
    sizes: np.ndarray  # each cell's area or volume
    depths: np.ndarray  # each centre's distance from the boundary
    spacing: tuple[float, ...]  # the usual distance between neighbours, along x, y and any z

    @property
    def cell_count(self) -> int:
        return len(self.sizes)

    @property
    def dimensions(self) -> int:
        return len(self.spacing)

    @cached_property
    def interior(self) -> np.ndarray:
        """The numbers of the cells that are away from the boundary."""
        return np.flatnonzero(self.depths > min(RIM, self.depths.max() / 2))

    @cached_property
    def outermost(self) -> np.ndarray:
        """The numbers of the cells along the boundary."""
        return np.flatnonzero(self.depths < max(self.spacing))

    @cached_property
    def rim_weights(self) -> np.ndarray:
        """Each cell's weight in a mean along the boundary."""
        rim = self.sizes * (self.depths < max(RIM, *self.spacing))
        return rim / rim.sum()

    @abstractmethod
    def mesh(self, electrodes: "Electrodes") -> Mesh:
        """Build finite elements that each lie in one cell, with the contacts of these electrodes."""

    @abstractmethod
    def differences(self) -> tuple[sparse.csr_array, np.ndarray]:
        """Give the matrix of the steps to neighbours, (directions × cells) × cells, and each cell's usual face."""

    @abstractmethod
    def smoothed(self, values: np.ndarray, width: float) -> np.ndarray:
        """Blur values by a Gaussian of this standard deviation, with zeros outside the domain."""

    @abstractmethod
    def components(self, mask: np.ndarray) -> list[np.ndarray]:
        """Split a mask of cells into a mask for each connected patch."""

    @abstractmethod
    def cell_of(self, coordinates: np.ndarray) -> np.ndarray:
        """Find the number of the cell at, or nearest to, each place."""

    @abstractmethod
    def image(self, values: np.ndarray, outside: float = 0) -> np.ndarray:
        """Draw values as images: ... × N × N, or ... × layers × N × N."""
