"""Forward solve and gradient of ½‖V‖², for a batch of bodies on the paper's square."""

import numpy as np

import levrc
from benchmarks.plain import PlainForward
from benchmarks.solvers import CURRENTS, SQUARE
from benchmarks.timing import Work
from levrc.forward.elements import assemble_elements

PIXELS = 80


def ours(precision: str, batch: int = 16) -> Work:
    import torch

    physics = levrc.nn.Physics(SQUARE, PIXELS)
    images = torch.tensor(_bodies(batch), dtype=getattr(torch, precision), requires_grad=True)
    return Work(lambda: torch.autograd.grad(physics(images).square().sum() / 2, images)[0], np.asarray, count=batch)


def superlu(batch: int = 16) -> Work:
    """By the adjoint method: one factorisation, and one solve for the electrodes' fields."""
    plain, bodies = _plain(), _bodies(batch)
    return Work(
        lambda: np.array([plain.gradient(body.ravel(), CURRENTS) for body in bodies]).reshape(bodies.shape), count=batch
    )


def torch_sla(batch: int = 16) -> Work:
    """Its SciPy backend, in double precision. The matrix's entries are a sparse linear map of the conductivities."""
    import torch
    from torch_sla import spsolve

    plain = _plain()
    mesh, size = plain.mesh, len(plain.mesh.nodes)
    rows, columns = np.repeat(mesh.simplices, 3, axis=1).ravel(), np.tile(mesh.simplices, 3).ravel()
    values = assemble_elements(mesh, "gap").matrices[: len(mesh.cell)].ravel()
    kept = (rows > 0) & (columns > 0) & (abs(values) > 1e-14)  # node 0 is the ground
    places, entry = np.unique(np.stack([rows, columns])[:, kept] - 1, axis=1, return_inverse=True)
    cells, weights, means = map(torch.tensor, (np.repeat(mesh.cell, 9)[kept], values[kept], plain.means[1:]))
    images, loads = torch.tensor(_bodies(batch), requires_grad=True), means @ torch.tensor(CURRENTS)

    def loss(image: torch.Tensor) -> torch.Tensor:
        entries = image.new_zeros(places.shape[1]).index_add(0, torch.tensor(entry), image.flatten()[cells] * weights)
        potentials = means.T @ spsolve(entries, *torch.tensor(places), (size - 1, size - 1), loads, "scipy", "lu")
        return (potentials - potentials.mean(dim=0)).square().sum() / 2

    return Work(lambda: torch.autograd.grad([loss(image) for image in images], images)[0], np.asarray, count=batch)


def _plain() -> PlainForward:
    return PlainForward(SQUARE.grid(PIXELS).mesh(SQUARE.electrodes))


def _bodies(batch: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(0.5, 3, (batch, PIXELS, PIXELS))
