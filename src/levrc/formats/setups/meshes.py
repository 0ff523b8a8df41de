"""The `mesh`, `regions` and `electrodes` of a set-up that has a mesh of its own."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull

from levrc.errors import InputError, check_choice, check_limit, check_range, listed
from levrc.formats.setups.electrodes import check_apart, sizes_in
from levrc.formats.setups.fields import Fields
from levrc.formats.setups.mesh_files import StoredMesh, read_mesh
from levrc.geometry.discretisation import Contacts
from levrc.geometry.electrodes import MAX_ELECTRODES
from levrc.geometry.meshed import MeshElectrodes
from levrc.geometry.outline import Polygon
from levrc.geometry.simplices import Simplices, even_hats, sizes_of

MESH_ELECTRODE_KEYS = ("positions", "width", "boundaries", "nodes", "count", "model", "contact_impedance")
_PLACINGS = ("positions", "boundaries", "nodes")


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
    if sum(key in section for key in _PLACINGS) != 1:
        raise InputError("the electrodes of a mesh need one of `positions`, `boundaries` and `nodes`.")
    if "positions" in section:
        places = section.points("positions")
        if places.shape[1] < nodes.shape[1]:
            raise InputError("electrodes.positions have no z, but the mesh is a volume. Give [x, y, z].")
        places = places[:, : nodes.shape[1]]
        widths = np.array(sizes_in(section, "width", len(places), 1)) if "width" in section else None
        placed: dict[str, Any] = {"positions": (unit * places).tolist()}
        placed |= {} if widths is None else {"width": (unit * widths).tolist()}
    else:
        groups = _node_groups(mesh, section, numbers)
        places, placed = np.array([nodes[each].mean(axis=0) for each in groups]), {"nodes": groups}
    check_range("the number of electrodes", len(places), 4, MAX_ELECTRODES)
    if section.integer("count", len(places), 4, MAX_ELECTRODES) != len(places):
        raise InputError(f"electrodes.count differs from the {len(places)} electrodes listed. Correct one of them.")

    nodes = unit * nodes
    low, high = _shown_box(nodes, unit * places)
    scale, origin = (high - low)[:2].max() / 2, np.append((low + high)[:2] / 2, low[2:])
    body = Simplices((nodes - origin) / scale, corners)
    _check_elements(body)
    if "nodes" in placed:
        contacts = _joined([_on_nodes(body, each, n) for n, each in enumerate(placed["nodes"], start=1)])
    else:
        radii = np.array(placed.get("width", [0] * len(places))) / scale / 2
        contacts = _around(body, (unit * places - origin) / scale, radii, unit * places)
    centres = contacts.centres(body.nodes)
    reach = np.array(placed.get("width", [1e-6 * scale] * len(places))) / scale / 2
    check_apart(np.linalg.norm(centres[:, None] - centres, axis=2) < 0.9 * np.add.outer(reach, reach))
    shared = np.array(
        [[len({*one} & {*other}) for one in placed.get("nodes", [])] for other in placed.get("nodes", [])]
    )
    check_apart(np.atleast_2d(shared >= body.dimensions))  # neighbours may meet in a node or an edge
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
        tuple(outline.nearest_arc(centres[:, :2] @ [1, 1j]).tolist()),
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


def _node_groups(mesh: StoredMesh, section: Fields, numbers: np.ndarray) -> list[list[int]]:
    key = "nodes" if "nodes" in section else "boundaries"
    if not isinstance(groups := section.get(key), list):
        raise InputError(f"electrodes.{key} must be a list, with one entry for each electrode.")
    if key == "boundaries":
        for name in groups:
            check_choice("boundary", str(name), mesh.boundaries)
        groups = [np.asarray(mesh.boundaries[str(name)]).tolist() for name in groups]
    found = []
    for number, group in enumerate(groups, start=1):
        old = Fields({"nodes": group}, "electrodes", ["nodes"]).numbers("nodes")
        new = numbers[old[np.isin(old, np.arange(len(numbers)))].astype(int)]
        if len(new) < len(old) or not (new >= 0).any():
            raise InputError(f"electrode {number} has nodes that are in no element of the mesh. Nodes count from 0.")
        found.append(np.unique(new[new >= 0]).tolist())
    return found


Contact = tuple[np.ndarray, np.ndarray]  # one electrode's faces, and the mass matrix of each


def _joined(each: Sequence[Contact]) -> Contacts:
    faces, masses = zip(*each, strict=True)
    return Contacts(np.vstack(faces), np.vstack(masses), np.repeat(np.arange(len(each)), list(map(len, faces))))


def _whole(body: Simplices, faces: np.ndarray) -> np.ndarray:
    """Give ∫ φᵢ φⱼ over whole faces."""
    count = body.dimensions
    return sizes_of(body.nodes[faces])[:, None, None] * (1 + np.eye(count)) / (count * (count + 1))


def _on_nodes(body: Simplices, nodes: list[int], number: int) -> Contact:
    """Cover the faces of the surface that these nodes span. A single node is a point, and may be inside."""
    if len(nodes) == 1:
        facets = body.mesh.facets.T
        face = facets[[(facets == nodes[0]).any(axis=1).argmax()]]
        return face, sizes_of(body.nodes[face]) * np.diag(face[0] == nodes[0])[None]
    if not len(faces := body.surface[np.isin(body.surface, nodes).all(axis=1)]):
        raise InputError(f"electrode {number} covers no face of the mesh's surface. Check its nodes.")
    return faces, _whole(body, faces)


def _around(body: Simplices, places: np.ndarray, radii: np.ndarray, metres: np.ndarray) -> Contacts:
    """Cover the surface within a radius of each place. A radius of 0 takes the nearest node."""
    corners, hats = body.nodes[body.surface], even_hats(body.dimensions, 1024 if body.dimensions == 2 else 48)
    spans, each = np.linalg.norm(np.ptp(corners, axis=1), axis=1), []
    for number, (place, radius) in enumerate(zip(places, radii, strict=True), start=1):
        to_corners = np.linalg.norm(corners - place, axis=2)
        near = to_corners.min(axis=1) - spans <= to_corners.min() + radius
        distances = np.linalg.norm(hats @ corners[near] - place, axis=2)
        if distances.min() > 0.1:
            raise InputError(
                f"electrode {number}, at {np.round(metres[number - 1], 4).tolist()} m, is far from the mesh's surface. "
                "Give the positions in the mesh's own coordinates and unit."
            )
        if not radius:
            each.append(_on_nodes(body, [body.surface.flat[to_corners.argmin()]], number))
            continue
        covered, faces = distances <= np.hypot(radius, distances.min()), body.surface[near]
        mass = np.einsum("fs,si,sj->fij", covered / len(hats), hats, hats) * sizes_of(corners[near])[:, None, None]
        mass = np.where(covered.all(axis=1)[:, None, None], _whole(body, faces), mass)
        each.append((faces[covered.any(axis=1)], mass[covered.any(axis=1)]))
    return _joined(each)
