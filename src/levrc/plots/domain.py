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
    width, depth = (setup.length_scale * half for half in setup.outline.half_size)
    return -width, width, -depth, depth


def rim_of(setup: Setup) -> np.ndarray:
    """Give the outline as a closed line, in scaled units."""
    outline = setup.outline
    return outline.point(np.sort(np.append(np.linspace(0, outline.perimeter, 400), outline.corners)))


def electrode_colours(count: int, suspects: Collection[int], unused: Collection[int]) -> list[str]:
    return ["tab:red" if n in suspects else "0.75" if n in unused else "black" for n in range(1, count + 1)]


def draw_domain(panel: Axes, setup: Setup, suspects: Collection[int] = (), unused: Collection[int] = ()) -> None:
    """Draw the outline and its electrodes. A volume is seen from above."""
    outline, scale, points = setup.outline, setup.length_scale, setup.electrodes.points
    rim = scale * rim_of(setup)
    panel.plot(rim.real, rim.imag, color="0.55", linewidth=0.8)
    stretches = [scale * outline.point(np.linspace(first, last, 15)) for first, last in setup.electrodes.spans]
    numbers = range(1, len(stretches) + 1)
    colours = electrode_colours(len(stretches), suspects, unused)
    lines = [pairs(stretch) for stretch in stretches]
    panel.add_collection(LineCollection(lines, colors=colours, linewidths=3, capstyle="butt", zorder=3))
    for number, stretch, colour in zip(numbers, stretches, colours, strict=True):
        is_hidden = (abs(points[: number - 1] - points[number - 1]) < 1e-3).any()  # under one of another ring
        if (len(stretches) <= 48 or number % 4 == 1 or number in suspects) and not is_hidden:
            tangent = stretch[-1] - stretch[0]
            place = stretch[7] - 0.09j * scale * tangent / abs(tangent)
            panel.text(place.real, place.imag, str(number), color=colour, fontsize=7, ha="center", va="center")
    left, right, bottom, top = extent(setup)
    margin = 0.17 * scale
    panel.set(xlim=(left - margin, right + margin), ylim=(bottom - margin, top + margin), aspect="equal")
    panel.set_xlabel("x (m)", fontsize=9)
    panel.set_ylabel("y (m)", fontsize=9)
    panel.tick_params(labelsize=8)
    panel.spines[:].set_visible(False)
