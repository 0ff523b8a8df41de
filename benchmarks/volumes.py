"""The forward solves in three dimensions that are timed."""

import numpy as np

from benchmarks.plain import PlainComplete
from benchmarks.solvers import ADJACENT, by_simplex, pyeit_model
from benchmarks.timing import Work
from levrc.formats.setups.file import parse_setup
from levrc.forward.model import Forward
from levrc.forward.response import voltages
from levrc.geometry.discretisation import Mesh
from levrc.geometry.setup import TYPICAL_CONTACT

PAIL = parse_setup(
    {
        "outline": {"shape": "disc", "radius": 0.15},
        "height": 0.3,
        "electrodes": {"count": 32, "width": 0.02, "height": 0.02, "levels": [0.1, 0.2]},
    }
)
CURRENTS = ADJACENT.currents(32)
SIZES = (28, 44, 68)  # pixels, for about 30,000, 100,000 and 300,000 nodes
PYEIT_SIZE = 10


def nodes(pixels: int) -> int:
    return len(PAIL.electrodes.grid(pixels).mesh(PAIL.electrodes).nodes)


def forward(pixels: int) -> Work:
    mesh, conductivity = _uneven(pixels)
    model = Forward(mesh, "complete")
    return Work(lambda: voltages(model.response(conductivity), CURRENTS), once=pixels > SIZES[1])


def plain_forward(pixels: int) -> Work:
    mesh, conductivity = _uneven(pixels)
    model = PlainComplete(mesh)
    return Work(lambda: model.voltages(conductivity, TYPICAL_CONTACT, CURRENTS), once=True)


def jacobian(pixels: int) -> Work:
    mesh, conductivity = by_simplex(*_uneven(pixels))
    model = Forward(mesh, "complete")
    return Work(lambda: model.jacobian(model.solve(conductivity)), lambda _: None)


def pyeit_jacobian(pixels: int) -> Work:
    mesh, conductivity = by_simplex(*_uneven(pixels))
    model = pyeit_model(mesh, conductivity, PAIL, ADJACENT)
    return Work(model.compute_jac, lambda _: None, once=True)


def _uneven(pixels: int) -> tuple[Mesh, np.ndarray]:
    """No two voxels are alike, so no part of the empty domain's work can be used again."""
    mesh = PAIL.electrodes.grid(pixels).mesh(PAIL.electrodes)
    return mesh, np.random.default_rng(0).uniform(0.5, 2, mesh.cell_count)
