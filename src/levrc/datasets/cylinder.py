"""A deep cylinder of radius 1 with one ring of small electrodes at half its height H, by separation of variables.

    u(ρ, φ, z) = 1/(2πH) Σ s(n, k) cos n(φ − φₑ) cos kz · Iₙ(kρ) / (k Iₙ′(k)), over all n and k = 2πm / H

is the potential of a unit current at φₑ, where s is the spectrum of the electrode. Inclusions act by Born's
approximation. That is crude for large ones, but shows a network how depth distorts what a 2D model expects.
"""

import numpy as np
from scipy.special import ive

from levrc.forward.response import current_basis, pack
from levrc.geometry.grid import Grid

ELECTRODE_SIZE = 0.04  # the standard deviation of a Gaussian current density
_ORDERS = np.arange(80)
_RADII = np.linspace(0, 1, 65)
_LAYERS = 4


class Cylinder:
    """The series solution. Inclusions reach `thickness` / 2 above and below the ring. `grid` is a disc's."""

    def __init__(self, angles: np.ndarray, height: float, thickness: float, grid: Grid) -> None:
        self._basis = current_basis(len(angles))
        self._volume = grid.cell_size * thickness / _LAYERS
        wavenumbers = np.arange(0, len(_ORDERS), 2 * np.pi / height)
        modes = _modes(wavenumbers) / (2 * np.pi * height)

        between = np.cos(_ORDERS * (angles[:, None] - angles)[..., None])
        on_wall = modes[..., -1] * _spectrum(wavenumbers)
        self._empty = self._basis.T @ (between @ on_wall.sum(axis=1)) @ self._basis

        gradients = []
        for z in (np.arange(_LAYERS) + 0.5) * thickness / 2 / _LAYERS:
            potential = self._fields(modes.transpose(0, 2, 1) @ np.cos(wavenumbers * z), angles, grid)
            upward = self._fields(modes.transpose(0, 2, 1) @ (-wavenumbers * np.sin(wavenumbers * z)), angles, grid)
            gradients += [*np.gradient(potential, *grid.spacing[::-1], axis=(0, 1)), upward]
        self._gradients = np.stack(gradients, axis=2)[grid.inside]  # cells × (layers × 3) × currents

    def response(self, conductivity: np.ndarray | float) -> np.ndarray:
        """Give the response to one conductivity for each cell, which is 1 in the background."""
        cells = np.broadcast_to(conductivity, len(self._gradients))
        changed = cells != 1
        polarisation = 3 * (cells[changed] - 1) / (cells[changed] + 2)  # of a ball
        gradients = self._gradients[changed]
        change = np.tensordot(gradients * polarisation[:, None, None], gradients, axes=([0, 1], [0, 1]))
        return pack(self._empty - self._volume * change)

    def _fields(self, radial: np.ndarray, angles: np.ndarray, grid: Grid) -> np.ndarray:
        """Sum a series, from orders × radii to rows × columns × currents of the basis."""
        profiles = np.stack([np.interp(abs(grid.points), _RADII, row) for row in radial], axis=-1)
        waves = np.exp(1j * _ORDERS * np.angle(grid.points)[..., None])
        return ((profiles * waves) @ np.exp(-1j * np.outer(_ORDERS, angles)) @ self._basis).real


def _spectrum(wavenumbers: np.ndarray) -> np.ndarray:
    return np.exp(-(_ORDERS[:, None] ** 2 + wavenumbers**2) * ELECTRODE_SIZE**2 / 2)


def _modes(wavenumbers: np.ndarray) -> np.ndarray:
    """Orders × wavenumbers × radii: s(n, k) Iₙ(kρ) / (k Iₙ′(k)), with negative n and k folded in."""
    n, k = _ORDERS[:, None, None], wavenumbers[1:, None]
    slope = k * (ive(n - 1, k) + ive(n + 1, k)) / 2
    wavy = 2 * ive(n, k * _RADII) * np.exp(k * (_RADII - 1)) / slope
    flat = _RADII**n / np.maximum(n, 1) * (n > 0)
    return np.concatenate([flat, wavy], axis=1) * np.where(n > 0, 2, 1) * _spectrum(wavenumbers)[..., None]
