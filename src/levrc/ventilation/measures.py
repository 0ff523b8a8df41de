"""The subject's sides, and the measures of ventilation on them (Frerichs et al., Thorax 72:83, 2017).

A set-up is taken as seen from the feet, so the left is clockwise from the front.
"""

from dataclasses import replace

import numpy as np

from levrc.errors import InputError
from levrc.formats.setups.file import describe_setup, parse_setup
from levrc.geometry import polygons
from levrc.geometry.grid import Grid
from levrc.geometry.setup import Setup

_PLACES = ("front", "front left", "left", "back left", "back", "back right", "right", "front right")
LUNG = 0.2  # of the largest tidal variation
LAYERS = ("front", "mid_front", "mid_back", "back")


def upright(setup: Setup, reverse: bool) -> Setup:
    """Turn a set-up so that its front is at the top. `reverse` mirrors the electrodes between left and right."""
    angle, setup = 0 if setup.front is None else 90 - setup.front, replace(setup, front=90.0)
    if not (angle or reverse):
        return setup
    if setup.meshed:
        raise InputError("a mesh cannot be turned or mirrored. Give one with its front at the top, and no --reverse.")
    described, turn = describe_setup(setup), np.exp(1j * np.radians(angle))
    outline, electrodes = described["outline"], described["electrodes"]
    if "vertices" in outline:
        outline["vertices"] = _turned(outline["vertices"], turn, mirror=False)
    electrodes["positions"] = _turned(electrodes["positions"], turn, reverse)
    return parse_setup(described)


def _turned(coordinates: list[list[float]], turn: complex, mirror: bool) -> list[list[float]]:
    x, y, *z = np.transpose(coordinates)
    points = (x + 1j * y) * turn
    return np.column_stack([-points.real if mirror else points.real, points.imag, *z]).round(12).tolist()


def numbering(setup: Setup) -> str:
    """Say in words how an upright set-up's electrodes are numbered."""
    points = setup.electrodes.points
    place = _PLACES[round((90 - np.degrees(np.angle(points[0]))) / 45) % len(_PLACES)]
    side = "left" if polygons.signed_area(points) < 0 else "right"
    return f"electrode 1 is at the {place}, and across the front the numbers run towards the subject's {side}"


def measures(tidal: np.ndarray, grid: Grid) -> dict[str, np.ndarray]:
    """Measure tidal images (... × cells). In shares and the centre, which are in percent, falling pixels count as 0."""
    points, air = grid.points[grid.inside], np.maximum(tidal, 0)
    shares = 100 * air / air.sum(axis=-1, keepdims=True)
    depth = (1 - points.imag / grid.outline.half_size[1]) / 2
    layer = (len(LAYERS) * depth).astype(int)
    return {
        "tidal_variation": tidal.mean(axis=-1),
        "left_share": shares @ (points.real > 0),
        "right_share": shares @ (points.real < 0),
        **{f"{name}_share": shares @ (layer == number) for number, name in enumerate(LAYERS)},
        "centre_of_ventilation": shares @ depth,
        "global_inhomogeneity": _inhomogeneity(tidal, grid),
    }


def _inhomogeneity(tidal: np.ndarray, grid: Grid) -> np.ndarray:
    """Give Σ |TV − median TV| / Σ TV over the lungs. The mirror image adds a lung that has stopped ventilating."""
    ventilated = tidal > LUNG * tidal.max(axis=-1, keepdims=True)
    lungs = np.ma.masked_where(~(ventilated | grid.image(ventilated)[..., ::-1][..., grid.inside]), tidal)
    spread = abs(lungs - np.ma.median(lungs, axis=-1, keepdims=True)).sum(axis=-1)
    return np.ma.filled(spread / lungs.sum(axis=-1), np.nan)
