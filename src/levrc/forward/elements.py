"""The finite element system as a sum of 3 × 3 element matrices.

The unknowns are the nodes and then one for each electrode. A triangle couples three nodes, and a contact couples
two nodes with its electrode, so one solver serves both electrode models:

- complete: ∫ σ ∇u·∇v + Σ (1/z) ∫ (u − U)(v − V), where U is the electrode's voltage;
- gap: ∫ σ ∇u·∇v + Σ (mean(u) V + U mean(v)), where −U is the electrode's current.
"""

from dataclasses import dataclass

import numpy as np
import skfem
from skfem.models.poisson import mass

from levrc.arrays import Array
from levrc.geometry.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Elements:
    unknowns: Array  # elements × 3: the triangles, then the contacts
    matrices: Array  # elements × 3 × 3, for unit conductivity and unit contact impedance
    gradients: Array  # triangles × 2 × 3: the gradients of the hat functions, times √area


def assemble_elements(mesh: Mesh, electrode_model: str) -> Elements:
    points = np.stack([mesh.nodes.real, mesh.nodes.imag])
    triangulation = skfem.MeshTri(points, np.ascontiguousarray(mesh.triangles.T), sort_t=False)
    centroid_rule = (np.full((2, 1), 1 / 3), np.array([0.5]))  # exact, since the gradients are constant
    basis = skfem.Basis(triangulation, skfem.ElementTriP1(), quadrature=centroid_rule)
    gradients = np.stack([(hat.grad * np.sqrt(basis.dx))[..., 0].T for (hat,) in basis.basis], axis=-1)
    contacts = mesh.contacts
    return Elements(
        np.concatenate([mesh.triangles, np.column_stack([contacts.edges, len(mesh.nodes) + contacts.electrode])]),
        np.concatenate([gradients.transpose(0, 2, 1) @ gradients, _contact_matrices(mesh, electrode_model)]),
        np.ascontiguousarray(gradients),
    )


def _contact_matrices(mesh: Mesh, electrode_model: str) -> Array:
    contacts = mesh.contacts
    lengths = abs(np.diff(mesh.nodes[contacts.edges]))[:, 0] * np.diff(contacts.covered)[:, 0]
    unit_mass = mass.assemble(skfem.Basis(skfem.MeshLine(), skfem.ElementLineP1())).toarray()
    # The values of u − U at the two ends of the covered stretch, in terms of the contact's three unknowns.
    jump = np.stack([1 - contacts.covered, contacts.covered, -np.ones_like(contacts.covered)], axis=-1)
    matrices = lengths[:, None, None] * (jump.transpose(0, 2, 1) @ unit_mass @ jump)
    if electrode_model == "gap":
        matrices /= -np.bincount(contacts.electrode, lengths)[contacts.electrode, None, None]
        matrices[:, :2, :2] = matrices[:, 2, 2] = 0
        matrices[0, 0, 0] = 1  # a ground, which carries no current while the currents sum to zero
    return matrices
