"""The result of a reconstruction, and its file."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from levrc.arrays import Array
from levrc.errors import InputError, blaming
from levrc.files import replacing
from levrc.formats.containers.npz import read_npz
from levrc.formats.containers.text import read_bytes
from levrc.formats.setup_file import describe_setup, parse_setup
from levrc.geometry.setup import Setup
from levrc.versions import check_version

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 2  # version 1 has no notes, no relative conductivities and no names of frames
RELATIVE = "relative"
_IMAGES = ("conductivity", "contrast", "support", "labels")
_SCALARS = ("background", "misfit", "noise", "model")


@dataclass(frozen=True, eq=False)
class Result:
    """Images are N × N with row 0 at the top, over the domain's bounding box."""

    conductivity: Array  # in `unit`; NaN outside the domain
    contrast: Array  # conductivity / background − 1
    support: Array
    labels: Array  # 0 background or outside, 1 resistive, 2 conductive
    background: float
    misfit: float  # the share of the change from the reference that the image does not explain
    noise: float
    model: str  # what the image is made of: pixels, sharp, smooth or empty
    method: str
    settings: dict[str, Any]
    warnings: tuple[str, ...]
    setup: Setup
    name: str = ""
    notes: tuple[str, ...] = ()  # what was done about the device's errors; unlike warnings, no cause for doubt
    relative: bool = False  # the scale is unknown, so the background is 1

    @property
    def unit(self) -> str:
        """S/m; S if the set-up has no height; or `relative`."""
        return RELATIVE if self.relative else self.setup.conductivity_unit

    def save(self, path: str | Path) -> None:
        """Write an .npz file."""
        _save(path, self, {key: getattr(self, key) for key in (*_IMAGES, *_SCALARS)}, _texts(self))

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draw the conductivity and the labels, and write the picture if a path is given."""
        from levrc.plots.reconstruction import picture, save_figure

        title = f"{Path(self.name).name or self.setup.name}: {self.method}, misfit {self.misfit:.1%}"
        figure = picture(self.setup, self.conductivity, self.background, self.unit, self.labels, title, self.warnings)
        if path is not None:
            save_figure(figure, path)
        return figure


def in_one_unit(results: Sequence[Result]) -> list[Result]:
    """If one frame's conductivity has no unit, none has."""
    if not any(result.relative for result in results):
        return list(results)
    return [replace(result, conductivity=1 + result.contrast, background=1.0, relative=True) for result in results]


def save_stack(results: Sequence[Result], path: str | Path) -> None:
    """Write the results of many frames to one file, in which every image, number and remark gains a first axis."""
    results = in_one_unit(results)
    arrays = {key: np.stack([getattr(result, key) for result in results]) for key in (*_IMAGES, *_SCALARS)}
    _save(path, results[0], arrays, {key: [_texts(result)[key] for result in results] for key in _texts(results[0])})


def load_results(path: str | Path) -> list[Result]:
    """Read a result file: one result for each frame."""
    with blaming(path):
        stored = read_npz(read_bytes(Path(path)))
        try:
            check_version("result", stored["format_version"], FORMAT_VERSION)
            frames = {key: stored[key] for key in (*_IMAGES, *_SCALARS)}
            texts = {key: json.loads(str(stored[key])) for key in ("warnings", "notes", "names") if key in stored}
            if stored["contrast"].ndim == 2:
                frames = {key: array[None] for key, array in frames.items()}
                texts = {key: [text] for key, text in texts.items()}
            setup, settings = parse_setup(json.loads(str(stored["setup"]))), json.loads(str(stored["settings"]))
            return [
                Result(
                    **{key: frames[key][frame] for key in _IMAGES},
                    **{key: frames[key][frame].item() for key in _SCALARS},
                    method=str(stored["method"]),
                    settings=settings,
                    warnings=tuple(warnings),
                    setup=setup,
                    name=texts["names"][frame] if "names" in texts else str(stored["source"]),
                    notes=tuple(texts["notes"][frame]) if "notes" in texts else (),
                    relative=str(stored["unit"]) == RELATIVE,
                )
                for frame, warnings in enumerate(texts["warnings"])
            ]
        except KeyError as error:
            raise InputError(f"it has no {error}, so it is no result file. Give one that levrc wrote.") from None


def _texts(result: Result) -> dict[str, Any]:
    return {"warnings": result.warnings, "notes": result.notes, "names": result.name}


def _save(path: str | Path, first: Result, arrays: dict[str, Any], texts: dict[str, Any]) -> None:
    texts = texts | {"settings": first.settings, "setup": describe_setup(first.setup)}
    arrays = arrays | {key: json.dumps(value) for key, value in texts.items()}
    arrays |= {"method": first.method, "source": first.name, "unit": first.unit}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, format_version=FORMAT_VERSION, **arrays)
