"""Pictures of results."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from warnings import catch_warnings, filterwarnings

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import CenteredNorm, LogNorm, to_rgba_array
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image

from levrc.files import replacing
from levrc.geometry.setup import Setup
from levrc.plots.domain import DIVERGING, LABEL_COLOURS, RATIO_RANGE, draw_domain, extent

if TYPE_CHECKING:
    from levrc.results.result import Result


def draw_conductivity(panel: Axes, setup: Setup, conductivity: np.ndarray, background: float, unit: str) -> AxesImage:
    """Draw a conductivity or, of a stack, the first frame on the scale of all."""
    first = conductivity if conductivity.ndim == 2 else conductivity[0]
    image = panel.imshow(first, DIVERGING, log_scale(conductivity, background), extent=extent(setup))
    draw_domain(panel, setup)
    add_bar(panel.figure, image, panel, unit)
    return image


def shown(result: "Result") -> tuple[np.ndarray, float, str]:
    """Give the image to draw, its background and its unit. Known regions would drown what is new, so they go."""
    if isinstance(result.setup.known, np.ndarray):
        return 1 + result.contrast, 1.0, "over the known one"
    return result.conductivity, result.background, result.unit


def log_scale(conductivity: np.ndarray, background: float) -> LogNorm:
    """Make a colour scale that is centred on the background."""
    ratio = float(np.clip(np.exp(np.nanmax(abs(np.log(conductivity / background)))), *RATIO_RANGE))
    return LogNorm(background / ratio, background * ratio)


def linear_scale(result: "Result") -> CenteredNorm:
    """Make a colour scale for the susceptivity, centred on its median, on which a faint one stays pale."""
    values = np.asarray(result.susceptivity)
    middle = float(np.nanmedian(values))
    return CenteredNorm(middle, max(np.nanmax(abs(values - middle)), 0.05 * result.background))


def add_bar(figure: Figure | SubFigure, image: AxesImage, beside: Axes, unit: str) -> None:
    ticks = np.geomspace(*image.get_clim(), 5)
    is_cut = ticks[-1] / ticks[2] > 0.999 * RATIO_RANGE[1]
    bar = figure.colorbar(image, ax=beside, shrink=0.8, extend="both" if is_cut else "neither")
    bar.set_ticks(ticks.tolist(), labels=[f"{tick:.3g}" for tick in ticks], fontsize=8)
    bar.minorticks_off()
    bar.set_label(f"conductivity ({unit})", fontsize=9)


def hatch(panel: Axes, unseen: np.ndarray, box: tuple[float, ...]) -> None:
    """Hatch what is unseen. Its row 0 is at the bottom."""
    hatched = panel.contourf(unseen, [0.5, 1.5], colors="none", hatches=["///"], extent=box, origin="lower")
    hatched.set_edgecolor("0.65")


def hatch_key(label: str) -> Patch:
    return Patch(facecolor="none", edgecolor="0.65", hatch="///", label=label)


def add_texts(figure: Figure, title: str, warnings: Sequence[str]) -> None:
    figure.suptitle(title, parse_math=False)
    if warnings:
        figure.supxlabel("\n".join(_lines(warnings)), color="tab:red", fontsize=9, parse_math=False)


def _lines(warnings: Sequence[str]) -> list[str]:
    return [line for warning in warnings for line in textwrap.wrap(f"Warning: {warning}", 140)]


def picture(result: "Result", probability: np.ndarray, title: str) -> Figure:
    """Draw the conductivity beside the labels' probabilities, or beside any susceptivity."""
    # The margins are set by hand, since a layout engine draws everything twice.
    foot = 0.55 + 0.16 * len(_lines(result.warnings))
    height = 4.25 + foot
    figure = Figure(figsize=(10, height), dpi=110)
    margins = {"left": 0.075, "right": 0.87, "bottom": foot / height, "top": 1 - 0.45 / height, "wspace": 0.15}
    margins |= {} if result.susceptivity is None else {"right": 0.95, "wspace": 0.3}
    left, right = figure.subplots(
        1, 2, width_ratios=[1.25, 1 if result.susceptivity is None else 1.25], gridspec_kw=margins
    )
    draw_conductivity(left, result.setup, *shown(result))
    if result.susceptivity is None:
        _draw_labels(right, result.setup, probability, result.unseen)
    else:
        image = right.imshow(result.susceptivity, DIVERGING, linear_scale(result), extent=extent(result.setup))
        draw_domain(right, result.setup)
        figure.colorbar(image, ax=right, shrink=0.8, label=f"susceptivity ({result.unit})")
    add_texts(figure, title, result.warnings)
    return figure


def _draw_labels(panel: Axes, setup: Setup, probability: np.ndarray, unseen: np.ndarray | None) -> None:
    """Draw each label's colour by its probability, so that an uncertain edge or object is pale."""
    grid = setup.grid(probability.shape[-1])
    colours = np.tensordot(probability, to_rgba_array(list(LABEL_COLOURS.values())), axes=(0, 0)).clip(0, 1)
    colours[~grid.inside] = 0
    panel.imshow(colours, extent=extent(setup), interpolation="nearest")
    keys: list[Artist] = [Patch(color=colour, label=name) for name, colour in list(LABEL_COLOURS.items())[1:]]
    (x, y), objects = setup.metres(np.column_stack([grid.x, grid.y])).T, probability[1:].max(axis=0)
    if ((objects > 0.1) & (objects < 0.9)).any():
        panel.contour(x, y, objects, [0.1, 0.9], colors="0.25", linewidths=0.6, linestyles=":")
        keys.append(Line2D([], [], color="0.25", linewidth=0.8, linestyle=":", label="10% and\n90% sure"))
    if unseen is not None and unseen.any():
        hatch(panel, unseen[::-1], extent(setup))
        keys.append(hatch_key("could hide a\nsmall object"))
    draw_domain(panel, setup)
    panel.set_axis_off()
    panel.legend(handles=keys, loc="center left", bbox_to_anchor=(0.98, 0.5), frameon=False, fontsize=9)


def save_figure(figure: Figure, path: str | Path) -> None:
    kind = Path(path).suffix[1:].lower()
    with replacing(path) as scratch, catch_warnings():
        filterwarnings("ignore", "Glyph .* missing")  # a set-up's name may be in any script
        if kind in figure.canvas.get_supported_filetypes() and kind != "png":
            figure.savefig(scratch, format=kind)
        else:
            figure.savefig(scratch, format="png", pil_kwargs={"compress_level": 2})


def save_animation(first: "Result", frames: Sequence[tuple["Result", np.ndarray]], path: Path) -> None:
    """Write a GIF of results, each with its conductivity over the background's as seen from above."""
    conductivities = np.array([ratio * (1 if first.relative else shown(result)[1]) for result, ratio in frames])
    figure = Figure(figsize=(5.6, 4.8), layout="constrained", dpi=90)
    canvas, panel = FigureCanvasAgg(figure), figure.subplots()
    image = draw_conductivity(panel, first.setup, conductivities, *shown(first)[1:])
    panel.set_title(first.name, fontsize=10)
    # Only these change, or lie over what does. The rest is drawn once.
    moving = [image, *panel.lines, *panel.collections, *panel.texts, panel.title]
    canvas.draw()
    figure.set_layout_engine("none")
    for artist in moving:
        artist.set_animated(True)
    panel.set_title("")
    canvas.draw()
    backdrop = canvas.copy_from_bbox(figure.bbox)

    def images() -> Iterator[Image.Image]:
        for conductivity, (result, _) in zip(conductivities, frames, strict=True):
            image.set_data(conductivity)
            title = result.name + ", from above" * first.setup.is_volume + ": see its warning" * bool(result.warnings)
            panel.set_title(title, color="tab:red" if result.warnings else "black", fontsize=10)
            canvas.restore_region(backdrop)
            for artist in moving:
                panel.draw_artist(artist)
            yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    drawn = images()
    next(drawn).save(path, save_all=True, append_images=drawn, duration=250, loop=0)
