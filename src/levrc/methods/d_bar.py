"""`d-bar`: the regularised D-bar method of Knudsen, Lassas, Mueller and Siltanen (Inverse Probl. Imaging 3:599, 2009).

    ψ(z, k) = exp(ikz) − ∮ Gₖ(z − ζ) δΛ ψ(ζ, k)          on the boundary, with Faddeev's Gₖ(z) = Re E₁(−ikz) / 2π
    t(k) = ∮ exp(i k̄ z̄) δΛ ψ(z, k)                       for |k| < R, and 0 beyond
    ∂̄ₖ μ(z, k) = t(k) exp(−2i Re kz) μ̄(z, k) / 4π k̄      with μ → 1 for large k

δΛ is the change of the map from voltages to currents, and σ(z) = μ(z, 0)².
"""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres
from scipy.special import exp1

from levrc.errors import InputError
from levrc.forward.model import forward_model
from levrc.forward.response import current_basis, unpack
from levrc.geometry.electrodes import Electrodes
from levrc.geometry.grid import Grid
from levrc.inverse.diagnostics.picture import response_of
from levrc.inverse.pixels.linearised import whole_map
from levrc.inverse.problem import Problem
from levrc.methods.method import LOWEST_CONTRAST, Estimate, Method, Settings


def solve(problem: Problem, grid: Grid, settings: Settings) -> Estimate:
    """Unless R is given, take the largest at which the image explains the data nearly as well as at any smaller one."""
    change, coarse, misfits = whole_map(problem, denoised=True)[1], problem.setup.grid(32), list[float]()
    image = np.zeros(coarse.inside.shape)  # it is smooth, so a small one loses nothing
    for radius in [settings.radius] if settings.radius else [1, 2, 3, 4, 5]:
        step = radius / 12
        axis = (np.arange(24) + 0.5) * step - radius
        k = (axis + 1j * axis[:, None]).ravel()
        k = k[abs(k) < radius]
        sigma = conductivity(
            scattering_transform(problem.setup.electrodes, change, k), k, step, coarse.points[coarse.inside]
        )
        if sigma is None and settings.radius:
            raise InputError("the D-bar equation does not converge on these data. Use a smaller radius.")
        if sigma is None:
            break
        drawn = problem.noise_model.whitened_matrix @ response_of(problem, sigma - 1, coarse)
        misfits.append(float(np.linalg.norm(drawn - problem.whitened)))
        if misfits[-1] > 1.5 * min(misfits):
            break
        image = coarse.image(sigma - 1)
    return Estimate.from_image(image, grid)


METHOD = Method("d-bar", solve, ("radius",), dimensions=(2,), tuning={"radius": (2.5, 3, 3.5, 4, 4.5, 5)})


def scattering_transform(electrodes: Electrodes, change: np.ndarray, k: np.ndarray) -> np.ndarray:
    """Give t(k) from the change of Qᵀ R Q, by collocation at the electrodes."""
    count, z, basis = len(electrodes), electrodes.points, current_basis(len(electrodes))
    # The change hardly depends on the electrodes' widths, but the empty map does. The theory's has no gaps.
    gapless = replace(electrodes, widths=(electrodes.pitch,) * count, model="gap")
    empty = unpack(forward_model(gapless, electrodes.grid(80)).response(1.0))
    currents = -basis @ np.linalg.solve(empty + change, change @ np.linalg.inv(empty)) @ basis.T
    own = np.eye(count, dtype=bool)
    green = exp1(-1j * k[:, None, None] * (z[:, None] - z + own)).real
    # This value at the logarithm's pole corrects the trapezoidal rule.
    green[:, own] = -np.euler_gamma - np.log(abs(k[:, None]) * electrodes.pitch / (2 * np.pi))
    waves = np.exp(1j * k[:, None] * z)
    traces = np.linalg.solve(own + green / (2 * np.pi) @ currents, waves[..., None])[..., 0]
    return np.sum(np.exp(1j * (k[:, None] * z).conj()) * (traces @ currents), axis=1)


def conductivity(t: np.ndarray, k: np.ndarray, step: float, z: np.ndarray) -> np.ndarray | None:
    """Solve the D-bar equation at the places z, for t on a lattice of this step. Gives None if that fails."""
    sources = t / (4 * np.pi * k.conj()) * np.exp(-2j * (z[:, None] * k).real) * step**2 / np.pi
    cauchy = 1 / (k - k[:, None] + np.diag(np.full(len(k), np.inf)))

    def left_side(parts: np.ndarray) -> np.ndarray:
        mu = parts.view(complex).reshape(sources.shape)
        return (mu - (sources * mu.conj()) @ cauchy).ravel().view(float)

    # The conjugate makes it linear only over the reals.
    ones = np.ones(sources.size, complex).view(float)
    parts, failed = gmres(LinearOperator((len(ones),) * 2, left_side, dtype=float), ones, ones, rtol=1e-3, maxiter=2)
    at_zero = 1 - (sources * parts.view(complex).reshape(sources.shape).conj()) @ (1 / k)
    return None if failed else np.maximum(at_zero.real**2, 1 + LOWEST_CONTRAST)
