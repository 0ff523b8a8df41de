"""One self-contained page that plays recordings. Users' text reaches it only as JSON, and is shown only as text."""

import json
import shutil
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from levrc.files import replacing


class Track:
    """One recording's blocks, which wait on disk in `folder`. Its `head` is known last."""

    def __init__(self, folder: Path) -> None:
        self.head: dict[str, Any] = {}
        self.spool = TemporaryFile("w+", encoding="utf-8", dir=folder)  # noqa: SIM115

    def add(self, block: dict[str, Any]) -> None:
        self.spool.write(_element({"block": block}))


def write_page(path: str | Path, tracks: Sequence[Track]) -> None:
    start, end = _halves()
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as page:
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
