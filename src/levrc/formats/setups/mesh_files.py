"""Meshes as other programs store them: any file that meshio reads, an EIDORS model, or a mesh of pyEIT's."""

import io
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from levrc.errors import InputError, blaming
from levrc.formats.containers.binary import numeric, read_bytes, unpacking
from levrc.formats.containers.matlab import read_matlab, structs_in
from levrc.geometry.protocol import ORDERS, Protocol


@dataclass(frozen=True, eq=False)
class StoredMesh:
    """What a file says, unchecked. Nodes count from 0."""

    nodes: np.ndarray
    elements: np.ndarray
    regions: dict[str, np.ndarray] = field(default_factory=dict)  # the elements of each name
    boundaries: dict[str, np.ndarray] = field(default_factory=dict)  # the nodes of each name
    electrodes: dict[str, Any] = field(default_factory=dict)  # the set-up's section, if the file has them
    protocol: Protocol | None = None


def read_mesh(path: Path) -> StoredMesh:
    """Read a mesh, with its named or numbered parts."""
    with blaming(path):
        content = read_bytes(path)
        if path.suffix.lower() != ".mat":
            return _from_meshio(path)
        if mesh := eidors_model(read_matlab(content)):
            return mesh
        raise InputError("it holds no EIDORS model, which is a structure with `nodes`, `elems` and `electrode`.")


def eidors_model(variables: dict[str, Any]) -> StoredMesh | None:
    """Take the first `fwd_model` among a MATLAB file's variables. Its regions are those of `mat_idx`, from 1."""
    model = next((each for each in structs_in(variables) if {"nodes", "elems", "electrode"} <= each.keys()), None)
    if model is None:
        return None
    with unpacking("EIDORS"):
        elements, electrodes = np.asarray(model["elems"], int) - 1, _listed(model["electrode"])
        groups = enumerate(_listed(model.get("mat_idx", [])), start=1)
        regions = {
            str(number): np.flatnonzero(np.isin(1 + np.arange(len(elements)), group)) for number, group in groups
        }
        nodes = [np.unique(each["nodes"] if np.size(each["nodes"]) else each["faces"]) - 1 for each in electrodes]
        section: dict[str, Any] = {"nodes": [each.tolist() for each in nodes]}
        if max(map(len, nodes)) > 1:
            section["contact_impedance"] = [float(np.real(each["z_contact"]).item()) for each in electrodes]
        protocol = _protocol(_listed(model.get("stimulation", [])), len(nodes))
        return StoredMesh(np.asarray(model["nodes"], float), elements, regions, {}, section, protocol)


def eidors_patterns(stimulations: list[dict[str, Any]]) -> tuple[np.ndarray, list[np.ndarray]]:
    """Give a stimulation's currents in A, as electrodes × patterns, and each pattern's channels × electrodes."""
    drives = [numeric("stim_pattern", each["stim_pattern"]).ravel() for each in stimulations]
    senses = [np.atleast_2d(numeric("meas_pattern", each["meas_pattern"])) for each in stimulations]
    if len({len(drive) for drive in drives} | {sense.shape[1] for sense in senses}) > 1:
        raise InputError("its stim_pattern and meas_pattern differ in their number of electrodes. Export it again.")
    is_milliamps = str(stimulations[0].get("stimulation")).strip().lower() == "ma"
    return np.transpose(drives) * (1e-3 if is_milliamps else 1), senses


def pyeit_mesh(mesh: Any) -> dict[str, Any]:
    """Describe a `PyEITMesh` as a set-up. Its electrodes are single nodes."""
    return {"mesh": {"nodes": mesh.node, "elements": mesh.element}, "electrodes": {"nodes": np.c_[mesh.el_pos]}}


def _listed(value: Any) -> list[Any]:
    """Give the entries of a MATLAB array of structures or cells. One with a single entry has come without its list."""
    return value if isinstance(value, list) else [value] if isinstance(value, dict) else []


def _protocol(stimulations: list[dict[str, Any]], count: int) -> Protocol | None:
    """Find the protocol of pairs that records what an EIDORS stimulation does, if there is one."""
    if not stimulations:
        return None
    drives, by_pattern = eidors_patterns(stimulations)
    drives, senses = drives.real, np.vstack(by_pattern).real
    drive_pairs, pairs = (
        list(zip((1 + a.argmax(0)).tolist(), (1 + a.argmin(0)).tolist(), strict=True)) for a in (drives, senses.T)
    )
    current = float(drives.max())
    for side, order, driven in product((0, 1), ORDERS, (False, True)):
        listed = tuple(sorted(set(pairs), key=lambda pair: pair[side]))
        protocol = Protocol("pairs", 0, tuple(drive_pairs), "pairs", 0, listed, order, driven, current=current)
        recorded = protocol.channels(count).T[protocol.recording_order(count)[0]]
        if np.array_equal(recorded, senses) and np.allclose(protocol.currents(count), drives, atol=0):
            return protocol
    return None


def _from_meshio(path: Path) -> StoredMesh:
    import meshio

    try:
        with redirect_stdout(said := io.StringIO()), redirect_stderr(said):
            mesh = meshio.read(path)
    except (Exception, SystemExit) as error:  # it exits on a damaged file
        reason = " ".join((said.getvalue() or str(error)).split())[:100]
        raise InputError(
            f"meshio cannot read it ({reason}). Export the mesh in another format, such as .vtk."
        ) from None
    top = max((block.dim for block in mesh.cells), default=0)
    if top < 2 or any(each.dim == top and not each.type.startswith(("triangle", "tetra")) for each in mesh.cells):
        kinds = ", ".join(dict.fromkeys(block.type for block in mesh.cells)) or "none"
        raise InputError(f"its cells are: {kinds}. Mesh the body with triangles alone, or tetrahedra alone.")
    regions, boundaries = _groups(mesh, top), _groups(mesh, top - 1)
    elements, faces = ([each.data[:, : dim + 1] for each in mesh.cells if each.dim == dim] for dim in (top, top - 1))
    boundaries = {name: np.unique(np.vstack(faces)[own]) for name, own in boundaries.items()}
    return StoredMesh(mesh.points, np.vstack(elements), regions, dict(mesh.point_sets) | boundaries)


def _groups(mesh: Any, dimension: int) -> dict[str, np.ndarray]:
    """Number the cells of one dimension that have each name or tag. With several arrays of tags, a tag is ARRAY=TAG."""
    blocks = [n for n, block in enumerate(mesh.cells) if block.dim == dimension]
    if not blocks:
        return {}
    keys = {"gmsh:physical"} & mesh.cell_data.keys() or mesh.cell_data.keys()
    arrays = {key: np.concatenate([mesh.cell_data[key][n] for n in blocks]) for key in keys}
    tags = {key: each.ravel() for key, each in arrays.items() if each.size == len(each) and not (each % 1).any()}
    groups: dict[str, Any] = {}
    for key in sorted(tags, key=lambda key: len(np.unique(tags[key]))):
        values, counts = np.unique(tags[key], return_counts=True)
        names = [f"{key}=" * (len(tags) > 1) + f"{value:.0f}" for value in values]
        groups |= dict(zip(names, np.split(tags[key].argsort(), counts.cumsum()[:-1]), strict=True))
    if "gmsh:physical" in tags:
        groups |= {name: groups.get(str(tag), []) for name, (tag, own) in mesh.field_data.items() if own == dimension}
    for name, chosen in mesh.cell_sets.items():
        if not name.startswith("gmsh:") and len(chosen) == len(mesh.cells):
            masks = [np.isin(np.arange(len(mesh.cells[n])), chosen[n]) for n in blocks]
            groups[name] = np.flatnonzero(np.concatenate(masks))
    return {name: cells for name, cells in groups.items() if len(cells)}
