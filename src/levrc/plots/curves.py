"""Line plots."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

Lines = Mapping[str, tuple[Sequence[float], Sequence[float]]]


def line_plots(panels: Mapping[str, Lines], x_label: str, log_x: bool = True) -> Figure:
    """One panel for each title, with one line for each name, on a logarithmic y axis."""
    figure = Figure(figsize=(max(3.3 * len(panels), 5), 3.3), layout="constrained", dpi=110)
    for panel, (title, lines) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        for name, (x, y) in lines.items():
            panel.plot(x, y, marker="o", markersize=3, label=name)
        panel.set(xscale="log" if log_x else "linear", yscale="log", xlabel=x_label)
        panel.set_title(title, fontsize=10)
        panel.grid(alpha=0.3)
        panel.legend(fontsize=8)
    return figure
