"""Tidal images, each with its global curve."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from levrc.geometry.setup import Setup
from levrc.plots.domain import DIVERGING, draw_domain, extent


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    setup: Setup
    tidal: np.ndarray | None  # an image, in percent
    times: np.ndarray
    time_unit: str
    curve: np.ndarray
    marked: np.ndarray  # the indices of the breaths' starts and peaks
    caption: str
    warnings: Sequence[str]


def lung_picture(panels: Sequence[Panel], footer: str) -> Figure:
    """On one scale of colours."""
    figure = Figure(figsize=(1.2 + 4.4 * len(panels), 6.6), dpi=110, layout="constrained")
    tops, bottoms = figure.subplots(2, len(panels), squeeze=False, height_ratios=[2.3, 1])
    limit = max((np.nanmax(abs(each.tidal)) for each in panels if each.tidal is not None), default=1)
    for top, bottom, panel in zip(tops, bottoms, panels, strict=True):
        tidal = np.full((1, 1), np.nan) if panel.tidal is None else panel.tidal
        image = top.imshow(tidal, DIVERGING.reversed(), vmin=-limit, vmax=limit, extent=extent(panel.setup))
        _draw_sides(top, panel)
        _draw_curve(bottom, panel)
    figure.colorbar(image, ax=tops, shrink=0.7, label="tidal variation (%)")
    figure.supxlabel(footer, fontsize=8, color="0.3", parse_math=False)
    return figure


def _draw_sides(axes: Axes, panel: Panel) -> None:
    draw_domain(axes, panel.setup)
    axes.set_axis_off()
    axes.set_title(f"{textwrap.fill(panel.title, 45)}\n{panel.caption}", fontsize=10, pad=18, parse_math=False)
    for name, x, y in [("front", 0.5, 1.03), ("back", 0.5, -0.03), ("right", -0.02, 0.5), ("left", 1.02, 0.5)]:
        turn = 90 * (y == 0.5)
        axes.text(x, y, name, transform=axes.transAxes, ha="center", va="center", rotation=turn, weight="bold")


def _draw_curve(axes: Axes, panel: Panel) -> None:
    axes.plot(panel.times, panel.curve, color="0.25", linewidth=0.7)
    if len(panel.marked) <= 2 * 200:  # more marks would hide the curve
        axes.plot(panel.times[panel.marked], panel.curve[panel.marked], ".", color="#2166ac", markersize=4)
    lines = [textwrap.fill(f"Warning: {warning}", 70) for warning in panel.warnings]
    axes.set_title("\n".join(lines), color="tab:red", fontsize=8, parse_math=False)
    axes.set(xlabel=panel.time_unit, ylabel="global curve (%)")
    axes.spines[["top", "right"]].set_visible(False)
