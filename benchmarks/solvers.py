"""The forward solves and reconstructions that are timed."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import levrc
from benchmarks.plain import PlainForward, dense_gauss_newton
from benchmarks.timing import Work
from levrc.forward.model import Forward, forward_model
from levrc.forward.response import pack, voltages
from levrc.geometry.discretisation import Contacts, Mesh
from levrc.geometry.electrodes import Electrodes
from levrc.geometry.protocol import Protocol
from levrc.geometry.setup import Setup
from levrc.inverse.problem import pose
from levrc.learned.inputs import network_output
from levrc.methods.levr_c import learned_support
from levrc.methods.method import Settings
from levrc.phantoms.families import circles

SQUARE = levrc.load_setup("square32")
CURRENTS = Protocol(current=0.25).currents(32)
BATCH = 32
ADJACENT = Protocol(drive="pairs", measure="pairs", include_driven=False, current=1)


def phantom(pixels: int, setup: Setup = SQUARE) -> np.ndarray:
    return 1 + circles(np.random.default_rng(3), setup.outline).with_peak(2).draw(setup.grid(pixels))


def measurement(setup: Setup = SQUARE) -> levrc.Measurement:
    return levrc.simulate(phantom(setup.simulation_pixels, setup), setup, noise=1e-4)


def forward(pixels: int) -> Work:
    model, conductivity = forward_model(SQUARE.electrodes, SQUARE.grid(pixels)), phantom(pixels).ravel()
    return Work(lambda: voltages(model.response(conductivity), CURRENTS))


def plain_forward(pixels: int) -> Work:
    model, conductivity = PlainForward(SQUARE.electrodes.grid(pixels).mesh(SQUARE.electrodes)), phantom(pixels).ravel()
    return Work(lambda: model.voltages(conductivity, CURRENTS))


def reconstruction(method: str, pixels: int = 80, setup: Setup = SQUARE) -> Work:
    data = measurement(setup)
    as_baseline: dict[str, Any] = {} if method == "levr-c-plus" else {"weighting": "paper"}
    return Work(
        lambda: levrc.reconstruct(data, method, pixels=pixels, **as_baseline), lambda result: result.contrast.ravel()
    )


def dense_reconstruction() -> Work:
    problem, settings = pose(measurement()), Settings(weights="square")
    model = PlainForward(SQUARE.electrodes.grid(80).mesh(SQUARE.electrodes))
    penalty = (
        np.where(learned_support(problem, SQUARE.grid(80), settings), settings.alpha, 1) * SQUARE.grid(80).cell_size
    )
    return Work(lambda: dense_gauss_newton(model, CURRENTS, problem.change, penalty, settings.iterations), once=True)


def support_in_a_batch() -> Work:
    data = measurement()
    frames = np.stack([data.voltages] * BATCH)
    return Work(lambda: network_output(pose(data, frames=frames), "square"), count=BATCH)


def with_electrodes(count: int) -> Setup:
    return replace(
        SQUARE, electrodes=replace(Electrodes.evenly_spaced(SQUARE.outline, count, 4 / count, 1), model="gap")
    )


def jacobian(name: str, expanded: bool = False) -> Work:
    """For each triangle. levrc works with the 496 independent rows; `expanded` also times the map to the protocol."""
    setup, protocol, mesh, conductivity = _by_triangle(name)
    model = Forward(mesh, setup.electrodes.model)
    channel, pattern = protocol.recording_order(32)
    outer = np.einsum(
        "in,jn->nij",
        model.basis.T @ protocol.channels(32)[:, channel],
        model.basis.T @ protocol.currents(32)[:, pattern],
    )
    to_protocol = pack(outer + outer.transpose(0, 2, 1) * (1 - np.eye(31)))
    if expanded:
        return Work(lambda: to_protocol @ model.jacobian(model.solve(conductivity)).T, lambda rows: rows[::7])
    return Work(lambda: model.jacobian(model.solve(conductivity)), lambda rows: to_protocol[::7] @ rows.T)


def pyeit_jacobian(name: str) -> Work:
    setup, protocol, mesh, conductivity = _by_triangle(name)
    model = pyeit_model(mesh, conductivity, setup, protocol)
    return Work(model.compute_jac, lambda outcome: -outcome[0][::7], once=True)  # pyEIT leaves out the minus sign


def pyeit_model(mesh: Mesh, conductivity: np.ndarray, setup: Setup, protocol: Protocol) -> Any:
    from pyeit.eit.fem import EITForward
    from pyeit.eit.protocol import PyEITProtocol
    from pyeit.mesh import PyEITMesh

    currents, channels = protocol.currents(32), protocol.channels(32)
    drives, senses = (np.stack([m.argmax(axis=0), m.argmin(axis=0)], axis=1) for m in (currents, channels))
    order = protocol.recording_order(32)[0].reshape(len(drives), -1)
    ground = int(np.linalg.norm(mesh.nodes - mesh.nodes.mean(axis=0), axis=1).argmin())
    return EITForward(
        PyEITMesh(mesh.nodes, mesh.simplices, conductivity, _nearest_nodes(mesh, setup), ground),
        PyEITProtocol(drives, senses[order], order >= 0),
    )


def by_simplex(mesh: Mesh, conductivity: np.ndarray) -> tuple[Mesh, np.ndarray]:
    """The same body with one conductivity for each triangle or tetrahedron, as pyEIT has it."""
    return replace(mesh, cell=np.arange(len(mesh.cell)), cell_count=len(mesh.cell)), conductivity[mesh.cell]


def _by_triangle(name: str) -> tuple[Setup, Protocol, Mesh, np.ndarray]:
    """On the square the electrodes are points, which is all that pyEIT has."""
    setup = levrc.load_setup(name)
    mesh, conductivity = by_simplex(
        setup.electrodes.grid(80).mesh(setup.electrodes), phantom(80, setup)[setup.grid(80).inside]
    )
    if setup.electrodes.model == "complete":
        return setup, setup.protocol or ADJACENT, mesh, conductivity
    at = _nearest_nodes(mesh, setup)
    edges = [next(t[t != node][0] for t in mesh.simplices if node in t) for node in at]
    points = Contacts.on_edges(mesh.nodes, np.stack([at, edges], axis=1), np.tile([0, 1e-13], (32, 1)), np.arange(32))
    return setup, ADJACENT, replace(mesh, contacts=points), conductivity


def _nearest_nodes(mesh: Mesh, setup: Setup) -> np.ndarray:
    return KDTree(mesh.nodes).query(setup.electrodes.coordinates)[1]
