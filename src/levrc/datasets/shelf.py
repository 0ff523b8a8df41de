"""Folders of datasets, each named after its recipe and the simulation's revision, so that none is made twice."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from levrc.datasets.generate import building, lock_of
from levrc.datasets.recipe import Recipe
from levrc.revisions import SIMULATION


def name_of(recipe: Recipe) -> str:
    return f"{recipe.family}-{recipe.digest}-r{SIMULATION}.zarr"


def find(recipe: Recipe, folders: Iterable[Path]) -> Path | None:
    return next((path for folder in folders if (path := folder / name_of(recipe)).is_dir()), None)


def adopt(source: Path, path: Path) -> None:
    """Give a dataset a second place. Its files are only ever replaced, never rewritten, so the two can share them."""
    with lock_of(path):
        if not path.exists():
            with lock_of(source), building(path) as scratch:
                shutil.copytree(source, scratch, copy_function=_link_or_copy)


def prune(kept: Path) -> None:
    """Delete the other datasets in its folder."""
    for path in kept.parent.glob("*.zarr"):
        if path != kept:
            shutil.rmtree(path)


def _link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:  # another file system
        shutil.copyfile(source, target)
