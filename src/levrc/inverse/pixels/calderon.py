"""Calderón's method: m(x) ≈ Re ∫ H(k) exp(−2πi k·x) dk over |k| < R, with H(k) = −φ₁ᵀ (Y − Y₁) φ₂ / (2π²|k|²).

Y maps electrode voltages to currents, Y₁ is the same for the reference, and φ₁, φ₂ = exp(πi k·x ± π k⊥·x).
"""

from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np

from levrc.forward.response import current_basis, pack, upper_triangle
from levrc.geometry.electrodes import Electrodes
from levrc.inverse.pixels.linearised import whole_map
from levrc.inverse.problem import Problem

FREQUENCIES = 28  # midpoints along each axis; an even number avoids k = 0, where H is 0/0


def calderon(
    problem: Problem, pixels: int, radius: float, denoised: bool = False, device: str | None = None
) -> np.ndarray:
    """Give the contrast as ... × pixels × pixels, with zero outside the domain. `radius` is the cut-off R.

    The formula amplifies noise, which `denoised` lessens. Given a `device`, torch evaluates it there.
    """
    grid, (axis, kernel) = problem.setup.grid(pixels), _scattering_kernel(problem.setup.electrodes, radius)
    waves = (np.exp(-2j * np.pi * np.outer(coordinate, axis)) for coordinate in (grid.y, grid.x))
    xp: Any = import_module("torch") if device else np
    arrays = (*whole_map(problem, denoised), kernel, *waves)
    before, change, kernel, down, across = (xp.asarray(each, device=device) for each in arrays)
    parts = pack(-xp.linalg.solve(before + change, change @ xp.linalg.inv(before))) @ kernel
    spectrum = (parts[..., ::2] + 1j * parts[..., 1::2]).reshape(*change.shape[:-2], FREQUENCIES, FREQUENCIES)
    return np.asarray(xp.asarray((down @ spectrum @ across.T).real, device="cpu")) * grid.inside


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
