"""Triangle meshes that follow the pixel grid, so that every triangle takes its conductivity from one cell."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import Delaunay, KDTree

from levrc.errors import InputError
from levrc.geometry.discretisation import Contacts, Mesh
from levrc.geometry.polygons import pairs

if TYPE_CHECKING:
    from levrc.geometry.electrodes import Electrodes
    from levrc.geometry.grid import Grid


def triangulate(electrodes: Electrodes, grid: Grid) -> Mesh:
    nodes, triangles, rim, arcs = _box(grid) if grid.outline.is_box else _fitted(grid, electrodes)
    cell = grid.cell_of(pairs(nodes[triangles].mean(axis=1)))
    return Mesh(pairs(nodes), triangles, cell, grid.cell_count, _contacts(electrodes, pairs(nodes), rim, arcs))


def lattice(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes at which lines cross, for a falling `y`, and two triangles in each rectangle between them."""
    number = np.arange(len(x) * len(y)).reshape(len(y), -1)
    return pairs((x + 1j * y[:, None]).ravel()), _halved_pixels(number, np.ones((len(y) - 1, len(x) - 1), bool))


def _pixel_corners(grid: Grid) -> np.ndarray:
    half_width, half_depth = grid.outline.half_size
    ticks = np.linspace(-1, 1, grid.size + 1)
    return (half_width * ticks - 1j * half_depth * ticks[:, None]).ravel()


def _halved_pixels(number: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Two triangles for each chosen pixel, from the `number` of the node at each corner."""
    lower = np.stack([number[1:, :-1], number[1:, 1:], number[:-1, 1:]], axis=-1)
    upper = np.stack([number[1:, :-1], number[:-1, 1:], number[:-1, :-1]], axis=-1)
    return np.stack([lower, upper], axis=2)[chosen].reshape(-1, 3)


def _box(grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Cut every pixel in two. Gives nodes, triangles, the boundary nodes in order, and their arc lengths."""
    nodes = _pixel_corners(grid)
    number = np.arange(len(nodes)).reshape(grid.size + 1, -1)
    rim = np.setdiff1d(number, number[1:-1, 1:-1])
    arcs = grid.outline.nearest_arc(nodes[rim])
    return nodes, _halved_pixels(number, grid.inside), rim[np.argsort(arcs)], np.sort(arcs)


def _fitted(grid: Grid, electrodes: Electrodes) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Mesh any outline as `_box` does a box. Fields are steep at the rim, so it is finer and follows the electrodes."""
    outline, pixel = grid.outline, max(grid.spacing)
    arcs = _rim_arcs(electrodes, pixel / 2)
    rim = outline.point(arcs)
    following = np.roll(rim, -1)
    layer = (rim + following) / 2 + 0.45j * pixel * (following - rim) / abs(following - rim)
    layer = layer[outline.depth(layer) > 0.35 * pixel]
    crowded = KDTree(pairs(layer)).query_pairs(0.1 * pixel, output_type="ndarray")[:, 1]
    corners = _pixel_corners(grid)
    depth = outline.depth(corners).reshape(grid.size + 1, -1)
    kept = depth > 0.8 * pixel
    nodes = np.concatenate([rim, np.delete(layer, crowded), corners[kept.ravel()]])
    number = len(nodes) - kept.sum() - 1 + np.cumsum(kept).reshape(kept.shape)

    # Delaunay is slow, and only the band along the rim needs it.
    deep = depth > 2 * pixel
    core = deep[1:, 1:] & deep[1:, :-1] & deep[:-1, 1:] & deep[:-1, :-1]
    around = np.pad(core, 1)
    enclosed = around[1:, 1:] & around[1:, :-1] & around[:-1, 1:] & around[:-1, :-1]
    band = np.setdiff1d(np.arange(len(nodes)), number[enclosed])
    triangles = band[_delaunay(nodes[band])]
    centres = nodes[triangles].mean(axis=1)
    outside_core = (outline.depth(centres) > 1e-9) & ~core[grid.inside][grid.cell_of(pairs(centres))]
    triangles = np.concatenate([triangles[outside_core], _halved_pixels(number, core)])
    if not np.bincount(triangles.ravel(), minlength=len(nodes)).all():
        raise InputError(f"the outline has a part too narrow to mesh at {grid.size} pixels. Round off its spikes.")
    return nodes, triangles, np.arange(len(rim)), arcs


def _delaunay(points: np.ndarray) -> np.ndarray:
    """Triangulate points. Far ones are added to keep straight stretches off the convex hull, which leaves slivers."""
    triangles = Delaunay(pairs(np.append(points, [4, 4j, -4, -4j]))).simplices
    return triangles[(triangles < len(points)).all(axis=1)]


def _rim_arcs(electrodes: Electrodes, step: float) -> np.ndarray:
    perimeter = electrodes.outline.perimeter
    fixed = np.sort(np.append(electrodes.spans, electrodes.outline.corners) % perimeter)
    fixed = fixed[np.diff(fixed, append=fixed[0] + perimeter) > step / 20]
    ends = np.append(fixed[1:], fixed[0] + perimeter)
    pieces = [
        np.linspace(a, b, int(np.ceil((b - a) / step - 1e-6)), endpoint=False) for a, b in zip(fixed, ends, strict=True)
    ]
    return np.concatenate(pieces)


def _contacts(electrodes: Electrodes, nodes: np.ndarray, rim: np.ndarray, arcs: np.ndarray) -> Contacts:
    perimeter = electrodes.outline.perimeter
    lengths = np.diff(arcs, append=arcs[0] + perimeter)
    laps = perimeter * np.arange(-1, 3)[:, None, None, None]
    covered = np.clip((electrodes.spans[:, None] + laps - arcs[:, None]) / lengths[:, None], 0, 1)
    lap, electrode, edge = np.nonzero(covered[..., 1] - covered[..., 0] > 1e-9)
    edges = np.stack([rim, np.roll(rim, -1)], axis=1)
    return Contacts.on_edges(nodes, edges[edge], covered[lap, electrode, edge], electrode)
