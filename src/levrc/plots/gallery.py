"""Grids of images."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

from levrc.arrays import Array
from levrc.plots.domain import DIVERGING


def gallery(
    columns: Mapping[str, Sequence[Array]],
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
