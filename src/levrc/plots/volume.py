"""The picture of a volume: three slices through one place, and its objects among the electrodes."""

from collections.abc import Collection
from typing import TYPE_CHECKING, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from levrc.geometry.plates import Plates
from levrc.geometry.setup import Setup
from levrc.plots.domain import DIVERGING, LABEL_COLOURS, electrode_colours, extent, rim_of
from levrc.plots.reconstruction import add_bar, add_texts, hatch, hatch_key, linear_scale, log_scale, shown

if TYPE_CHECKING:
    from levrc.results.result import Result

_CONTOURS = ((0.5, "-"), (0.1, ":"))  # of the chance of an object
_EDGE = np.linspace(-0.5, 0.5, 5)


def volume_picture(result: "Result", probability: np.ndarray, title: str) -> Figure:
    """Draw slices through the largest object or, if there is none, through the largest change."""
    setup, unseen, (conductivity, background, unit) = result.setup, result.unseen, shown(result)
    layers: list[tuple[np.ndarray, Normalize]] = [(conductivity, log_scale(conductivity, background))]
    layers += [] if result.susceptivity is None else [(result.susceptivity, linear_scale(result))]
    figure = Figure(figsize=(11, 8.5 * len(layers)), dpi=100, layout="constrained")
    grid, scale = setup.grid(conductivity.shape[-1]), setup.length_scale
    change = abs(np.log(conductivity / background))
    if result.susceptivity is not None:
        change += abs(result.susceptivity - np.nanmedian(result.susceptivity)) / result.background
    centre = result.objects and np.divide(result.objects[0]["centre"], scale) - setup.electrodes.origin
    place = grid.coordinates[grid.cell_of(np.asarray(centre)) if result.objects else change[grid.inside].argmax()]
    left, right, near, far = extent(setup)
    spans = {"x": (left, right), "y": (near, far), "z": _heights(setup)}
    hidden = np.zeros(conductivity.shape) if unseen is None else unseen
    for row, (volume, norm) in enumerate(layers):
        panels = [figure.add_subplot(2 * len(layers), 2, 4 * row + number) for number in (1, 2, 3)]
        volumes = np.array([volume, 1 - probability[0], hidden])[:, :, ::-1]  # with y rising, as z and x do
        # The axis that is held, and those across and up.
        for panel, held, across, up in zip(panels, "zyx", "xxy", "yzz", strict=True):
            axis = "zyx".index(held)
            index = abs(grid.axes[axis] - place[2 - axis]).argmin()
            values, chance, blind = volumes.take(-1 - index if held == "y" else index, 1 + axis)
            box = (*spans[across], *spans[up])
            image = panel.imshow(values, DIVERGING, norm, origin="lower", extent=box)
            _outline_objects(panel, chance, box)
            if blind.any():
                hatch(panel, blind, box)
            panel.locator_params(steps=[1, 2, 5, 10], min_n_ticks=1)
            panel.set(
                xlabel=f"{across} (m)", ylabel=f"{up} (m)", title=f"{held} = {setup.metres(place)[2 - axis]:.3g} m"
            )
        if row:
            figure.colorbar(image, ax=panels[1], shrink=0.8, label=f"susceptivity ({result.unit})")
        else:
            add_bar(figure, image, panels[1], unit)
    if unseen is not None:
        figure.legend(handles=_keys(), loc="outside upper right", frameon=False, fontsize=8)

    scene = figure.add_subplot(2 * len(layers), 2, 4, projection="3d")
    draw_body(scene, setup)
    for label, name in [(1, "resistive"), (2, "conductive")]:
        likely = probability[label][grid.inside] > 0.25
        colours = [
            to_rgba(LABEL_COLOURS[name], chance) for chance in probability[label][grid.inside][likely].clip(0, 1)
        ]
        scene.scatter(
            *setup.metres(grid.coordinates[likely]).T, c=colours, s=(150 / grid.size) ** 2, lw=0, depthshade=False
        )
    add_texts(figure, title, result.warnings)
    return figure


def _heights(setup: Setup) -> tuple[float, float]:
    bottom = setup.metres(np.zeros(3))[2]
    return bottom, bottom + (setup.height or 0)


def _keys() -> list[Artist]:
    lines = [Line2D([], [], c="0.25", lw=0.7, ls=style, label=f"{level:.0%} sure") for level, style in _CONTOURS]
    return [*lines, hatch_key("could hide a small object")]


def _outline_objects(panel: Axes, chance: np.ndarray, box: tuple[float, ...]) -> None:
    has_doubt = not np.isin(chance, [0, 1]).all()
    for level, style in _CONTOURS[: 1 + has_doubt]:
        if chance.min() < level < chance.max():
            panel.contour(chance, [level], colors="0.25", linewidths=0.7, linestyles=style, extent=box, origin="lower")


def draw_body(scene: Axes3D, setup: Setup, suspects: Collection[int] = (), unused: Collection[int] = ()) -> None:
    """Draw the body with its numbered electrodes."""
    centres = setup.metres(setup.electrodes.coordinates)
    colours = electrode_colours(len(centres), suspects, unused)
    if setup.meshed:
        faces = setup.metres(setup.meshed.body.nodes)[setup.meshed.body.surface]
        scene.add_collection3d(Poly3DCollection(faces, facecolors="0.5", alpha=0.06, linewidths=0, axlim_clip=True))
        scene.scatter(*centres.T, c=colours, s=6, depthshade=False)
    else:
        plates, scale = cast(Plates, setup.electrodes), setup.length_scale
        rim = scale * rim_of(setup)
        for z in _heights(setup):
            scene.plot(rim.real, rim.imag, z, color="0.55", linewidth=0.8)
        around = np.concatenate([_EDGE - 0.5j, 0.5 + 1j * _EDGE, 0.5j - _EDGE, -0.5 - 1j * _EDGE])[:, None]
        edges = scale * plates.spots(around.real * plates.widths, around.imag * plates.heights).swapaxes(0, 1)
        scene.add_collection3d(
            Poly3DCollection(edges, facecolors=colours, edgecolors=colours, alpha=0.06, linewidths=0.6)
        )
    for number, (centre, colour) in enumerate(zip(centres, colours, strict=True), start=1):
        scene.text(*centre, str(number), color=colour, fontsize=7, ha="center", va="bottom")
    left, right, near, far = extent(setup)
    scene.set(xlim=(left, right), ylim=(near, far), zlim=_heights(setup), aspect="equal")
    scene.set_box_aspect(scene.get_box_aspect(), zoom=0.75)  # the layout overlooks the axes' labels
    scene.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    scene.locator_params(nbins=4)
    scene.tick_params(labelsize=7)
    scene.grid(False)
