"""The figures of studies and of training: line plots, and grids of images."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

from levrc.plots.domain import DIVERGING

Lines = Mapping[str, Sequence[Sequence[float] | np.ndarray]]  # x, y and any half-width of a band around y


def line_plots(panels: Mapping[str, Lines], x_label: str, log_x: bool = True) -> Figure:
    """One panel for each title, with one line for each name, on a logarithmic y axis."""
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(max(3.3 * columns, 5), 3.3 * rows), layout="constrained", dpi=110)
    for place, (title, lines) in enumerate(panels.items(), start=1):
        panel = figure.add_subplot(rows, columns, place)
        for name, values in lines.items():
            x, y, *bands = map(np.asarray, values)
            (line,) = panel.plot(x, y, marker="o", markersize=3, label=name)
            for half_width in bands:
                panel.fill_between(x, y - half_width, y + half_width, color=line.get_color(), alpha=0.2, linewidth=0)
        panel.set(xscale="log" if log_x else "linear", yscale="log", xlabel=x_label)
        panel.set_title(title, fontsize=10)
        panel.grid(alpha=0.3)
        panel.legend(fontsize=8)
    return figure


def reliability_diagram(lines: Lines) -> Figure:
    """For each name, the mean largest probability of each bin, and how often it was right."""
    figure = Figure(figsize=(4.6, 4.4), layout="constrained", dpi=110)
    panel = figure.subplots()
    panel.plot([0.4, 1], [0.4, 1], color="0.6", linewidth=0.8)
    for name, (sure, right) in lines.items():
        panel.plot(sure, right, marker="o", markersize=4, label=name)
    panel.set(xlabel="largest probability", ylabel="how often it is right", aspect="equal")
    panel.grid(alpha=0.3)
    panel.legend(fontsize=8)
    return figure


def gallery(
    columns: Mapping[str, Sequence[np.ndarray]],
    rows: Sequence[str] = (),
    captions: Mapping[str, Sequence[str]] | None = None,
    scale_from: str | None = None,
    masks: Collection[str] = (),
) -> Figure:
    """Images with zero as white. Each row takes its colour scale from the column `scale_from`, if one is named."""
    height = len(next(iter(columns.values())))
    figure = Figure(figsize=(1.6 * len(columns) + 0.8, 1.75 * height + 0.3), layout="constrained", dpi=110)
    for row, axes in enumerate(figure.subplots(height, len(columns), squeeze=False)):
        for (title, images), panel in zip(columns.items(), axes, strict=True):
            peak = max(float(np.nanmax(abs(columns[scale_from or title][row].astype(float)))), 1e-6)
            if title in masks:
                panel.imshow(images[row], cmap="Greys", vmin=0, vmax=1.3)
            else:
                drawn = panel.imshow(images[row], cmap=DIVERGING, norm=TwoSlopeNorm(0, -min(peak, 1), peak))
            panel.set(xticks=[], yticks=[])
            panel.set_title(title if row == 0 else "", fontsize=10, parse_math=False)
            if captions and title in captions:
                panel.set_xlabel(captions[title][row], fontsize=9, labelpad=2)
        if rows:
            axes[0].set_ylabel(rows[row], fontsize=10, parse_math=False)
        if scale_from:
            bar = figure.colorbar(drawn, ax=axes[-1], ticks=[-min(peak, 1), 0, peak], format="%.1f", aspect=12)
            bar.set_label("contrast", fontsize=8)
            bar.ax.tick_params(labelsize=8)
    return figure
