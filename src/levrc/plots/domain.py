"""What all pictures share: the colours, and the outline with its numbered electrodes, in metres."""

from collections.abc import Collection

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from levrc.geometry.polygons import pairs
from levrc.geometry.setup import Setup

DIVERGING = colormaps["RdBu_r"].with_extremes(bad="white")
RATIO_RANGE = (1.25, 10.0)  # the least keeps noise pale, and the most keeps agar visible beside metal
LABEL_COLOURS = {"background": "#f4f4f4", "resistive": "#2166ac", "conductive": "#b2182b"}


def extent(setup: Setup) -> tuple[float, float, float, float]:
    (left, near), (right, far) = setup.metres(np.outer([-1, 1], setup.outline.half_size))
    return left, right, near, far


def rim_of(setup: Setup) -> np.ndarray:
    """Give the outline as a closed line, in scaled units."""
    outline = setup.outline
    return outline.point(np.sort(np.append(np.linspace(0, outline.perimeter, 400), outline.corners)))


def electrode_colours(count: int, suspects: Collection[int], unused: Collection[int]) -> list[str]:
    return ["tab:red" if n in suspects else "0.75" if n in unused else "black" for n in range(1, count + 1)]


def draw_domain(panel: Axes, setup: Setup, suspects: Collection[int] = (), unused: Collection[int] = ()) -> None:
    """Draw the outline and its electrodes. A volume is seen from above."""
    outline, electrodes, points = setup.outline, setup.electrodes, setup.electrodes.points
    colours = electrode_colours(len(points), suspects, unused)
    stretches = outline.point(np.linspace(electrodes.spans[:, 0], electrodes.spans[:, 1], 15)).T
    is_flat_mesh = setup.meshed and not setup.is_volume
    body = setup.meshed.body if setup.meshed and is_flat_mesh else None
    rim = body.nodes[body.surface] if body else pairs(rim_of(setup))[None]
    panel.add_collection(LineCollection(list(setup.metres(rim)), colors="0.55", linewidths=0.8))
    if setup.meshed:
        x, y = setup.metres(pairs(points)).T
        panel.scatter(x, y, s=12, c=colours, zorder=3)
    else:
        lines = list(setup.metres(pairs(stretches)))
        panel.add_collection(LineCollection(lines, colors=colours, linewidths=3, capstyle="butt", zorder=3))
    numbered: list[complex] = []  # as many as there is room for
    for number, (point, stretch, colour) in enumerate(zip(points, stretches, colours, strict=True), start=1):
        if number in suspects or all(abs(point - other) > 0.11 for other in numbered):
            numbered.append(point)
            tangent = stretch[-1] - stretch[0]
            place = (point if setup.meshed else stretch[7]) - 0.09j * tangent / abs(tangent)
            x, y = setup.metres(pairs(place))
            panel.text(x, y, str(number), color=colour, fontsize=7, ha="center", va="center")
    left, right, bottom, top = extent(setup)
    margin = 0.17 * setup.length_scale
    panel.set(xlim=(left - margin, right + margin), ylim=(bottom - margin, top + margin), aspect="equal")
    panel.set_xlabel("x (m)", fontsize=9)
    panel.set_ylabel("y (m)", fontsize=9)
    panel.tick_params(labelsize=8)
    panel.spines[:].set_visible(False)
