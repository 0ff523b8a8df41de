"""Trials for the paper's appendix.

Its theorems are about the true minimiser under an exact model. So here, and only here, the data come from the mesh
that inverts them.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from levrc.arrays import Array
from levrc.evaluation.scores import split_errors
from levrc.geometry.setup import Setup
from levrc.inverse.pixels.data_term import data_term
from levrc.inverse.problem import pose
from levrc.methods import tikhonov
from levrc.methods.method import Settings
from levrc.simulation import simulate

SOURCE_ALPHA = 1.0e-1


def minimiser_trial(
    setup: Setup, true: Array, method: str, settings: Settings, noise: float | None, perturbation: float
) -> dict[str, Any]:
    """Minimise on the true support, with the share `perturbation` of the pixels along its edge flipped."""
    grid, support = setup.grid(len(true)), true != 0

    def minimise(contrast: Array, support: Array, noise: float, alpha: float) -> Array:
        exact = replace(settings, alpha=alpha, update="minimiser", weighting="paper")
        return grid.image(
            tikhonov.minimise(pose(simulate(1 + contrast, setup, noise=noise)), grid, exact, support[grid.inside])
        )

    if method == "minimiser/source":
        # A minimiser lies in the range of the adjoint, which is the source condition that the rates assume.
        true = minimise(true, support, 0, SOURCE_ALPHA) * support
    edge = ndimage.binary_dilation(support) & ~ndimage.binary_erosion(support)
    flipped = edge & (np.random.default_rng(0).random(edge.shape) < perturbation)
    contrast = minimise(true, support ^ flipped, noise or 0, settings.alpha)

    noisy, clean = (
        data_term(pose(simulate(1 + true, setup, noise=level)), grid, False).data for level in (noise or 0, 0)
    )
    inside, outside = (np.sqrt(grid.cell_size) * error for error in split_errors(contrast, true, support))
    bound = np.sqrt(np.sum((noisy - clean) ** 2) + settings.alpha * grid.cell_size * np.sum(true**2))
    return {
        "noise": noise or 0,
        "alpha": settings.alpha,
        "flipped": int(flipped.sum()),
        "error_inside": inside,
        "error_outside": outside,
        "bound": bound,
        "contrast": contrast,
    }
