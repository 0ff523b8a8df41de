"""Simulating datasets: in parallel, seeded for each sample, and resuming where an earlier run stopped.

Each is named after its recipe and the simulation's revision, so that none is made twice.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from filelock import FileLock
from tqdm import tqdm

from levrc.datasets.images import ImageFolder
from levrc.datasets.recipe import Recipe
from levrc.datasets.rigs import draw_rig
from levrc.datasets.store import Block, Dataset
from levrc.errors import InputError
from levrc.inverse.pixels.calderon import calderon
from levrc.parallel import Workers
from levrc.phantoms.families import FAMILIES
from levrc.phantoms.shapes import log_uniform
from levrc.revisions import SIMULATION

_RIG_STREAM, _SAMPLE_STREAM = 0, 1


def generate(recipe: Recipe, path: Path, workers: Workers, images: ImageFolder | None = None) -> Dataset:
    """Open the dataset at `path`, and simulate any missing or damaged blocks first. A second job waits its turn."""
    with lock_of(path):
        if not path.exists():
            with building(path) as scratch:
                Dataset.create(scratch, recipe)
        dataset = Dataset(path)
        if dataset.recipe != recipe:
            raise InputError(f"{path}: this dataset was made from other settings. Move it, or choose another folder.")
        missing = dataset.missing_blocks()
        if 0 not in missing:
            _check_against_this_code(dataset, images)
        if missing:
            _fill(dataset, missing, workers, images)
    return dataset


def lock_of(path: Path) -> FileLock:
    path.parent.mkdir(parents=True, exist_ok=True)
    return FileLock(path.with_name(f".{path.name}.lock"))


@contextmanager
def building(path: Path) -> Iterator[Path]:
    """Yield a scratch path for a folder, which becomes `path` once it is complete. The caller holds the lock."""
    scratch = path.with_name(f".{path.name}.partial")
    shutil.rmtree(scratch, ignore_errors=True)
    yield scratch
    scratch.rename(path)


def _fill(dataset: Dataset, missing: list[int], workers: Workers, images: ImageFolder | None) -> None:
    recipe = dataset.recipe
    largest = _largest_shapes(recipe)
    done = len(dataset) - sum(len(recipe.indices(block)) for block in missing)
    with tqdm(desc=f"Simulating {recipe.family}", total=len(dataset), initial=done) as progress:
        blocks = workers.map(partial(simulate_block, recipe, images=images, device=workers.device), missing)
        for index, block in zip(missing, blocks, strict=True):
            dataset.write(index, block, largest)
            progress.update(len(block.voltages))


def _check_against_this_code(dataset: Dataset, images: ImageFolder | None) -> None:
    """Simulate the first samples again. This catches an edit of the simulation that left its revision as it was."""
    count = min(4, len(dataset.recipe.indices(0)))
    fresh = simulate_block(replace(dataset.recipe, samples=count), 0, images).voltages
    stored = dataset.read(0).voltages[:count]
    rounding = 1e-5 * np.nanmax(abs(stored))  # above single precision, and below the least noise that is simulated
    if fresh.shape != stored.shape or not np.allclose(fresh, stored, rtol=0, atol=rounding, equal_nan=True):
        raise InputError(
            f"{dataset.path}: this code simulates other data than are stored there. "
            "Raise SIMULATION in levrc/revisions.py, or delete the dataset."
        )


def simulate_block(recipe: Recipe, index: int, images: ImageFolder | None = None, device: str | None = None) -> Block:
    """Simulate one block: a rig, its reference, and its samples. Given a `device`, torch solves them there."""
    rig_rng = _rig_rng(recipe, index)
    rig = draw_rig(recipe, rig_rng)
    reference = rig.reference(recipe.noise, rig_rng)
    rngs = [np.random.default_rng([recipe.seed, _SAMPLE_STREAM, sample]) for sample in recipe.indices(index)]
    phantoms, noise = [], []
    for sample, rng in zip(recipe.indices(index), rngs, strict=True):
        phantom = images.phantom(sample) if images else FAMILIES[recipe.family](rng, rig.setup.outline)
        phantoms.append(phantom if recipe.peak is None else phantom.with_peak(recipe.peak))
        noisy = rng.random() < recipe.noisy_share
        noise.append(log_uniform(rng, recipe.noise, recipe.max_noise) if noisy else recipe.noise)
    voltages = np.array(rig.measure((each.draw(rig.grid) for each in phantoms), noise, rngs, device), np.float32)
    contrast = np.array([each.draw(rig.setup.electrodes.even_grid(recipe.pixels)) for each in phantoms], np.float32)
    block = Block(rig.setup, rig.currents, rig.channels, reference, voltages, np.array(noise), contrast, contrast != 0)
    if not recipe.store_calderon:
        return block
    # In double precision, since a network's linear layer reads components that lie fourteen decades down.
    return replace(block, calderon=calderon(block.problem(), recipe.pixels, rig.setup.calderon_radius, device=device))


def _rig_rng(recipe: Recipe, block: int) -> np.random.Generator:
    return np.random.default_rng([recipe.seed, _RIG_STREAM, block])


def _largest_shapes(recipe: Recipe) -> dict[str, tuple[int, ...]]:
    rigs = (draw_rig(recipe, _rig_rng(recipe, index)) for index in range(recipe.blocks))
    sizes = np.array([(len(rig.currents), *rig.measured.shape) for rig in rigs])
    electrodes, channels, patterns = sizes.max(axis=0).tolist()
    values = (channels, patterns)
    return {
        "currents": (electrodes, patterns),
        "channels": (electrodes, channels),
        "reference": values,
        "voltages": values,
    }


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
