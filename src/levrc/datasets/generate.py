"""Simulating datasets: in parallel, seeded for each sample, and resuming where an earlier run stopped."""

import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from filelock import FileLock
from tqdm import tqdm

from levrc.datasets.recipe import Recipe
from levrc.datasets.rigs import draw_rig
from levrc.datasets.store import Block, Dataset
from levrc.errors import InputError
from levrc.inverse.data.problem import pose
from levrc.inverse.pixels.calderon import calderon
from levrc.parallel import Workers
from levrc.phantoms.families import FAMILIES, log_uniform

_RIG_STREAM, _SAMPLE_STREAM = 0, 1


def generate(recipe: Recipe, path: Path, workers: Workers) -> Dataset:
    """The dataset at `path`, with any missing or damaged blocks simulated first. A second job waits for the first."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(f".{path.name}.lock")):
        if not path.exists():
            scratch = path.with_name(f".{path.name}.partial")
            shutil.rmtree(scratch, ignore_errors=True)
            Dataset.create(scratch, recipe)
            scratch.rename(path)
        dataset = Dataset(path)
        if dataset.recipe != recipe:
            raise InputError(f"{path}: this dataset was made from other settings. Move it, or choose another folder.")
        if missing := dataset.missing_blocks():
            largest, to_do = _largest_shapes(recipe), sum(len(recipe.indices(block)) for block in missing)
            with tqdm(desc=f"Simulating {recipe.family}", total=len(dataset), initial=len(dataset) - to_do) as progress:
                for index, block in workers.run(partial(simulate_block, recipe), missing):
                    dataset.write(index, block, largest)
                    progress.update(len(block.voltages))
    return dataset


def simulate_block(recipe: Recipe, index: int) -> Block:
    rig_rng = np.random.default_rng([recipe.seed, _RIG_STREAM, index])
    rig = draw_rig(recipe, rig_rng)
    reference = rig.reference(recipe.noise, rig_rng)
    grid = rig.setup.grid(recipe.pixels)
    voltages, noise, contrast = [], [], []
    for sample in recipe.indices(index):
        rng = np.random.default_rng([recipe.seed, _SAMPLE_STREAM, sample])
        phantom = FAMILIES[recipe.family](rng, rig.setup.outline)
        if recipe.peak is not None:
            phantom = phantom.with_peak(recipe.peak)
        noisy = rng.random() < recipe.noisy_share
        noise.append(log_uniform(rng, recipe.noise, recipe.max_noise) if noisy else recipe.noise)
        voltages.append(rig.measure(phantom.draw(rig.grid), noise[-1], rng))
        contrast.append(phantom.draw(grid))
    images = np.array(contrast, np.float32)
    block = Block(
        rig.setup,
        rig.currents,
        rig.channels,
        reference,
        np.array(voltages, np.float32),
        np.array(noise),
        images,
        images != 0,
    )
    if not recipe.store_calderon:
        return block
    problem = pose(block.measurement(0), frames=block.voltages)
    return replace(block, calderon=calderon(problem, recipe.pixels, rig.setup.calderon_radius).astype(np.float32))


def _largest_shapes(recipe: Recipe) -> dict[str, tuple[int, ...]]:
    rigs = (
        draw_rig(recipe, np.random.default_rng([recipe.seed, _RIG_STREAM, index])) for index in range(recipe.blocks)
    )
    sizes = np.array([(len(rig.currents), *rig.measured.shape) for rig in rigs])
    electrodes, channels, patterns = sizes.max(axis=0).tolist()
    values = (channels, patterns)
    return {
        "currents": (electrodes, patterns),
        "channels": (electrodes, channels),
        "reference": values,
        "voltages": values,
    }
