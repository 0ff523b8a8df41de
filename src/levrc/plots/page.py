"""One self-contained page that plays recordings. Users' text reaches it only as JSON, and is shown only as text.

Each frame is a few weights on a basis of images. The basis grows whenever a block of frames needs it to, so a long
recording of a linear method takes about a hundred numbers a frame, and nothing needs to be known beforehand.
"""

import base64
import json
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from levrc.geometry.polygons import pairs
from levrc.geometry.setup import Setup
from levrc.plots.domain import DIVERGING, RATIO_RANGE, rim_of

TOLERANCE = 2e-3  # of a frame's largest value, in any pixel


@dataclass(frozen=True)
class Quantity:
    name: str
    limits: tuple[float, float]  # the least and the most that the colours span to each side
    is_logarithm: bool = False
    rises_to_red: bool = True


CONTRAST = Quantity("change of conductivity (%)", (0.5, 100))
RATIO = Quantity("conductivity over the background's", tuple(np.log(RATIO_RANGE)), is_logarithm=True)
IMPEDANCE = Quantity("change of impedance (%)", (0.1, 100), rises_to_red=False)


class PageEncoder:
    """Encodes one recording."""

    def __init__(self, setup: Setup, pixels: int, quantity: Quantity) -> None:
        self._setup, self._grid, self._quantity = setup, setup.plane(pixels), quantity
        self._basis = np.zeros((0, self._grid.cell_count), np.float32)

    def head(self, title: str, rate: float | None, **texts: Sequence[Any]) -> dict[str, Any]:
        """Describe the recording to the page. `texts` are `facts` (pairs), `warnings` and `notes`."""
        setup, quantity = self._setup, self._quantity
        colours = DIVERGING(np.linspace(0, 1, 255), bytes=True)[:, :3]
        sides, view = {"+x": 0.0, "+y": 90.0}, "Seen as in the set-up, with its electrodes' numbers."
        if setup.front is not None:
            sides = {name: setup.front - 90 * turn for turn, name in enumerate(["front", "left", "back", "right"])}
            view = "Seen from the feet."
        elif setup.is_volume:
            view = "Seen from above: each pixel is the largest change in its column."
        return texts | {
            "title": title,
            "rate": rate,
            "size": self._grid.size,
            "cells": _encoded(self._grid.inside.astype(np.uint8)),
            "half": setup.outline.half_size,
            "rim": _pairs(rim_of(setup)),
            "electrodes": _pairs(setup.electrodes.points),
            "sides": sides,
            "view": view,
            "quantity": quantity.name,
            "limits": quantity.limits,
            "logarithm": quantity.is_logarithm,
            "colours": colours[:: 1 if quantity.rises_to_red else -1].tolist(),
        }

    def block(
        self, values: np.ndarray, numbers: np.ndarray, seconds: np.ndarray, warnings: Sequence[Sequence[str]] = ()
    ) -> dict[str, Any]:
        """Encode frames × cells, with their numbers in the file, their times or NaN, and each one's own warnings."""
        values, known = values.astype(np.float32), len(self._basis)
        peaks = abs(values).max(axis=1)
        # Each frame has its own size, so that a glitch costs the others no detail.
        sizes = np.maximum(peaks, max(np.median(peaks), self._quantity.limits[0]))[:, None]
        left = (values - values @ self._basis.T @ self._basis) / sizes
        if abs(left).max() > TOLERANCE:
            self._grow(left, TOLERANCE / 2)
        texts = {each: number for number, each in enumerate(dict.fromkeys(map(tuple, warnings)))}
        return {
            "basis": _packed(self._basis[known:]),
            "weights": _packed(values @ self._basis.T),
            "numbers": numbers.tolist(),
            "seconds": seconds.round(3).tolist() if np.isfinite(seconds).all() else None,
            "peaks": [float(f"{peak:.3g}") for peak in peaks],
            "texts": list(texts),
            "warnings": [texts[tuple(each)] for each in warnings],
        }

    def _grow(self, left: np.ndarray, allowed: float) -> None:
        """Extend the basis by the worst frame's residual, again and again."""
        added = []
        while abs(left).max() > allowed:
            direction = left[np.argmax(np.einsum("ij,ij->i", left, left))]
            direction = direction - self._basis @ direction @ self._basis
            added.append(direction / np.linalg.norm(direction))
            left = left - np.outer(left @ added[-1], added[-1])
        self._basis = np.vstack([self._basis, *added])


def _packed(matrix: np.ndarray) -> dict[str, Any]:
    scale = float(abs(matrix).max(initial=0)) / 32767 or 1.0
    return {"scale": scale, "data": _encoded(np.round(matrix / scale).astype("<i2"))}


def _encoded(array: np.ndarray) -> str:
    return base64.b64encode(array.tobytes()).decode()


def _pairs(points: np.ndarray) -> list[list[float]]:
    return pairs(points).round(4).tolist()


class PageData:
    """One recording's blocks, which wait on disk in `folder`. Its `head` is known last."""

    def __init__(self, closing: ExitStack, folder: Path) -> None:
        self.head: dict[str, Any] = {}
        self.spool = closing.enter_context(TemporaryFile("w+", encoding="utf-8", dir=folder))  # noqa: SIM115

    def add(self, block: dict[str, Any]) -> None:
        self.spool.write(_element({"block": block}))


def write_page(path: Path, tracks: Sequence[PageData]) -> None:
    start, end = _halves()
    with path.open("w", encoding="utf-8") as page:
        page.write(start)
        for track in tracks:
            page.write(_element({"head": track.head}))
            track.spool.seek(0)
            shutil.copyfileobj(track.spool, page)
        page.write(end)


def live_page() -> str:
    """Give the page with no recording in it, so that it asks its server for one."""
    return "".join(_halves())


def _halves() -> tuple[str, str]:
    """Give the page before and after its data."""
    template, *scripts = (
        (files("levrc.plots") / name).read_text("utf-8") for name in ("page.html", "page-film.js", "page-player.js")
    )
    start, _, end = template.partition("<!-- data -->")
    return start, end.replace("/* scripts */", "\n".join(scripts))


def _element(message: dict[str, Any]) -> str:
    text = json.dumps(message, separators=(",", ":")).replace("<", "\\u003c")
    return f'<script type="application/json">{text}</script>\n'
