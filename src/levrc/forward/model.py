"""The forward model, in scaled units."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial.distance import cdist

from levrc.errors import check_limit
from levrc.forward import frontal
from levrc.forward.dissection import dissect
from levrc.forward.elements import assemble_elements, gradient_products
from levrc.forward.frontal import argument_buffer
from levrc.forward.response import current_basis, pack
from levrc.geometry.discretisation import Discretisation, Mesh
from levrc.geometry.electrodes import Electrodes
from levrc.geometry.setup import TYPICAL_CONTACT

MOST_KEPT = 1e8  # entries of the empty domain's Schur complements. A volume's outgrow its factor
_NOTHING = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Solution:
    response: np.ndarray
    fields: np.ndarray  # the potential for each current of the basis, in the solver's order of unknowns


class Forward:
    """Solves −∇·(σ∇u) = 0 on one mesh. `conductivity` has one value for each cell, and may be complex.

    `contact` is the contact impedance, one for all electrodes or one for each. The gap model ignores it.
    """

    def __init__(self, mesh: Mesh, electrode_model: str) -> None:
        self.mesh, self.complete = mesh, electrode_model == "complete"
        self.electrode_count = int(mesh.contacts.electrode.max()) + 1
        self.basis = current_basis(self.electrode_count)
        self.elements = assemble_elements(mesh, electrode_model)
        self.tree = dissect(mesh.nodes, self.elements.unknowns)
        self._usual_contact = TYPICAL_CONTACT

    def for_contact(self, contact: float) -> "Forward":
        """The same model, in whose `response` the pieces along the electrodes cost nothing either at this contact."""
        if not self.complete:
            return self
        other = copy(self)
        other._usual_contact = contact
        vars(other).pop("_empty", None)
        return other

    def response(self, conductivity: np.ndarray | float, contact: np.ndarray | float = TYPICAL_CONTACT) -> np.ndarray:
        """Solve for the response alone. Pieces of the mesh with uniform conductivity cost almost nothing."""
        coefficients = self._coefficients(conductivity, contact)
        if self.tree.schur_start[-1] > MOST_KEPT or np.iscomplexobj(coefficients):
            return pack(self._transfer(coefficients))
        empty_coefficients, schur = self._empty
        scales = frontal.uniform_scales(self.tree, coefficients / empty_coefficients)
        return pack(self._transfer(coefficients, scales, schur))

    def solve(self, conductivity: np.ndarray | float, contact: np.ndarray | float = TYPICAL_CONTACT) -> Solution:
        """Solve for the response, and for the fields that its derivatives need."""
        coefficients = self._coefficients(conductivity, contact)
        panels = np.empty(self.tree.panel_start[-1], coefficients.dtype)
        transfer = self._transfer(coefficients, panels=panels)
        fields = np.zeros((len(self.tree.position), len(transfer)), transfer.dtype)
        fields[-self.electrode_count :] = self.basis @ transfer if self.complete else -self.basis
        frontal.back_substitute(self.tree, panels, fields, argument_buffer())
        return Solution(pack(transfer), fields)

    def jacobian(
        self,
        solution: Solution,
        cells: np.ndarray | None = None,
        scale: np.ndarray | None = None,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """Give ∂Rᵢⱼ/∂σ = −∫ ∇uᵢ·∇uⱼ as cells × response, by the adjoint method. `scale` multiplies each row."""
        cells = np.arange(self.mesh.cell_count) if cells is None else cells
        scale = np.ones(len(cells)) if scale is None else scale
        out = np.empty((len(cells), len(solution.response)), solution.fields.dtype) if out is None else out
        gradient_products(solution.fields, *self._simplices_by_cell, cells, scale, out)
        return out

    def potentials(self, solution: Solution, coordinates: np.ndarray) -> np.ndarray:
        """Read the fields at the node nearest to each place: ... × currents of the basis."""
        nodes = cdist(coordinates.reshape(-1, coordinates.shape[-1]), self.mesh.nodes, "sqeuclidean").argmin(axis=1)
        return solution.fields[self.tree.position[nodes.reshape(coordinates.shape[:-1])]]

    def _coefficients(self, conductivity: np.ndarray | float, contact: np.ndarray | float) -> np.ndarray:
        admittance = 1 / np.broadcast_to(contact if self.complete else 1.0, self.electrode_count)
        cells = np.broadcast_to(conductivity, self.mesh.cell_count)
        return np.concatenate([cells[self.mesh.cell], admittance[self.mesh.contacts.electrode].astype(float)])

    def _transfer(
        self,
        coefficients: np.ndarray,
        scales: np.ndarray | None = None,
        schur: np.ndarray = _NOTHING,
        panels: np.ndarray = _NOTHING,
    ) -> np.ndarray:
        """Qᵀ R Q. Given `schur` but no `scales`, the fronts are recorded in it."""
        record = scales is None and len(schur) > 0
        scales = np.zeros(len(self.tree.parent)) if scales is None else scales
        schur, panels = (np.asarray(each, coefficients.dtype) for each in (schur, panels))
        matrices = self.elements.matrices
        upper = frontal.factor(self.tree, matrices, coefficients, scales, schur, record, panels, argument_buffer())
        reduced = self.basis.T @ (np.triu(upper) + np.triu(upper, 1).T) @ self.basis
        return np.linalg.inv(reduced) if self.complete else -reduced

    @cached_property
    def _empty(self) -> tuple[np.ndarray, np.ndarray]:
        """The empty domain's coefficients, and the Schur complement of each of its fronts."""
        coefficients, schur = self._coefficients(1.0, self._usual_contact), np.empty(self.tree.schur_start[-1])
        self._transfer(coefficients, schur=schur)
        return coefficients, schur

    @cached_property
    def _simplices_by_cell(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        order = np.argsort(self.mesh.cell, kind="stable")
        start = np.searchsorted(self.mesh.cell[order], np.arange(self.mesh.cell_count + 1))
        return self.tree.position[self.mesh.simplices[order]], self.elements.gradients[order], start


@lru_cache(maxsize=5)
def forward_model(electrodes: Electrodes, cells: Discretisation) -> Forward:
    """Mesh the cells and order their elimination, or take the model from an earlier call."""
    return Forward(cells.mesh(electrodes), electrodes.model)


def check_jacobian_size(cells: Discretisation, numbers: int) -> None:
    """Refuse cells whose Jacobian, with so many numbers for each, would not fit in a few gigabytes."""
    check_limit(cells.cell_count, 3e8 // numbers, "pixels in all", "Use fewer, or fewer electrodes.")
