"""The `electrodes` of a set-up that has a mesh of its own: where they are, and the faces that they cover."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from levrc.errors import InputError, check_choice
from levrc.formats.setups.electrodes import check_apart, check_count, sizes_in
from levrc.formats.setups.fields import Fields
from levrc.formats.setups.mesh_files import StoredMesh
from levrc.geometry.discretisation import Contacts
from levrc.geometry.simplices import Simplices, even_hats, sizes_of

MESH_ELECTRODE_KEYS = ("positions", "width", "boundaries", "nodes", "count", "model", "contact_impedance")
Contact = tuple[np.ndarray, np.ndarray]  # one electrode's faces, and the mass matrix of each


def electrode_places(
    mesh: StoredMesh, section: Fields, unit: float, nodes: np.ndarray, numbers: np.ndarray
) -> tuple[np.ndarray, dict[str, Any]]:
    """Give the electrodes' centres, and their section as a set-up stores it, both in metres.

    `nodes` are the mended mesh's, and `numbers` has the new number of each stored one.
    """
    if sum(key in section for key in ("positions", "boundaries", "nodes")) != 1:
        raise InputError("the electrodes of a mesh need one of `positions`, `boundaries` and `nodes`.")
    if "positions" in section:
        places = unit * section.points("positions")[:, : nodes.shape[1]]
        if places.shape[1] < nodes.shape[1]:
            raise InputError("electrodes.positions have no z, but the mesh is a volume. Give [x, y, z].")
        placed: dict[str, Any] = {"positions": places.tolist()}
        if "width" in section:
            placed["width"] = [unit * width for width in sizes_in(section, "width", len(places), 1)]
    else:
        placed = {"nodes": _node_groups(mesh, section, numbers)}
        places = unit * np.array([nodes[each].mean(axis=0) for each in placed["nodes"]])
    check_count(section, len(places))
    return places, placed


def contacts_on(body: Simplices, placed: dict[str, Any], origin: np.ndarray, scale: float) -> Contacts:
    """Lay the electrodes of such a section on a body whose lengths are (metres − origin) / scale."""
    groups = placed.get("nodes")
    radii = np.broadcast_to(placed.get("width", 0), len(groups or placed["positions"])) / scale / 2
    if groups:
        contacts = _joined([_on_nodes(body, each, number) for number, each in enumerate(groups, start=1)])
        shared = np.array([[len({*one} & {*other}) for one in groups] for other in groups])
        check_apart(shared >= body.dimensions)  # neighbours may meet in a node or an edge
    else:
        metres = np.array(placed["positions"])
        contacts = _around(body, (metres - origin) / scale, radii, metres)
    centres = contacts.centres(body.nodes)
    check_apart(np.linalg.norm(centres[:, None] - centres, axis=2) < 0.9 * np.add.outer(radii, radii) + 1e-6)
    return contacts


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
