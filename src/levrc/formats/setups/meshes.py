"""The `mesh` and `regions` of a set-up that has a mesh of its own."""

import hashlib
import json
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull

from levrc.errors import InputError, check_choice, check_limit, listed
from levrc.formats.setups.fields import Fields
from levrc.formats.setups.mesh_electrodes import contacts_on, electrode_places
from levrc.formats.setups.mesh_files import StoredMesh, read_mesh
from levrc.geometry.meshed import MeshElectrodes
from levrc.geometry.outline import Polygon
from levrc.geometry.simplices import Simplices


def stored_mesh(value: object, folder: Path | None) -> StoredMesh:
    """Read the file that a set-up names, or take the arrays that it holds. With no `folder` it may name none."""
    if isinstance(value, StoredMesh):
        return value
    if not isinstance(value, str | Path):
        section = Fields(value, "mesh", ("nodes", "elements"))
        return StoredMesh(section.points("nodes"), section.rows("elements", [3, 4], "triangles or tetrahedra"))
    if folder is None:
        raise InputError("its set-up points to another file, which is never opened. Use --setup.")
    return read_mesh(folder / value)


def known_conductivity(mesh: StoredMesh, top: Fields) -> np.ndarray | None:
    """Give each element's conductivity from `regions`. Those that are in none have the `background`."""
    if "regions" not in top:
        return None
    if not isinstance(regions := top.get("regions"), dict):
        values = top.numbers("regions")
    else:
        values = np.full(len(mesh.elements), top.optional_number("background") or np.nan)
        for name, value in regions.items():
            check_choice("region", str(name), mesh.regions)
            region = Fields({"conductivity": value}, f"regions.{name}", ["conductivity"])
            values[mesh.regions[str(name)]] = region.number("conductivity")
    if len(values) != len(mesh.elements) or not (values > 0).all():
        raise InputError(
            f"regions must give each of the {len(mesh.elements)} elements a positive conductivity. List all "
            f"({listed(list(mesh.regions), 20) or 'the mesh names none'}), or add a `background` for the others."
        )
    return values


def parse_meshed(
    mesh: StoredMesh, section: Fields, unit: float, known: np.ndarray | None, background: float | None
) -> tuple[MeshElectrodes, float, float | None]:
    """Check a mesh and place its electrodes. Also gives the metres of a scaled unit, and the background."""
    nodes, corners, numbers = _mended(mesh)
    places, placed = electrode_places(mesh, section, unit, nodes, numbers)
    nodes = unit * nodes
    low, high = _shown_box(nodes, places)
    scale, origin = (high - low)[:2].max() / 2, np.append((low + high)[:2] / 2, low[2:])
    body = Simplices((nodes - origin) / scale, corners)
    _check_elements(body)
    contacts = contacts_on(body, placed, origin, scale)
    are_points = "width" not in placed and len(contacts.faces) == len(places) == np.count_nonzero(contacts.mass)
    placed["model"] = section.choice("model", ("complete", "gap"), "gap" if are_points else "complete")

    if known is not None:
        order = known.argsort()
        background = float(known[order][np.cumsum(body.sizes[order]).searchsorted(body.sizes.sum() / 2)])
    description = {"mesh": {"nodes": nodes.tolist(), "elements": corners.tolist()}, "electrodes": placed}
    description |= {} if known is None else {"regions": known.tolist()}
    shown = (nodes.clip(low, high) - origin)[:, :2] / scale
    outline = Polygon(tuple((shown[ConvexHull(shown).vertices] @ [1, 1j]).tolist()))
    electrodes = MeshElectrodes(
        outline,
        tuple(outline.nearest_arc(contacts.centres(body.nodes)[:, :2] @ [1, 1j]).tolist()),
        tuple((contacts.sizes ** (1 / (body.dimensions - 1))).tolist()),
        placed["model"],
        digest=hashlib.sha256(json.dumps([description, background]).encode()).hexdigest(),
        body=body,
        contacts=contacts,
        known=None if known is None else known / background,
        description=description,
        corner=tuple((origin / scale).tolist()),
        top=float((high - low)[2] / scale) if body.dimensions == 3 else 1.0,
    )
    return electrodes, float(scale), background


def _mended(mesh: StoredMesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join nodes that coincide and drop unused ones. Gives the nodes, the elements, and each old node's new number."""
    nodes, elements = np.asarray(mesh.nodes, float), np.asarray(mesh.elements)
    check_limit(len(elements), 2e6, "elements", "Use a coarser mesh.")
    if elements.ndim != 2 or elements.shape[1] not in (3, 4) or nodes.shape[1] < elements.shape[1] - 1:
        raise InputError("the mesh is not one of triangles or tetrahedra. Give three or four nodes for each element.")
    if not (
        np.isin(elements, np.arange(len(nodes))).all()
        and np.isfinite(nodes[used := np.unique(elements).astype(int)]).all()
    ):
        raise InputError("the mesh's elements name nodes that it lacks, or that are not finite. Nodes count from 0.")
    dimensions, size = elements.shape[1] - 1, np.ptp(nodes[used], axis=0).max() + 1e-300
    if np.ptp(nodes[used, dimensions:], axis=0).max(initial=0) > 1e-6 * size:
        raise InputError(
            "the mesh's triangles do not lie in a plane of one z. Turn a section into x and y, or mesh the volume."
        )
    _, first, same = np.unique(np.round(nodes[used] / size, 9) + 0.0, axis=0, return_index=True, return_inverse=True)
    numbers = np.full(len(nodes), -1)
    numbers[used] = first.argsort().argsort()[same]
    return nodes[used[np.sort(first)], :dimensions], numbers[elements.astype(int)], numbers


def _check_elements(body: Simplices) -> None:
    def named(wrong: np.ndarray) -> str:
        return f"{listed([str(each + 1) for each in np.flatnonzero(wrong)], 5)} (counted from 1)"

    spans = np.ptp(body.nodes[body.corners], axis=1).max(axis=1)
    if (flat := body.sizes <= 1e-9 * spans**body.dimensions).any():
        raise InputError(f"the mesh has flat elements: {named(flat)}. Remove them, or mesh the body again.")
    faces = body.mesh.t2f
    if (doubled := (np.bincount(faces.ravel())[faces] > 2).any(axis=0)).any():
        raise InputError(f"the mesh has elements that overlap: {named(doubled)}. Export each element once.")
    count, piece = connected_components(body.adjacency, directed=False)
    if count > 1:
        raise InputError(
            f"the mesh is in {count} pieces that share no face. Elements {named(piece != np.bincount(piece).argmax())} "
            "are not in the largest. Remove them, or mesh all parts together."
        )


def _shown_box(nodes: np.ndarray, electrodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the corners of the images' box. A mesh of open ground reaches far beyond what its electrodes see."""
    low, high, span = nodes.min(axis=0), nodes.max(axis=0), np.ptp(electrodes, axis=0).max()
    middle = (electrodes.min(axis=0) + electrodes.max(axis=0)) / 2
    near = (middle + np.array([[-0.6], [0.6]]) * span).clip(low, high)
    is_far = (high - low).max() > 3 * span and np.ptp(near, axis=0).min() > 0
    return (near[0], near[1]) if is_far else (low, high)
