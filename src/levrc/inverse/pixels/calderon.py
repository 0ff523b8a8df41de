"""Calderón's method: m(x) ≈ Re ∫ H(k) exp(−2πi k·x) dk over |k| < R, with H(k) = −φ₁ᵀ (Y − Y₁) φ₂ / (2π²|k|²).

Y maps electrode voltages to currents, Y₁ is the same for the reference, and φ₁, φ₂ = exp(πi k·x ± π k⊥·x).
"""

from functools import lru_cache

import numpy as np

from levrc.forward.response import current_basis, pack, unpack, upper_triangle
from levrc.geometry.electrodes import Electrodes
from levrc.inverse.calibration.empty import CONTACT_RANGE
from levrc.inverse.pixels.linearised import linearise
from levrc.inverse.problem import Problem

FREQUENCIES = 28  # midpoints along each axis; an even number avoids k = 0, where H is 0/0


def calderon(problem: Problem, pixels: int, radius: float, denoised: bool = False) -> np.ndarray:
    """Give the contrast as ... × pixels × pixels, with zero outside the domain. `radius` is the cut-off R.

    The formula amplifies noise. `denoised` data keep only what a body explains better than the noise does.
    """
    calibration, space = problem.calibration, problem.space
    if space.complete and not (calibration.drift or denoised):
        empty, change = (space.reduce(values) @ space.inverse.T for values in (calibration.reference, problem.change))
    else:
        # The formula needs the whole map between voltages and currents, free of drift and of the contacts.
        empty = calibration.empty.forward.response(1.0, CONTACT_RANGE[0])
        change = linearise(problem.noise_model, problem.setup.grid(64)).response_change(problem)
    before = unpack(empty)
    admittance_change = -np.linalg.solve(before + unpack(change), unpack(change) @ np.linalg.inv(before))

    axis, kernel = _scattering_kernel(calibration.electrodes, radius)
    spectrum = (pack(admittance_change) @ kernel).view(complex).reshape(*change.shape[:-1], FREQUENCIES, FREQUENCIES)
    grid = calibration.setup.grid(pixels)
    down, across = (np.exp(-2j * np.pi * np.outer(coordinate, axis)) for coordinate in (grid.y, grid.x))
    return (down @ spectrum @ across.T).real * grid.inside


@lru_cache(maxsize=2)
def _scattering_kernel(electrodes: Electrodes, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the frequencies on one axis, and the map from the packed Y − Y₁ to H dk (real and imaginary in turn)."""
    step = 2 * radius / FREQUENCIES
    axis = (np.arange(FREQUENCIES) + 0.5) * step - radius
    k = (axis + 1j * axis[:, None]).ravel()
    phase = electrodes.points[:, None] * k.conj()  # k·x + i k⊥·x
    basis = current_basis(len(electrodes))
    first, second = basis.T @ np.exp(1j * np.pi * phase.conj()), basis.T @ np.exp(1j * np.pi * phase)
    rows, columns = upper_triangle(basis.shape[1])
    kernel = first[rows] * second[columns] + first[columns] * second[rows]
    kernel[rows == columns] /= 2
    kernel *= -(step**2) * (abs(k) < radius) / (2 * np.pi**2 * abs(k) ** 2)
    return axis, kernel.view(float)
