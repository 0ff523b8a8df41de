"""Tetrahedral meshes: the outline's triangles, stacked into prisms that are each cut in three."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from levrc.geometry.discretisation import Contacts, Mesh
from levrc.geometry.triangulation import lattice, triangulate

if TYPE_CHECKING:
    from levrc.geometry.grid import Volume
    from levrc.geometry.plates import Plates

_SPOTS = 6  # of an electrode's quadrature, along each pixel. With 3, its error outgrows the mesh's


def extrude(plates: Plates, grid: Volume) -> Mesh:
    x, y, levels = _ticks(plates, grid)
    if grid.outline.is_box:
        corners, triangles = lattice(x, y[::-1])
    else:
        section = triangulate(plates.from_above, plates.from_above.grid(grid.size))
        corners, triangles = section.nodes, section.simplices
    count = len(corners)
    nodes = np.column_stack([np.tile(corners, (len(levels), 1)), np.repeat(levels, count)])

    # Each side's diagonal rises from its later corner, so neighbouring prisms agree. In this order a halved pixel has
    # its right angle at b, and so no obtuse tetrahedron: another order can have six times the error. Every other layer
    # is upside down, so that the mesh does not lean.
    order = np.argsort(np.argsort(corners @ [1, np.sqrt(2)]))
    a, b, c = np.take_along_axis(triangles, order[triangles].argsort(), axis=1).T
    cuts = np.array([[a, b, c, a], [b, c, a, b], [c, a, b, c]]).transpose(2, 0, 1)
    upper = np.array([[0, 0, 0, 1], [0, 0, 1, 1], [0, 1, 1, 1]])
    layers = np.arange(len(levels) - 1)[:, None, None, None]
    tetrahedra = (cuts + count * (layers + np.where(layers % 2, 1 - upper, upper))).reshape(-1, 4)

    centres = nodes.reshape(len(levels), count, 3)[:, triangles].mean(axis=2)
    cell = np.repeat(grid.cell_of((centres[1:] + centres[:-1]) / 2).ravel(), 3)
    contacts = _contacts(plates, nodes, _surface(tetrahedra), min(grid.spacing))
    return Mesh(nodes, tetrahedra, cell, grid.cell_count, contacts)


def _ticks(plates: Plates, grid: Volume) -> Iterator[np.ndarray]:
    """Place the planes along x, y and z: between the voxels, and at the electrodes' edges, or gaps would short."""
    for centres, step, edges in zip(grid.axes[::-1], grid.spacing, plates.corners.T, strict=True):
        ticks = list(centres.min() + step * (np.arange(len(centres) + 1) - 0.5))
        for edge in np.unique(edges):
            if abs(edge - np.array(ticks)).min() > step / 20:
                ticks.append(edge)
        yield np.sort(ticks)


def _surface(tetrahedra: np.ndarray) -> np.ndarray:
    """Find the faces that only one tetrahedron has."""
    faces = np.sort(tetrahedra)[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]].reshape(-1, 3)
    faces = faces[np.lexsort(faces.T)]
    differs = np.count_nonzero(np.diff(faces, axis=0, prepend=-1, append=-1), axis=1) > 0
    return faces[differs[1:] & differs[:-1]]


def _contacts(plates: Plates, nodes: np.ndarray, faces: np.ndarray, pixel: float) -> Contacts:
    """Integrate over each electrode by a quadrature, so that its area is exact however it lies on the mesh."""
    count = int(np.ceil(_SPOTS * max(*plates.widths, *plates.heights, 4 * pixel) / pixel))
    spots = plates.covering(count).reshape(-1, 3)
    electrode = np.tile(np.arange(len(plates)), count**2)
    face, hats = _locate(spots, nodes[faces])
    pairs, contact = np.unique(face * len(plates) + electrode, return_inverse=True)
    mass = np.zeros((len(pairs), 3, 3))
    np.add.at(mass, contact, (plates.sizes[electrode] / count**2)[:, None, None] * hats[:, :, None] * hats[:, None])
    return Contacts(faces[pairs // len(plates)], mass, pairs % len(plates))


def _locate(spots: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest face of each spot, and the values of its three hat functions there."""
    sides = corners[:, 1:] - corners[:, :1]
    duals = np.linalg.solve(sides @ sides.transpose(0, 2, 1), sides)
    _, candidates = KDTree(corners.mean(axis=1)).query(spots, 24)  # the faces that are tried for each spot
    face, hats, distance = np.zeros(len(spots), int), np.zeros((len(spots), 3)), np.full(len(spots), np.inf)
    for candidate in candidates.T:
        left = np.flatnonzero(distance > 1e-9)
        tried = candidate[left]
        along = np.einsum("nij,nj->ni", duals[tried], spots[left] - corners[tried, 0])
        values = np.column_stack([1 - along.sum(axis=1), along]).clip(0)
        values /= values.sum(axis=1, keepdims=True)
        gap = np.linalg.norm(np.einsum("ni,nij->nj", values, corners[tried]) - spots[left], axis=1)
        nearer = gap < distance[left]
        face[left[nearer]], hats[left[nearer]], distance[left[nearer]] = tried[nearer], values[nearer], gap[nearer]
    return face, hats
