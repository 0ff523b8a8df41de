"""The result of a reconstruction, and its file."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import starmap, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from levrc.errors import InputError, Remark, blaming, check_version
from levrc.files import replacing
from levrc.formats.containers.binary import read_bytes, unpacking
from levrc.formats.setups.file import describe_setup, parse_setup
from levrc.geometry.setup import Setup
from levrc.inverse.labels import DetectedObject, objects_in
from levrc.results.vtk import save_vtk

Described = dict[str, Any]
SIZES = {2: "area", 3: "volume"}
if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Version 2 adds notes, relative conductivities, frames, objects and uncertainty; 3 codes, assumptions, times,
# susceptivity and values for elements.
FORMAT_VERSION = 3
RELATIVE = "relative"
WITH_UNIT = ("conductivity", "background", "susceptivity", "element_conductivity", "element_susceptivity")
_IMAGES = ("conductivity", "contrast", "support", "labels")
_OPTIONAL = ("probability", "unseen", *WITH_UNIT[2:])  # that only some methods, data or set-ups give
_SCALARS = ("background", "misfit", "noise", "model", "seconds")
_TEXTS = ("warnings", "notes", "warning_codes", "note_codes", "names", "objects", "assumptions")


def described(found: Sequence[DetectedObject], setup: Setup, background: float) -> list[Described]:
    """Convert objects to physical units, the largest first."""
    objects = [
        {
            "label": each.label,
            "centre": setup.metres(each.centre).tolist(),
            SIZES[len(each.centre)]: setup.length_scale ** len(each.centre) * each.size,
            "conductivity": each.conductivity,
            "conductivity_interval": each.interval,
        }
        for each in sorted(found, key=lambda each: -each.size)
    ]
    return scaled(objects, background)


def scaled(objects: Sequence[Described], factor: float) -> list[Described]:
    """Multiply every conductivity of some objects by a factor."""

    def one(each: Described) -> Described:
        interval = each["conductivity_interval"]
        interval = interval and [None if end is None else factor * end for end in interval]
        return each | {"conductivity": factor * each["conductivity"], "conductivity_interval": interval}

    return [one(each) for each in objects]


@dataclass(frozen=True, eq=False)
class Result:
    """A reconstruction in physical units.

    Images are N × N with row 0 at the top, over the domain's bounding box. Volumes are layers × N × N.
    """

    conductivity: np.ndarray  # in `unit`; NaN outside the domain
    contrast: np.ndarray  # conductivity / background − 1
    support: np.ndarray
    labels: np.ndarray  # 0 background or outside, 1 resistive, 2 conductive
    background: float
    misfit: float  # the share of the change from the reference that the image does not explain
    noise: float
    model: str  # what the image is made of: pixels, sharp, smooth, mixed or empty
    method: str
    settings: dict[str, Any]
    warnings: tuple[Remark, ...]  # reasons to distrust the picture; each is a text with a `code`
    setup: Setup
    name: str = ""  # such as "frame 3". It never has the file's name, which may be a patient's
    seconds: float = np.nan  # since the recording began, if the file says
    notes: tuple[Remark, ...] = ()  # what was done about the device's errors; unlike warnings, no cause for doubt
    relative: bool = False  # the scale is unknown, so the background is 1
    probability: np.ndarray | None = None  # (background, resistive, conductive) × N × N
    # Each has a label, a centre and an area or volume in metres, a conductivity, and a 90% conductivity_interval.
    objects: list[Described] = field(default_factory=list)
    unseen: np.ndarray | None = None  # where a small piece of plastic or metal would go unnoticed
    # The keywords of `reconstruct` that the data left open, as they were settled: `weights`, `drift` and so on.
    assumptions: dict[str, Any] = field(default_factory=dict)
    element_conductivity: np.ndarray | None = None  # of a set-up's own mesh, in the order of its file
    susceptivity: np.ndarray | None = None  # ωε in `unit`, if the imaginary part was asked for
    element_susceptivity: np.ndarray | None = None

    @property
    def unit(self) -> str:
        """The conductivity's unit: S/m, S if the set-up has no height, or `relative`."""
        return RELATIVE if self.relative else self.setup.conductivity_unit

    def save(self, path: str | Path) -> None:
        """Write an .npz file or, for a volume or a mesh and a name that ends in .vtu, a VTK file."""
        if Path(path).suffix.lower() == ".vtu" and (self.setup.is_volume or self.setup.meshed):
            return save_vtk(self, path)
        texts = {key: json.dumps(text) for key, text in texts_of(self).items()}
        members: dict[str, Any] = arrays_of(self) | texts | shared_members(self, stack=False)
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, **members)
        return None

    def without_unit(self) -> "Result":
        """Copy it with every conductivity relative to the background."""
        objects = scaled(self.objects, 1 / self.background)
        arrays: dict[str, Any] = {
            key: each / self.background for key, each in arrays_of(self).items() if key in WITH_UNIT
        }
        return replace(self, **arrays, relative=True, objects=objects)

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draw the conductivity and the labels, and write the picture if a path is given."""
        from levrc.plots.reconstruction import picture, save_figure
        from levrc.plots.volume import volume_picture

        title = ", ".join(filter(None, [self.name, self.method, f"misfit {self.misfit:.1%}"]))
        chances = np.eye(3)[:, self.labels] if self.probability is None else self.probability
        figure = (volume_picture if self.setup.is_volume else picture)(self, chances, title)
        if path is not None:
            save_figure(figure, path)
        return figure


def load_results(path: str | Path) -> list[Result]:
    """Read a result file: one result for each frame."""
    with blaming(path):
        read_bytes(Path(path), 1, head=True)  # for its errors: a missing file is not a damaged one
        with unpacking(".npz"), np.load(path) as archive:  # a stack may be far above the limits for input
            try:
                stored = dict(archive)
            except MemoryError:
                raise InputError("it does not fit into memory. Take single arrays from it with numpy.load.") from None
        try:
            check_version("result", stored["format_version"], FORMAT_VERSION)
            frames = {key: stored[key] for key in (*_IMAGES, *_SCALARS, *_OPTIONAL) if key in stored}
            texts = {key: json.loads(str(stored[key])) for key in _TEXTS if key in stored}
            if stored["background"].ndim == 0:
                frames = {key: array[None] for key, array in frames.items()}
                texts = {key: [text] for key, text in texts.items()}
            setup, settings = parse_setup(json.loads(str(stored["setup"]))), json.loads(str(stored["settings"]))
            results = [
                Result(
                    **{key: frames[key][frame] for key in (*_IMAGES, *_OPTIONAL) if key in frames},
                    **{key: frames[key][frame].item() for key in _SCALARS if key in frames},
                    method=str(stored["method"]),
                    settings=settings,
                    warnings=_remarks(texts, "warning", frame),
                    setup=setup,
                    name=texts["names"][frame] if "names" in texts else str(stored["source"]),
                    notes=_remarks(texts, "note", frame),
                    relative=str(stored["unit"]) == RELATIVE,
                    objects=texts["objects"][frame] if "objects" in texts else [],
                    assumptions=texts["assumptions"][frame] if "assumptions" in texts else {},
                )
                for frame in range(len(texts["warnings"]))
            ]
        except KeyError as error:
            raise InputError(f"it has no {error}, so it is no result file. Give one that levrc wrote.") from None
        return results if "objects" in texts else [_with_objects(result) for result in results]


def _remarks(texts: dict[str, Any], kind: str, frame: int) -> tuple[Remark, ...]:
    """Join a frame's warnings or notes with their codes, which are empty before version 3."""
    words, codes = (texts[key][frame] if key in texts else () for key in (f"{kind}s", f"{kind}_codes"))
    return tuple(starmap(Remark, zip_longest(words, codes, fillvalue="")))


def _with_objects(result: Result) -> Result:
    """List a result's objects from its labels, for a file of version 1."""
    grid = result.setup.grid(len(result.labels))
    found = objects_in(result.labels[grid.inside], result.contrast[grid.inside], grid)
    return replace(result, objects=described(found, result.setup, result.background))


def arrays_of(result: Result) -> dict[str, Any]:
    """Give the arrays that each frame of a file has."""
    arrays = {key: getattr(result, key) for key in (*_IMAGES, *_OPTIONAL, *_SCALARS)}
    return {key: array for key, array in arrays.items() if array is not None}


def texts_of(result: Result) -> dict[str, Any]:
    """Give what each frame of a file has as JSON."""
    codes = ([remark.code for remark in remarks] for remarks in (result.warnings, result.notes))
    texts = (result.warnings, result.notes, *codes, result.name, result.objects, result.assumptions)
    return dict(zip(_TEXTS, texts, strict=True))


def shared_members(first: Result, stack: bool) -> dict[str, Any]:
    """Give what all frames of a file share."""
    return {
        "format_version": FORMAT_VERSION,
        "settings": json.dumps(first.settings),
        "setup": json.dumps(describe_setup(first.setup)),
        "method": first.method,
        "source": first.name,
        "unit": first.unit,
        "stack": stack,
        "volume": first.contrast.ndim == 3,
    }
