"""The result of a reconstruction, and its file."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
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

FORMAT_VERSION = 1
_IMAGES = ("conductivity", "contrast", "support", "labels")
_SCALARS = ("background", "misfit", "noise", "model")


@dataclass(frozen=True, eq=False)
class Result:
    """Images are N × N with row 0 at the top, over the domain's bounding box."""

    conductivity: Array  # S/m, or S if the set-up has no height; NaN outside the domain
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

    def save(self, path: str | Path) -> None:
        """Write an .npz file."""
        _save(path, self, {key: getattr(self, key) for key in (*_IMAGES, *_SCALARS)}, list(self.warnings))

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draw the conductivity and the labels, and write the picture if a path is given."""
        from levrc.plots.reconstruction import picture, save_figure

        title = f"{Path(self.name).name or self.setup.name}: {self.method}, misfit {self.misfit:.1%}"
        figure = picture(self.setup, self.conductivity, self.background, self.labels, title, self.warnings)
        if path is not None:
            save_figure(figure, path)
        return figure


def save_stack(results: Sequence[Result], path: str | Path) -> None:
    """Write the results of many frames to one file, in which every image and number gains a first axis."""
    arrays = {key: np.stack([getattr(result, key) for result in results]) for key in (*_IMAGES, *_SCALARS)}
    _save(path, results[0], arrays, [list(result.warnings) for result in results])


def load_results(path: str | Path) -> list[Result]:
    """Read a result file: one result for each frame."""
    with blaming(path):
        stored = read_npz(read_bytes(Path(path)))
        try:
            check_version("result", stored["format_version"], FORMAT_VERSION)
            settings, setup, warnings = (json.loads(str(stored[key])) for key in ("settings", "setup", "warnings"))
            if stored["contrast"].ndim == 2:
                stored, warnings = stored | {key: stored[key][None] for key in (*_IMAGES, *_SCALARS)}, [warnings]
            shared: dict[str, Any] = {
                "method": str(stored["method"]),
                "name": str(stored["source"]),
                "setup": parse_setup(setup),
            }
            return [
                Result(
                    **{key: stored[key][frame] for key in _IMAGES},
                    **{key: stored[key][frame].item() for key in _SCALARS},
                    **shared,
                    settings=settings,
                    warnings=tuple(own),
                )
                for frame, own in enumerate(warnings)
            ]
        except KeyError as error:
            raise InputError(f"it has no {error}, so it is no result file. Give one that levrc wrote.") from None


def _save(path: str | Path, first: Result, arrays: dict[str, Any], warnings: list[Any]) -> None:
    texts = {"settings": first.settings, "setup": describe_setup(first.setup), "warnings": warnings}
    arrays = arrays | {key: json.dumps(value) for key, value in texts.items()}
    arrays |= {"method": first.method, "source": first.name, "unit": first.setup.conductivity_unit}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, format_version=FORMAT_VERSION, **arrays)
