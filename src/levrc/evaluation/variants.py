"""What only the studies run: parts of the methods, the methods with a part left out, and the appendix's minimiser."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from levrc.evaluation.scores import split_errors
from levrc.geometry.grid import Grid
from levrc.geometry.setup import Setup
from levrc.inverse.labels import label_of
from levrc.inverse.pixels.gauss_newton import data_term
from levrc.inverse.problem import Problem, pose
from levrc.inverse.shapes.config import SearchConfig
from levrc.learned.inputs import network_output
from levrc.methods import levr_c, levr_c_plus, tikhonov
from levrc.methods.levr_c_plus import ShapeSolver
from levrc.methods.method import Estimate, Method, Settings
from levrc.methods.registry import method_named
from levrc.simulation import simulate

UNREFERENCED = "levr-c-plus/no reference"  # its trials lose their reference
OMISSIONS = {  # for the ablation
    "the fine mesh": SearchConfig(fine_mesh=False),
    "corners": SearchConfig(corners=False),
    "bumps": SearchConfig(bumps=False),
    "the field": SearchConfig(field=False),
    "the scan for overlooked objects": SearchConfig(scan=False),
    "splitting": SearchConfig(splitting=False),
    "the shape-free image": SearchConfig(shape_free=False),
    "plastic and metal": SearchConfig(materials=False),
    "the clearance": SearchConfig(clearance=0),
    "the network's last word": SearchConfig(pooling=False),
}


def _zero(problem: Problem, grid: Grid, settings: Settings) -> Estimate:
    return Estimate.from_contrast(np.zeros(grid.cell_count), grid)


def _support_alone(problem: Problem, grid: Grid, settings: Settings) -> Estimate:
    return Estimate(np.zeros(grid.cell_count), label_of(1.0 * levr_c.learned_support(problem, grid, settings)))


def _network_alone(problem: Problem, grid: Grid, settings: Settings) -> Estimate:
    _, resistive, conductive = (grid.sample(image) > 0.5 for image in network_output(problem, str(settings.weights)))
    return Estimate(np.zeros(grid.cell_count), label_of(1.0 * conductive - resistive))


def variant(name: str, true: np.ndarray | None = None) -> Method:
    """Look up a method or one of its variants. That on the true support needs the `true` contrast."""
    plus = levr_c_plus.METHOD
    solvers = {f"levr-c-plus/without {key}": ShapeSolver(each) for key, each in OMISSIONS.items()}
    variants = {
        "zero": Method(name, _zero),
        "true-support": Method(
            name, lambda p, grid, s: levr_c.on_support(p, grid, s, np.asarray(true)[grid.inside] != 0)
        ),
        "levr-c/support": replace(levr_c.METHOD, solve=_support_alone),
        "levr-c-plus/network": replace(plus, solve=_network_alone),
        UNREFERENCED: plus,
        f"{UNREFERENCED}/without the error budget": replace(plus, solve=ShapeSolver(SearchConfig(budget=False))),
    }
    variants |= {key: replace(plus, solve=solver) for key, solver in solvers.items()}
    return variants.get(name) or method_named("tikhonov" if name.split("/")[0] == "minimiser" else name)


def minimiser_trial(
    setup: Setup, true: np.ndarray, method: str, settings: Settings, noise: float | None, perturbation: float
) -> dict[str, Any]:
    """Minimise on the true support, with the share `perturbation` of the pixels along its edge flipped.

    The appendix's theorems assume an exact model. So here alone the data come from the mesh that inverts them.
    """
    grid, support = setup.grid(len(true)), true != 0

    def minimise(contrast: np.ndarray, support: np.ndarray, noise: float, alpha: float) -> np.ndarray:
        exact = replace(settings, alpha=alpha, update="minimiser", weighting="paper")
        return grid.image(
            tikhonov.minimise(pose(simulate(1 + contrast, setup, noise=noise)), grid, exact, support[grid.inside])
        )

    if method == "minimiser/source":
        # A minimiser lies in the range of the adjoint, which is the source condition that the rates assume.
        true = minimise(true, support, 0, 1.0e-1) * support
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
