"""The textbook forward solve and Gauss-Newton iteration: what the fast paths are timed and tested against."""

from functools import cached_property

import numpy as np
import skfem
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad

from levrc.forward.elements import hat_basis
from levrc.geometry.discretisation import Mesh
from levrc.inverse.pixels.gauss_newton import LARGEST_DROP, MIN_CONDUCTIVITY
from levrc.inverse.pixels.penalties import DAMPED_BELOW

_STIFFNESS = skfem.BilinearForm(lambda u, v, w: w["sigma"] * dot(grad(u), grad(v)))


class PlainForward:
    """The gap model by scikit-fem's assembly and SuperLU."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, contacts = mesh, mesh.contacts
        self.basis = hat_basis(mesh)
        loads = np.zeros((len(mesh.nodes), contacts.electrode.max() + 1))
        np.add.at(loads, (contacts.faces, contacts.electrode[:, None]), contacts.mass.sum(axis=2))
        self.means = loads / loads.sum(axis=0)  # nodes × electrodes

    def fields(self, conductivity: np.ndarray, currents: np.ndarray) -> np.ndarray:
        stiffness = _STIFFNESS.assemble(self.basis, sigma=conductivity[self.mesh.cell, None]).tocsc()
        fields = np.zeros((len(self.means), currents.shape[1]))
        fields[1:] = splu(stiffness[1:, 1:]).solve((self.means @ currents)[1:])
        return fields

    def voltages(self, conductivity: np.ndarray, currents: np.ndarray) -> np.ndarray:
        potentials = self.means.T @ self.fields(conductivity, currents)
        return potentials - potentials.mean(axis=0)

    def gradient(self, conductivity: np.ndarray, currents: np.ndarray) -> np.ndarray:
        """Of ½‖V‖², by each cell. The adjoint fields are mixtures of the electrodes' own."""
        count = len(currents)
        fields = self.fields(conductivity, np.eye(count) - 1 / count)
        potentials = self.means.T @ fields @ currents
        slopes = self._slopes @ fields
        powers = np.einsum("ij,ij->i", slopes @ ((potentials - potentials.mean(axis=0)) @ currents.T), slopes)
        return -np.bincount(np.repeat(self.mesh.cell, 2), powers)

    @cached_property
    def _slopes(self) -> sparse.csr_array:
        """From the nodes' values to each triangle's two slopes, times the root of its area."""
        hats = np.stack([(hat.grad * np.sqrt(self.basis.dx))[..., 0].T for (hat,) in self.basis.basis], axis=-1)
        rows, columns = np.repeat(np.arange(2 * len(hats)), 3), np.repeat(self.mesh.simplices, 2, axis=0).ravel()
        return sparse.csr_array((hats.ravel(), (rows, columns)))

    def jacobian(self, conductivity: np.ndarray, currents: np.ndarray) -> np.ndarray:
        """Cells × (electrodes × patterns)."""
        count = len(currents)
        fields = self.fields(conductivity, np.eye(count) - 1 / count)
        slopes = (self._slopes @ fields).reshape(-1, 2, count)
        by_triangle = -(slopes.transpose(0, 2, 1) @ (slopes @ currents)).reshape(len(slopes), -1)
        return sparse.csr_array((np.ones(len(slopes)), (self.mesh.cell, np.arange(len(slopes))))) @ by_triangle


class PlainComplete:
    """The complete model, likewise."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.basis, contacts = mesh, hat_basis(mesh), mesh.contacts
        corners, size = contacts.faces.shape[1], len(mesh.nodes) + contacts.electrode.max() + 1
        # From the unknowns to u − U at each corner of each contact.
        identity = sparse.eye_array(size, format="csr")
        jump = identity[contacts.faces.ravel()] - identity[np.repeat(len(mesh.nodes) + contacts.electrode, corners)]
        self.contact_matrix = jump.T @ sparse.block_diag(list(contacts.mass)) @ jump

    def voltages(self, conductivity: np.ndarray, contact: float, currents: np.ndarray) -> np.ndarray:
        stiffness = _STIFFNESS.assemble(self.basis, sigma=conductivity[self.mesh.cell, None])
        stiffness.resize(self.contact_matrix.shape)
        system = (stiffness + self.contact_matrix / contact).tocsc()
        loads = np.vstack([np.zeros((len(self.mesh.nodes) - 1, currents.shape[1])), currents])
        potentials = splu(system[1:, 1:]).solve(loads)[-len(currents) :]
        return potentials - potentials.mean(axis=0)


def dense_gauss_newton(
    forward: PlainForward,
    currents: np.ndarray,
    change: np.ndarray,
    penalty: np.ndarray,
    iterations: int,
    minimiser: bool = False,
) -> np.ndarray:
    """The same steps and step control as levrc's, by Cholesky on the normal equations in pixel space."""
    contrast = np.zeros(len(penalty))
    target = change - change.mean(axis=0) + forward.voltages(1 + contrast, currents)

    def assess(contrast: np.ndarray) -> tuple[float, np.ndarray]:
        residual = (target - forward.voltages(1 + contrast, currents)).ravel()
        return float(residual @ residual + minimiser * penalty @ contrast**2), residual

    objective, residual = assess(contrast)
    for _ in range(iterations):
        jacobian = forward.jacobian(1 + contrast, currents)
        normal = jacobian @ jacobian.T
        normal[np.diag_indices_from(normal)] += penalty / np.minimum((1 + contrast) / DAMPED_BELOW, 1) ** 2
        factor = cho_factor(normal.T, overwrite_a=True, check_finite=False)
        step = cho_solve(factor, jacobian @ residual - minimiser * penalty * contrast, check_finite=False)
        lowest = np.maximum(LARGEST_DROP * (1 + contrast), MIN_CONDUCTIVITY) - 1
        for length in 0.5 ** np.arange(10):
            trial = np.maximum(contrast + length * step, lowest)
            if (outcome := assess(trial))[0] <= objective:
                contrast, (objective, residual) = trial, outcome
                break
    return contrast
