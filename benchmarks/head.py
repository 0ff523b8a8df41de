"""A head of three shells on an unstructured mesh, and the work on it that is timed."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import Delaunay

import levrc
from benchmarks.plain import PlainComplete
from benchmarks.timing import Work
from levrc.forward.model import Forward
from levrc.forward.response import voltages
from levrc.geometry.discretisation import Mesh
from levrc.geometry.protocol import Protocol
from levrc.geometry.setup import TYPICAL_CONTACT
from levrc.inverse.shapes.solids import directions

RADIUS = 0.09
LESION = (0.025, -0.015, 0.03)
LARGE = 2850  # nodes on the scalp, for just over 100,000 tetrahedra
CURRENTS = Protocol("pairs").currents(32)


def head_description(count: int, seed: int) -> dict[str, Any]:
    """Mesh a ball from points on spheres, `count` on the outermost. It has 32 electrodes on its upper two thirds."""
    rng, step = np.random.default_rng(seed), np.sqrt(4 * np.pi / count)
    radii = [1, 0.92, 0.85, *np.arange(0.85 - 0.7 * step, 0.5 * step, -0.8 * step)]
    spheres = [r * directions(max(int(count * r**2), 12)) @ np.linalg.qr(rng.normal(size=(3, 3)))[0] for r in radii]
    nodes = np.vstack([*spheres, np.zeros(3)])
    tetrahedra = Delaunay(nodes + 1e-4 * rng.normal(size=nodes.shape)).simplices
    tissue = np.digitize(np.linalg.norm(nodes, axis=1)[tetrahedra].mean(axis=1), [0.851, 0.921])
    return {
        "mesh": {"nodes": RADIUS * nodes, "elements": tetrahedra},
        "regions": np.array([0.3, 0.015, 0.4])[tissue],  # the brain, the skull and the scalp
        "electrodes": {"positions": RADIUS * directions(46)[:32], "width": 0.012, "contact_impedance": 0.001},
        "protocol": {"drive_skip": 3, "measure_skip": 3, "include_driven": False, "current": 1e-3},
    }


def with_lesion(description: dict[str, Any]) -> levrc.Measurement:
    """Simulate a bleed of radius 1.5 cm."""
    centres = description["mesh"]["nodes"][description["mesh"]["elements"]].mean(axis=1)
    factor = np.where(np.linalg.norm(centres - LESION, axis=1) < 0.015, 2.5, 1)
    return levrc.simulate(factor * description["regions"], description, noise=1e-4)


def elements() -> int:
    return len(head_description(LARGE, 1)["regions"])


def forward() -> Work:
    mesh, conductivity = _uneven()
    model = Forward(mesh, "complete")
    return Work(lambda: voltages(model.response(conductivity), CURRENTS))


def plain_forward() -> Work:
    mesh, conductivity = _uneven()
    model = PlainComplete(mesh)
    return Work(lambda: model.voltages(conductivity, TYPICAL_CONTACT, CURRENTS), once=True)


def image(method: str) -> Work:
    """From the set-up to a result, for data from another mesh. The answer is the lesion's distance in head widths."""
    measurement, description = with_lesion(head_description(1300, 0)), head_description(LARGE, 1)
    return Work(
        lambda: levrc.reconstruct(replace(measurement, setup=levrc.load_setup(description)), method),
        lambda result: np.linalg.norm(np.subtract(result.objects[0]["centre"], LESION)) / (2 * RADIUS),
        once=True,
    )


def _uneven() -> tuple[Mesh, np.ndarray]:
    electrodes = levrc.load_setup(head_description(LARGE, 1)).electrodes.uniform()
    mesh = electrodes.cells(8).mesh(electrodes)
    return mesh, np.random.default_rng(0).uniform(0.5, 2, mesh.cell_count)
