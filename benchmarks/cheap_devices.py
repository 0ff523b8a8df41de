"""Cheap devices, simulated with pyEIT's solver and written as a lab would have them: two logs and a set-up file."""

import json
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.random import Generator
from pyeit import mesh
from pyeit.eit import protocol
from pyeit.eit.fem import EITForward
from pyeit.mesh import shape

MISPLACEMENT = 0.01  # of each electrode, in radians


def write_device(folder: Path, seed: int) -> None:
    """Write data.txt, empty.txt, setup.yaml, and truth.json with each object's centre and label."""
    rng = np.random.default_rng(seed)
    count = int(rng.choice([8, 12, 16, 32], p=[0.3, 0.1, 0.52, 0.08]))
    aspect = float(rng.choice([1, 0.7], p=[0.85, 0.15]))
    tank = _tank(count, aspect, variant=int(rng.integers(2)))
    keys = _protocol_keys(count, rng)
    parser = "fmmu" if keys["order"] == "rotating" else "std"
    scheme = protocol.create(count, keys["drive_skip"] + 1, keys["measure_skip"] + 1, parser)

    objects = _objects(count, aspect, rng)
    centres = tank.node[tank.element].mean(axis=1)[:, :2] @ [1, 1j]
    conductivity = np.ones(len(centres))
    for centre, radius, value in objects:
        conductivity[abs(centres - centre) < radius] = value
    drift = 1 + rng.uniform(-0.02, 0.02)
    solver = EITForward(tank, scheme)
    clean = np.array([solver.solve_eit(body).real for body in (drift * conductivity, np.ones(len(centres)))])
    (data, empty), faults = _through_electronics(abs(clean) if keys["magnitudes"] else clean, keys["magnitudes"], rng)

    folder.mkdir(parents=True, exist_ok=True)
    np.savetxt(folder / "data.txt", data[None], "%.6g")
    np.savetxt(folder / "empty.txt", empty[None], "%.6g")
    (folder / "setup.yaml").write_text(yaml.safe_dump(_geometry(count, aspect) | {"protocol": keys}))
    truth = [{"x": z.real, "y": z.imag, "radius": r, "label": 1 + (value > 1)} for z, r, value in objects]
    (folder / "truth.json").write_text(json.dumps({"objects": truth, "electrodes": count, "aspect": aspect} | faults))


def _protocol_keys(count: int, rng: Generator) -> dict[str, Any]:
    skip = int(rng.integers(1, count // 2 - 1))
    skips = [(0, 0), (skip, 0), (count // 2 - 1, 0), (2, 2)][rng.choice(4, p=[0.6, 0.15, 0.15, 0.1])]
    return {
        "drive_skip": skips[0],
        "measure_skip": skips[1] if count % 3 else 0,  # a skip of 2 would split such a ring into three
        "order": str(rng.choice(["fixed", "rotating"])),
        "include_driven": False,
        "magnitudes": bool(rng.random() < 0.5),
        "current": 1,
    }


def _objects(count: int, aspect: float, rng: Generator) -> list[tuple[complex, float, float]]:
    """The centre, radius and conductivity of each. Eight electrodes give 20 numbers, and so get fewer objects."""
    number = 1 + rng.choice(3, p=[0.7, 0.3, 0] if count == 8 else [0.45, 0.45, 0.1])
    while True:
        radii = rng.uniform(0.14, 0.24, number)
        spots = 0.7 * np.sqrt(rng.random(number)) * np.exp(2j * np.pi * rng.random(number))
        centres = spots.real + 1j * aspect * spots.imag
        gaps = abs(centres[:, None] - centres) - radii[:, None] - radii + 9 * np.eye(number)
        if gaps.min() > 0.3 and (aspect * (1 - abs(spots)) > radii).all():
            values = rng.uniform(5, 20, number) ** rng.choice([-1, 1], number)
            return list(zip(centres.tolist(), radii.tolist(), values.tolist(), strict=True))


def _through_electronics(clean: np.ndarray, unsigned: bool, rng: Generator) -> tuple[np.ndarray, dict[str, Any]]:
    """Gains, signs and a scale that both frames share; then noise, a floor under it, and a converter's steps."""
    size = clean.shape[1]
    gain_spread = float(rng.choice([0, 0.1, 0.5], p=[0.35, 0.3, 0.35]))
    signs = np.ones(size) if unsigned else [1, -1, rng.choice([-1, 1], size)][rng.choice(3, p=[0.6, 0.25, 0.15])]
    values = clean * signs * np.exp(gain_spread * rng.normal(size=size)) * 10 ** rng.uniform(-1, 3)
    share = float(0.002 * 15 ** rng.random())
    floor = rng.uniform(0, 0.004) * np.median(abs(values))
    noisy = values * (1 + share * rng.normal(size=values.shape)) + floor * rng.normal(size=values.shape)
    bits = int(rng.choice([10, 12, 16]))
    step = 1.2 * abs(noisy).max() / 2**bits
    logged = step * np.round(noisy / step)
    return abs(logged) if unsigned else logged, {"gain_spread": gain_spread, "noise": share, "bits": bits}


def _rim(angles: np.ndarray, aspect: float) -> np.ndarray:
    return np.stack([np.cos(angles), aspect * np.sin(angles)], axis=1)


def _electrode_angles(count: int) -> np.ndarray:
    return np.pi - 2 * np.pi * np.arange(count) / count


def _geometry(count: int, aspect: float) -> dict[str, Any]:
    outline: dict[str, Any] = {"shape": "disc", "radius": 1}
    if aspect != 1:
        outline = {"shape": "polygon", "vertices": _rim(np.arange(64) * np.pi / 32, aspect).tolist()}
    positions = _rim(_electrode_angles(count), aspect).tolist()
    return {"outline": outline, "electrodes": {"positions": positions, "width": 0.03}}


@lru_cache
def _tank(count: int, aspect: float, variant: int) -> Any:
    """Its electrodes are points, and not quite where the set-up says."""
    angles = _electrode_angles(count) + MISPLACEMENT * np.random.default_rng([count, variant]).normal(size=count)
    inside = partial(shape.ellipse, ab=[1, aspect])
    return mesh.create(count, fd=inside, h0=(0.05, 0.07)[variant], p_fix=_rim(angles, aspect))
