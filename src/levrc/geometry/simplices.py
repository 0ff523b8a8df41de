"""A user's triangles or tetrahedra: their sizes, neighbours and surface, and where points lie in them."""

from functools import cached_property
from math import factorial

import numpy as np
import skfem
from scipy import sparse
from scipy.spatial import KDTree


class Simplices:
    """A mesh, from nodes × (x, y and any z) and elements × corners."""

    def __init__(self, nodes: np.ndarray, corners: np.ndarray) -> None:
        self.nodes, self.corners, self.dimensions = nodes, corners, nodes.shape[1]
        self.centres, self.sizes = nodes[corners].mean(axis=1), sizes_of(nodes[corners])
        kind = skfem.MeshTri if self.dimensions == 2 else skfem.MeshTet
        self.mesh = kind(np.ascontiguousarray(nodes.T), np.ascontiguousarray(corners.T))

    @cached_property
    def surface(self) -> np.ndarray:
        """The faces on the boundary, as faces × nodes."""
        return self.mesh.facets.T[self.mesh.boundary_facets()]

    @cached_property
    def neighbours(self) -> np.ndarray:
        """The element beyond each face, as faces of an element × elements. On the boundary it is the element itself."""
        own, sides = np.arange(len(self.corners)), self.mesh.f2t[:, self.mesh.t2f]
        other = np.where(sides[0] == own, sides[1], sides[0])
        return np.where(other < 0, own, other)

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """The graph of elements that share a face."""
        first, second = np.indices(self.neighbours.shape)[1].ravel(), self.neighbours.ravel()
        return sparse.csr_array((np.ones(len(first)), (first, second)))

    def depth(self, places: np.ndarray) -> np.ndarray:
        """Give each place's distance from the boundary, to within a fraction of a face."""
        spots = even_hats(self.dimensions, 4) @ self.nodes[self.surface]
        tree = KDTree(spots.reshape(-1, self.dimensions), balanced_tree=False, compact_nodes=False)
        return np.maximum(tree.query(places, eps=0.02)[0], 1e-9)

    def owners(self, axes: tuple[np.ndarray, ...]) -> np.ndarray:
        """Give an image of the element that each pixel's centre lies in, or −1. `axes` are any z, then y and x."""
        corners = self.nodes[self.corners][..., ::-1]
        element, index = np.arange(len(corners)), np.zeros((0, len(corners)), int)
        for n, axis in enumerate(axes):  # pair each element with the pixels of its bounding box
            order, spans = axis.argsort(), corners[element, :, n]
            first, last = np.searchsorted(axis[order], [spans.min(axis=1) - 1e-9, spans.max(axis=1) + 1e-9])
            pair = np.repeat(np.arange(len(element)), last - first)
            steps = np.arange(len(pair)) - np.searchsorted(pair, pair)
            element, index = element[pair], np.vstack([index[:, pair], order[first[pair] + steps]])
        offsets = np.transpose([axis[each] for axis, each in zip(axes, index, strict=True)]) - corners[element, 0]
        hats = (offsets[:, None] @ np.linalg.inv(corners[:, 1:] - corners[:, :1])[element])[:, 0]
        inside = (hats.min(axis=1) > -1e-9) & (hats.sum(axis=1) < 1 + 1e-9)
        image = np.full([len(axis) for axis in axes], -1)
        image[tuple(index[:, inside])] = element[inside]
        return image


def sizes_of(corners: np.ndarray) -> np.ndarray:
    """Give the lengths, areas or volumes of simplices × corners × coordinates."""
    sides = corners[:, 1:] - corners[:, :1]
    return np.linalg.svd(sides, compute_uv=False).prod(axis=1) / factorial(sides.shape[1])


def even_hats(corners: int, count: int) -> np.ndarray:
    """Give barycentric coordinates that are spread evenly over a simplex, with `count` along each side."""
    cube = (np.indices((count,) * (corners - 1)).reshape(corners - 1, -1).T + 0.5) / count
    return np.diff(np.sort(cube), prepend=0, append=1)
