"""Other labs' devices, from pyEIT's solver: a disc of radius 1 and 1 S, with electrode 1 on the left and clockwise."""

import warnings
from functools import lru_cache

import numpy as np
from pyeit import mesh
from pyeit.eit import protocol
from pyeit.eit.fem import Forward

from levrc.formats.setups.file import parse_setup
from tests.support import objects

ROD = 0.4 + 0.3j


def description(count=16, **keys):
    return {
        "outline": {"shape": "disc", "radius": 1},
        "electrodes": {"count": count, "width": 0.03, "first_angle": 180, "direction": "clockwise"},
        "protocol": {"current": 1, "include_driven": False} | keys,
    }


def setup_of(count=16, **keys):
    return parse_setup(description(count, **keys), "lab")


@lru_cache
def _mesh(count):
    with warnings.catch_warnings(action="ignore"):
        return mesh.create(count, h0=0.06)


@lru_cache
def potentials(place=None, count=16, drive_skip=0, value=0.1):
    """Drives × electrodes, with a rod of radius 0.2 at `place`."""
    tank = _mesh(count)
    centres = tank.node[tank.element].mean(axis=1)[:, :2] @ [1, 1j]
    solver = Forward(tank)
    solver.assemble_pde(np.where(abs(centres - (9 if place is None else place)) < 0.2, value, 1.0))
    drives = protocol.build_exc_pattern_std(count, drive_skip + 1)
    return np.array([solver.solve(drive).real[tank.el_pos] for drive in drives])


def vector(place=None, count=16, drive_skip=0, measure_skip=0, order="fixed", include_driven=False, value=0.1):
    """One frame, written out from the manual's description of a protocol."""
    values = []
    for source, volts in enumerate(potentials(place, count, drive_skip, value)):
        for step in range(count):
            plus = (step + source * (order == "rotating")) % count
            minus = (plus + 1 + measure_skip) % count
            if include_driven or not {plus, minus} & {source, (source + 1 + drive_skip) % count}:
                values.append(volts[plus] - volts[minus])
    return np.array(values)


def noisy(values, share, seed):
    return values * (1 + share * np.random.default_rng(seed).normal(size=np.shape(values)))


def flat(measurement):
    """The values of a frame in fixed order."""
    return measurement.voltages.T[np.isfinite(measurement.voltages.T)]


def shows_only(result, *wanted, within=0.1):
    """Whether each (label, place) is drawn once, and nothing else."""
    found = [(label, centre) for label in (1, 2) for centre, _ in objects(result, label)]
    near = [any(label == own and abs(centre - place) < within for own, centre in found) for label, place in wanted]
    return all(near) and len(found) == len(wanted)


def ball_vector(place, radius=0.15):
    """Adjacent pairs around a sphere of radius 1, with a small insulating ball in their plane, to first order.

    The ball is a dipole, which couples two electrodes through the gradients of their potentials at its centre.
    """
    electrodes = -np.exp(-2j * np.pi * np.arange(16) / 16)

    def potential(point):
        """Neumann's function of the sphere, for a source on its surface."""
        distance = np.maximum(abs(point - electrodes), 1e-3)
        return (2 / distance - np.log(1 + distance - (point * electrodes.conj()).real)) / (4 * np.pi)

    transfer = np.array([potential(point) for point in electrodes])
    if place is not None:
        gradients = np.array([potential(place + step) - potential(place - step) for step in (1e-4, 1e-4j)]) / 2e-4
        transfer += 2 * np.pi * radius**3 * gradients.T @ gradients
    pairs = np.eye(16) - np.roll(np.eye(16), 1, axis=0)
    return (pairs.T @ transfer @ pairs)[setup_of().protocol.measured(16)]
