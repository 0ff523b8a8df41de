"""Where the subject's sides are. A set-up is taken as seen from the feet, so the left is clockwise from the front."""

from dataclasses import replace

import numpy as np

from levrc.formats.setups.file import describe_setup, parse_setup
from levrc.geometry import polygons
from levrc.geometry.setup import Setup

_PLACES = ("front", "front left", "left", "back left", "back", "back right", "right", "front right")


def upright(setup: Setup, reverse: bool) -> Setup:
    """Turn a set-up so that its front is at the top. `reverse` mirrors the electrodes between left and right."""
    angle, setup = 0 if setup.front is None else 90 - setup.front, replace(setup, front=90.0)
    if not (angle or reverse):
        return setup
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
