"""Meshes that levrc did not make, and set-ups on them."""

import numpy as np
from scipy.spatial import Delaunay


def flat(points, is_kept=lambda centres: np.ones(len(centres), bool)):
    """Triangulate complex points, and keep some triangles by their centres."""
    triangles = Delaunay(nodes := np.column_stack([points.real, points.imag])).simplices
    return {"nodes": nodes, "elements": triangles[is_kept(points[triangles].mean(axis=1))]}


def pipe_description(rings):
    """An annulus around (2, 1), of radii 0.03 and 0.1, with 16 electrodes outside."""
    circles = [r * np.exp(2j * np.pi * np.arange(n := int(80 * rings * r)) / n) for r in np.linspace(0.03, 0.1, rings)]
    places = 2 + 1j + 0.1 * np.exp(2j * np.pi * np.arange(16) / 16)
    return {
        "mesh": flat(2 + 1j + np.concatenate(circles), lambda centres: abs(centres - 2 - 1j) > 0.03),
        "electrodes": {"positions": np.column_stack([places.real, places.imag]), "width": 0.01},
        "protocol": {"include_driven": False, "current": 1e-3},
    }


def ground_description(parts):
    """24 points, 1 m apart, on ground whose mesh grows coarse out to 150 m."""
    outwards = np.geomspace(1 / parts, 130, 8 * parts)
    x = np.concatenate([-outwards[::-1], np.linspace(0, 23, 23 * parts + 1), 23 + outwards])
    y = -np.concatenate([np.linspace(0, 8, 8 * parts + 1), 8 + outwards])
    return {
        "mesh": flat((x + 1j * y[:, None]).ravel()),
        "length_unit": "m",
        "electrodes": {"positions": [[place, 0] for place in range(24)]},
        "protocol": {"drive_skip": 1, "measure_skip": 1, "include_driven": False, "current": 0.1},
    }


def centres(description):
    return np.asarray(description["mesh"]["nodes"])[description["mesh"]["elements"]].mean(axis=1)
