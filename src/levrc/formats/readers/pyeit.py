"""pyEIT's protocols and meshes, taken by their attributes so that pyEIT need not be installed."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from levrc.errors import InputError
from levrc.formats.containers.binary import numeric
from levrc.formats.readers.table import from_quadruples, with_lost_signs
from levrc.formats.setups.file import load_setup, parse_setup
from levrc.geometry.setup import Setup
from levrc.measurement import Measurement


def from_pyeit(
    protocol: Any,
    voltages: np.ndarray,
    reference: np.ndarray | None = None,
    *,
    mesh: Any = None,
    setup: str | Path | Setup | None = None,
    current: float = 1.0,
) -> Measurement:
    """A measurement from a `PyEITProtocol` and vectors in its order, such as those of `EITForward.solve_eit`.

    The geometry comes from `setup`, or from a `PyEITMesh` (of a flat one, only its outline), or is pyEIT's default:
    the unit disc, with the first electrode on the left and the others clockwise.
    """
    drives, senses = np.asarray(protocol.ex_mat), np.asarray(protocol.meas_mat)
    numbers = 1 + np.hstack([np.repeat(drives, senses.shape[1], axis=0), senses.reshape(-1, 2)])
    setup = mesh if setup is None and mesh is not None and np.shape(mesh.element)[1] == 4 else setup
    device = load_setup(setup) if setup is not None else _geometry(mesh, int(numbers.max()))
    if numbers.max() > len(device.electrodes):
        raise InputError(f"the protocol uses {numbers.max()} electrodes, but the set-up has {len(device.electrodes)}.")
    vectors = [numeric("voltages", np.ravel(vector)) for vector in (voltages, reference) if vector is not None]
    if any(len(vector) != len(numbers) for vector in vectors):
        raise InputError(
            f"the protocol has {len(numbers)} values, unlike the voltages. Give one frame that it recorded."
        )
    values = with_lost_signs(numbers, np.array(vectors), device)
    read = from_quadruples(numbers, np.full(len(numbers), current), values, len(device.electrodes))
    assert read.channels is not None
    frames = np.asarray(read.frames)
    return Measurement(device, read.currents, frames[0], read.channels, None if reference is None else frames[1])


def _geometry(mesh: Any, count: int) -> Setup:
    if mesh is None:
        outline, radius = {"shape": "disc", "radius": 1}, 1.0
        placement: dict[str, Any] = {"count": count, "first_angle": 180, "direction": "clockwise"}
    else:
        nodes = np.asarray(mesh.node)[:, :2]
        rim = nodes[_boundary(np.asarray(mesh.element))]
        radius, distances = np.ptp(rim, axis=0).max() / 2, np.linalg.norm(rim, axis=1)
        outline = {"shape": "polygon", "vertices": rim.tolist()}
        if np.ptp(distances) < 0.02 * radius:
            outline = {"shape": "disc", "radius": float(distances.max())}
        placement = {"positions": nodes[mesh.el_pos].tolist()}
    # A narrow gap electrode stands in for a point.
    electrodes = placement | {"width": 0.03 * float(radius), "model": "gap"}
    return parse_setup({"outline": outline, "electrodes": electrodes}, "pyeit")


def _boundary(triangles: np.ndarray) -> np.ndarray:
    """List the nodes of the outer boundary, in order."""
    edges, counts = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0, return_counts=True)
    first, second = edges[counts == 1].T
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), (triangles.max() + 1,) * 2)
    return depth_first_order(graph, first[0], directed=False)[0]
