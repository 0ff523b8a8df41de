"""The `electrodes` of a set-up file."""

from typing import Any

import numpy as np

from levrc.errors import InputError, check_range
from levrc.formats.setups.fields import Fields
from levrc.geometry.electrodes import MAX_ELECTRODES, Electrodes
from levrc.geometry.outline import Outline
from levrc.geometry.plates import Plates

ELECTRODE_KEYS = (
    "count",
    "width",
    "first_angle",
    "direction",
    "angles",
    "positions",
    "model",
    "contact_impedance",
    "height",
    "levels",
)
_ASTRAY = 0.1  # the farthest that a position may be from the boundary
_SLACK = 1e-6
_HEIGHTS = (0.05, 10)  # of a body, over its width


def parse_electrodes(
    section: Fields, outline: Outline, centre: complex, scale: float, height: float | None
) -> Electrodes:
    """Place the electrodes. `centre` and `scale` were taken out of the outline, and `height` is the body's, in m."""
    listed = [key for key in ("angles", "positions") if key in section]
    if len(listed) + ("first_angle" in section or "direction" in section) > 1:
        raise InputError("electrodes are placed in two ways. Keep angles, positions, or first_angle and direction.")
    levels = section.numbers("levels") / scale if "levels" in section else None
    if "positions" in section:
        positions = section.points("positions")
        points = (positions[:, :2] @ [1, 1j] - centre) / scale
        centres = outline.nearest_arc(points)
        if positions.shape[1] == 3 and levels is not None:
            raise InputError("the electrodes' heights are given twice. Keep levels, or a z in each position.")
        levels = positions[:, 2] / scale if positions.shape[1] == 3 else levels
    else:
        centres = _arcs(section, outline)
        points = outline.point(centres)
    check_count(section, len(centres))
    model = section.choice("model", ("complete", "gap"), "complete")
    ring = Electrodes(outline, tuple(centres.tolist()), sizes_in(section, "width", len(centres), scale), model)
    if levels is not None:
        return _plates(section, ring, points, levels, scale, height)
    if "height" in section:
        raise InputError("electrodes.height is for a 3D set-up. Add their `levels`, or remove it.")
    _check_places(abs(outline.depth(points)) > _ASTRAY, "is not on the outline. Give both in the same metres.")
    check_apart(_overlap_along_outline(ring))
    return ring


def describe_electrodes(electrodes: Electrodes, scale: float) -> dict[str, Any]:
    sizes = {"width": electrodes.widths}
    if isinstance(electrodes, Plates):
        sizes["height"] = electrodes.heights
    metres = {key: [scale * size for size in each] for key, each in sizes.items()}
    return {"positions": (scale * electrodes.coordinates).tolist(), **metres, "model": electrodes.model}


def _arcs(section: Fields, outline: Outline) -> np.ndarray:
    if "angles" in section:
        return np.array([outline.arc_at_angle(angle) for angle in np.radians(section.numbers("angles"))])
    first = outline.arc_at_angle(np.radians(section.number("first_angle", 0, -360, 360)))
    direction = section.choice("direction", ("counterclockwise", "anticlockwise", "clockwise"), "counterclockwise")
    count = section.integer("count", None, 4, MAX_ELECTRODES)
    return np.array(Electrodes.evenly_spaced(outline, count, 0, first, direction == "clockwise").centres)


def sizes_in(section: Fields, key: str, count: int, scale: float) -> tuple[float, ...]:
    sizes = section.numbers(key) / scale
    if len(sizes) not in (1, count) or sizes.min() < 1e-6:
        raise InputError(f"electrodes.{key} must be positive: one {key} in metres, or one for each electrode.")
    return tuple(np.broadcast_to(sizes, count).tolist())


def _plates(
    section: Fields, ring: Electrodes, points: np.ndarray, levels: np.ndarray, scale: float, height: float | None
) -> Plates:
    if height is None or not _HEIGHTS[0] <= height / scale / 2 <= _HEIGHTS[1]:
        raise InputError(
            f"a 3D set-up needs a `height` of {_HEIGHTS[0]} to {_HEIGHTS[1]} times the outline's width, which is "
            f"{2 * scale:g} m. Give both in metres."
        )
    if ring.model != "complete":
        raise InputError("a 3D set-up has complete electrodes. Remove electrodes.model.")
    if not len(levels):
        raise InputError("electrodes.levels is empty. Give the height of their centres, in m.")
    if len(ring) % len(levels):
        raise InputError(f"electrodes.levels repeats, so its {len(levels)} numbers must divide the count {len(ring)}.")
    repeats = 1 < len(levels) < len(ring)
    outline, top, levels = ring.outline, height / scale, np.resize(levels, len(ring))
    levels = np.select([abs(levels) < _SLACK, abs(levels - top) < _SLACK], [0, top], levels)
    on_wall = (levels != 0) & (levels != top)
    astray = on_wall & (abs(outline.depth(points)) > _ASTRAY)
    _check_places(astray, "is not on the wall, the lid or the bottom. Give all in the same metres, with z from 0.")
    plates = Plates(
        **vars(ring),
        top=top,
        places=tuple(np.where(on_wall, outline.point(np.array(ring.centres)), points).tolist()),
        levels=tuple(levels.tolist()),
        heights=sizes_in(section, "height" if "height" in section else "width", len(ring), scale),
    )
    x, y, z = plates.corners.T
    _check_places(
        (z.min(axis=1) < -_SLACK) | (z.max(axis=1) > top + _SLACK),
        f"reaches beyond the body's z of 0 to {height:g} m. Give its size and its centre's level in metres.",
    )
    _check_places(
        outline.depth(x + 1j * y).min(axis=1) < -_SLACK,
        "reaches beyond the outline. Check its size, x and y. A disc or a rectangle has its centre at (0, 0).",
    )

    upwards = np.where(on_wall, levels, plates.points.imag)
    in_one_plane = ~on_wall & (levels[:, None] == levels) & _overlap(plates.points.real, plates.widths)
    on_one_wall = on_wall & on_wall[:, None] & _overlap_along_outline(ring)
    hint = " A short list of levels is taken in turn; for rings above one another, give a level for each."
    check_apart((in_one_plane | on_one_wall) & _overlap(upwards, plates.heights), hint * repeats)
    return plates


def _overlap(centres: np.ndarray, sizes: tuple[float, ...]) -> np.ndarray:
    """Say, for each two stretches of a line, whether they overlap."""
    return abs(centres[:, None] - centres) < np.add.outer(sizes, sizes) / 2 - 1e-9


def _overlap_along_outline(ring: Electrodes) -> np.ndarray:
    perimeter = ring.outline.perimeter
    apart = abs((np.subtract.outer(ring.centres, ring.centres) + perimeter / 2) % perimeter - perimeter / 2)
    return apart < np.add.outer(ring.widths, ring.widths) / 2 - 1e-9


def _check_places(wrong: np.ndarray, complaint: str) -> None:
    if wrong.any():
        raise InputError(f"electrode {wrong.argmax() + 1} {complaint}")


def check_count(section: Fields, listed: int) -> None:
    check_range("the number of electrodes", listed, 4, MAX_ELECTRODES)
    if section.integer("count", listed, 4, MAX_ELECTRODES) != listed:
        raise InputError(f"electrodes.count differs from the {listed} electrodes listed. Correct one of them.")


def check_apart(overlapping: np.ndarray, hint: str = "") -> None:
    for first, second in np.argwhere(np.triu(overlapping, 1)) + 1:
        raise InputError(f"electrodes {first} and {second} overlap. Check their places and their width.{hint}")
