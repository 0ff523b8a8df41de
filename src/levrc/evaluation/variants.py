"""Methods that only the studies use: parts of the product's methods, and those methods with a part left out."""

from dataclasses import replace

import numpy as np

from levrc.arrays import Array
from levrc.geometry.grid import Grid
from levrc.inverse.labels import label_of
from levrc.inverse.problem import Problem
from levrc.inverse.shapes.config import SearchConfig
from levrc.learned.inputs import network_output
from levrc.methods import levr_c, levr_c_plus
from levrc.methods.levr_c_plus import Plus
from levrc.methods.method import Estimate, Method, Settings
from levrc.methods.registry import METHODS

UNREFERENCED = "levr-c-plus/no reference"  # its trials lose their reference
OMISSIONS = {  # for the ablation
    "the fine mesh": SearchConfig(fine_mesh=False),
    "corners": SearchConfig(corners=False),
    "bumps": SearchConfig(bumps=False),
    "the field": SearchConfig(field=False),
    "the scan for overlooked objects": SearchConfig(scan=False),
    "splitting": SearchConfig(splitting=False),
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


def variant(name: str, true: Array | None = None) -> Method:
    """Look up a method or one of its variants. That on the true support needs the `true` contrast."""
    plus, solvers = levr_c_plus.METHOD, {f"levr-c-plus/without {key}": Plus(each) for key, each in OMISSIONS.items()}
    variants = {
        "zero": Method(name, _zero),
        "true-support": Method(
            name, lambda p, grid, s: levr_c.on_support(p, grid, s, np.asarray(true)[grid.inside] != 0)
        ),
        "levr-c/support": replace(levr_c.METHOD, solve=_support_alone),
        "levr-c-plus/network": replace(plus, solve=_network_alone),
        UNREFERENCED: plus,
        f"{UNREFERENCED}/without the error budget": replace(plus, solve=Plus(SearchConfig(budget=False))),
    }
    variants |= {key: replace(plus, solve=solver) for key, solver in solvers.items()}
    return variants.get(name) or METHODS["tikhonov" if name.startswith("minimiser") else name]
