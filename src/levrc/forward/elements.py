"""The finite element system as a sum of small element matrices.

The unknowns are the nodes and then one for each electrode. A triangle or tetrahedron couples its corners, and a contact
couples one node fewer with its electrode, so one solver serves both dimensions and both electrode models:

- complete: ∫ σ ∇u·∇v + Σ (1/z) ∫ (u − U)(v − V), where U is the electrode's voltage;
- gap: ∫ σ ∇u·∇v + Σ (mean(u) V + U mean(v)), where −U is the electrode's current.
"""

from dataclasses import dataclass
from math import factorial

import numpy as np
import skfem
from numba import njit

from levrc.geometry.discretisation import Contacts, Mesh


@dataclass(frozen=True, eq=False)
class Elements:
    unknowns: np.ndarray  # elements × corners: the simplices, then the contacts
    matrices: np.ndarray  # elements × corners × corners, for unit conductivity and unit contact impedance
    gradients: np.ndarray  # simplices × axes × corners: the gradients of the hat functions, times √size


def assemble_elements(mesh: Mesh, electrode_model: str) -> Elements:
    basis, contacts = hat_basis(mesh), mesh.contacts
    gradients = np.stack([(hat.grad * np.sqrt(basis.dx))[..., 0].T for (hat,) in basis.basis], axis=-1)
    gradients = gradients if mesh.known is None else gradients * np.sqrt(mesh.known)[:, None, None]
    return Elements(
        np.concatenate([mesh.simplices, np.column_stack([contacts.faces, len(mesh.nodes) + contacts.electrode])]),
        np.concatenate([gradients.transpose(0, 2, 1) @ gradients, _contact_matrices(contacts, electrode_model)]),
        np.ascontiguousarray(gradients),
    )


def hat_basis(mesh: Mesh) -> skfem.Basis:
    dimensions = mesh.nodes.shape[1]
    kind = skfem.MeshTri if dimensions == 2 else skfem.MeshTet
    simplices = kind(np.ascontiguousarray(mesh.nodes.T), np.ascontiguousarray(mesh.simplices.T), sort_t=False)
    # The centroid rule is exact, since the gradients are constant.
    rule = np.full((dimensions, 1), 1 / (dimensions + 1)), np.array([1 / factorial(dimensions)])
    return skfem.Basis(simplices, kind.elem(), quadrature=rule)


def _contact_matrices(contacts: Contacts, electrode_model: str) -> np.ndarray:
    nodes = contacts.faces.shape[1]
    jump = np.column_stack([np.eye(nodes), -np.ones(nodes)])  # u − U at each node, from the contact's unknowns
    matrices = jump.T @ contacts.mass @ jump
    if electrode_model == "gap":
        matrices /= -contacts.sizes[contacts.electrode, None, None]
        matrices[:, :-1, :-1] = matrices[:, -1, -1] = 0
        matrices[0, 0, 0] = 1  # a ground, which carries no current while the currents sum to zero
    return matrices


@njit(cache=True, fastmath={"contract"})
def gradient_products(
    fields: np.ndarray,
    corners: np.ndarray,
    gradients: np.ndarray,
    start: np.ndarray,
    cells: np.ndarray,
    scale: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[n, (i, j)] = −scale[n] ∫ ∇uᵢ·∇uⱼ over cells[n], for i ≤ j. Cell c has simplices start[c] to start[c + 1]."""
    count, axes = fields.shape[1], gradients.shape[1]
    slopes, total = np.zeros((4, count), fields.dtype), np.zeros(out.shape[1], fields.dtype)
    for n in range(len(cells)):
        total.fill(0)
        last = axes * start[cells[n] + 1]
        for first in range(axes * start[cells[n]], last, 4):  # four slopes at a time, which is one pixel
            slopes.fill(0)
            for index in range(first, min(first + 4, last)):
                simplex, axis = divmod(index, axes)
                slope = slopes[index - first]
                for corner in range(axes + 1):
                    weight, field = gradients[simplex, axis, corner], fields[corners[simplex, corner]]
                    for i in range(count):
                        slope[i] += weight * field[i]
            pair = np.uintp(0)  # unsigned indices spare the wrap-around checks that stop vectorisation
            for i in range(count):
                a, b, c, d = slopes[0, i], slopes[1, i], slopes[2, i], slopes[3, i]
                for step in range(count - i):
                    j = np.uintp(i + step)
                    total[pair + np.uintp(step)] += (
                        a * slopes[0, j] + b * slopes[1, j] + c * slopes[2, j] + d * slopes[3, j]
                    )
                pair += np.uintp(count - i)
        row, factor = out[n], -scale[n]
        for index in range(len(total)):
            row[index] = factor * total[index]
