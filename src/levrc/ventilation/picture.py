"""Tidal images, each with its global curve and any titration."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from levrc.plots.domain import DIVERGING, draw_domain, extent
from levrc.plots.reconstruction import save_figure
from levrc.ventilation.analysis import Analysis
from levrc.ventilation.report import RESEARCH_ONLY, facts


def lung_picture(analyses: dict[str, Analysis], path: str | Path | None) -> Figure:
    """Draw recordings side by side under their titles, on one scale of colours, and write that if a path is given."""
    rows = 2 + any("pressure" in step for each in analyses.values() for step in each.steps)
    figure = Figure(figsize=(1.2 + 4.4 * len(analyses), 2.6 + 2 * rows), dpi=110, layout="constrained")
    grid = figure.subplots(rows, len(analyses), squeeze=False, height_ratios=[2.3, 1, 1.2][:rows])
    tidals = [np.full((1, 1), np.nan) if each.tidal_image is None else each.tidal_image for each in analyses.values()]
    limit = max(np.nan_to_num(abs(each)).max() for each in tidals) or 1
    for column, tidal, (title, analysis) in zip(grid.T, tidals, analyses.items(), strict=True):
        image = column[0].imshow(tidal, DIVERGING.reversed(), vmin=-limit, vmax=limit, extent=extent(analysis.setup))
        _draw_sides(column[0], title, analysis)
        _draw_curve(column[1], analysis)
        for axes in column[2:]:
            _draw_titration(axes, analysis)
    figure.colorbar(image, ax=grid[0], shrink=0.7, label="tidal variation (%)")
    figure.supxlabel(f"Seen from the feet. {RESEARCH_ONLY}", fontsize=8, color="0.3")
    if path is not None:
        save_figure(figure, path)
    return figure


def _draw_sides(axes: Axes, title: str, analysis: Analysis) -> None:
    draw_domain(axes, analysis.setup)
    axes.set_axis_off()
    axes.set_title(
        f"{title}\nright / left (%): {facts(analysis.summary)['right / left (%)']}".strip(), fontsize=10, pad=18
    )
    for name, x, y in [("front", 0.5, 1.03), ("back", 0.5, -0.03), ("right", -0.02, 0.5), ("left", 1.02, 0.5)]:
        turn = 90 * (y == 0.5)
        axes.text(x, y, name, transform=axes.transAxes, ha="center", va="center", rotation=turn, weight="bold")


def _draw_curve(axes: Axes, analysis: Analysis) -> None:
    numbers, breaths, is_timed = analysis.numbers, analysis.breaths, np.isfinite(analysis.seconds).all()
    times = analysis.seconds if is_timed else numbers
    axes.plot(times, analysis.curve, color="0.25", linewidth=0.7)
    if len(breaths["breath"]) <= 200:  # more marks would hide the curve
        marked = np.isin(numbers, [breaths["start_frame"], breaths["peak_frame"]])
        axes.plot(times[marked], analysis.curve[marked], ".", color="#2166ac", markersize=4)
    for step in analysis.steps if 1 < len(analysis.steps) <= 30 else []:
        span = np.interp([step["start_frame"], step["end_frame"]], numbers, times)
        axes.axvspan(*span, color="0.88" if step["step"] % 2 else "0.95", linewidth=0, zorder=0)
        axes.text(span.mean(), 1, step["step"], transform=axes.get_xaxis_transform(), ha="center", va="top", size=7)
    lines = [textwrap.fill(f"Warning: {warning}", 70) for warning in analysis.warnings]
    axes.set_title("\n".join(lines), color="tab:red", fontsize=8, parse_math=False)
    axes.set(xlabel="time (s)" if is_timed else "frame", ylabel="global curve (%)")
    axes.spines[["top", "right"]].set_visible(False)


def _draw_titration(axes: Axes, analysis: Analysis) -> None:
    for key, colour in [("collapse", "#2166ac"), ("overdistension", "#c55a00")]:
        axes.plot(
            *np.array([[step["pressure"], step[key]] for step in analysis.steps]).T, "o-", color=colour, label=key
        )
    axes.set(xlabel="end-expiratory pressure", ylabel="lost compliance (%)")
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
