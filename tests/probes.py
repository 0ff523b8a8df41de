"""Small outputs of each costly kind of work. `python -m tests.probes` records new ones, and those of a raised revision.

They use no shipped weights, and spell out the settings that DVC watches in conf/.
"""

import json
import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import ndimage

from levrc import revisions
from levrc.datasets.generate import simulate_block
from levrc.datasets.store import Dataset
from levrc.evaluation.phantom_sets import CASES, recipes
from levrc.evaluation.run import evaluate
from levrc.evaluation.scores import challenge_score
from levrc.formats.setups.file import describe_setup, load_setup
from levrc.inverse.problem import pose
from levrc.learned.inputs import network_inputs, network_output
from levrc.learned.sharpening import Sharpening
from levrc.networks.weights import Weights
from levrc.phantoms.families import FAMILIES
from levrc.training.card import card_of
from levrc.training.examples import sharpening_pairs
from levrc.training.run import train
from tests.support import ROOT, TINY, configured, fitted

RECORD = ROOT / "tests" / "fixtures" / "probes.json"


def size(array):
    """A norm with uneven weights, so that a shift or a mirror image shows too."""
    values = np.nan_to_num(np.ravel(array).astype(float))
    return float(np.linalg.norm(values * np.random.default_rng(0).random(len(values))))


def frozen(name):
    return Dataset(ROOT / "data" / f"{name}.zarr")


def simulation(folder):
    small = {"samples": 6, "pixels": 32, "simulation_pixels": 48, "noisy_share": 0.5, "store_calderon": True}
    square, tank = (replace(recipes("validation")[name], **small) for name in ("circles", "tank"))
    chosen = {family: replace(square, family=family) for family in FAMILIES if family != "solids"}
    chosen |= {"imperfect": tank} | {f"any-disc {seed}": replace(tank, rig="any-disc", seed=seed) for seed in range(4)}
    lab = replace(tank, family="lab", store_calderon=False)
    chosen |= {"cheap": replace(lab, rig="cheap")} | {f"any {n}": replace(lab, rig="any", seed=n) for n in range(8)}
    volume = replace(lab, setup=describe_setup(load_setup("act5")), family="solids", rig="any", samples=2, pixels=8)
    chosen |= {f"volume {n}": replace(volume, simulation_pixels=10, seed=n) for n in range(4)}
    values = {}
    for name, recipe in chosen.items():
        block = simulate_block(recipe, 0)
        arrays = {"change": block.voltages - block.reference, "contrast": block.contrast, "calderon": block.calderon}
        values |= {f"{name}/{key}": size(array) for key, array in arrays.items() if array is not None}
    return values


def training(folder):
    values = {}
    fixed = ["model.learning_rate=0.004", "model.weight_decay=0.05", "trainer.precision=32-true", "logger=csv"]
    for model in ("unet", "deep_calderon", "unet_plus"):
        config = configured("train", folder, *TINY, *fixed, "trainer.accelerator=cpu", f"model={model}")
        weights = Weights.load(train(config))
        last = weights.card.training["history"][-1]
        values |= {f"{model}/{key}": last[key] for key in ("train/loss", "val/loss")}
        values[f"{model}/first layer"] = size(weights.network["down.0.0.matrix"])
        values[f"{model}/shifts"] = size(weights.network["up.0.1.norm.bias"])

    block = simulate_block(replace(recipes("validation")["tank"], family="lab", rig="any", samples=4), 0)
    card = card_of(configured("train", folder, "experiment=body_plus"), None)
    planes = network_inputs(pose(block.measurement(0), frames=block.voltages), card, None)
    values |= {f"inputs of kind 2/{number}": size(planes[:, number]) for number in range(planes.shape[1])}

    card = card_of(configured("train", folder, "experiment=volume", "dataset.pixels=8"), None)
    block = simulate_block(replace(recipes("validation")["solids"], pixels=8, simulation_pixels=10), 0)
    planes = network_inputs(pose(block.measurement(0), frames=block.voltages), card, None)
    values |= {f"inputs of a volume/{number}": size(planes[:, number]) for number in range(planes.shape[1])}

    # So few samples show the linear layer only its largest components. These show it all.
    card = card_of(configured("train", folder), None)
    pairs = [sharpening_pairs(frozen(name), card, 100) for name in ("circles", *CASES)]
    images, targets = (np.concatenate(part) for part in zip(*pairs, strict=True))
    outputs = Sharpening.fit(images, targets, range(8))(images[:20])
    return values | {f"sharpening/{number}": size(outputs[:, number]) for number in range(outputs.shape[1])}


def evaluation(folder):
    options = ["studies=[cases,noise]", "methods=[calderon,tikhonov]", "cases=case-1.2", "noise_levels=[1e-3]"]
    options += ["phantoms=1", "solver.alpha=1e-3", "solver.iterations=3", "parallel.workers=1", "logger=csv"]
    metrics = json.loads((evaluate(configured("evaluate", folder, *options)).parent / "metrics.json").read_text())
    values = metrics["cases"] | metrics["noise"]

    for name, pixels in [("ellipses", 80), ("smooth", 80), ("tank", 64)]:
        block = frozen(name).read(0)
        true, grid = block.contrast[0], block.setup.grid(pixels)
        masks = [ndimage.zoom(1.0 * mask, pixels / len(true), order=1) for mask in (true == 0, true < 0, true > 0)]
        probabilities = ndimage.gaussian_filter(np.array(masks), (0, 1, 1))
        contrast = fitted(pose(block.measurement(0)), probabilities, grid).contrast
        values[f"refined/{name}"] = size(contrast / (2 + contrast))
    labels = np.sign(true) % 3
    values["challenge score"] = challenge_score(np.roll(labels, 9, axis=0), labels)

    problem = pose(frozen("circles").read(0).measurement(0))
    for method in ("levr-c", "levr-c-plus"):
        weights = ROOT / "tests" / "fixtures" / "v1" / f"{method}.safetensors"
        values[f"network/{method}"] = size(network_output(problem, weights))
    return values


# With how far another processor's rounding may move each: single precision, and then iterations that amplify it.
PROBES = {"SIMULATION": (simulation, 1e-4), "TRAINING": (training, 5e-3), "EVALUATION": (evaluation, 5e-3)}


def without_avx512(probe, folder):
    """NumPy's AVX-512 routines round otherwise, and the last bit of a node can turn a diagonal of a coarse mesh."""
    if "X86_V4" not in np.show_config("dicts")["SIMD Extensions"].get("found", []):
        return probe(folder)
    with (
        mock.patch.dict(os.environ, NPY_DISABLE_CPU_FEATURES="X86_V4 AVX512_ICL AVX512_SPR"),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        return pool.submit(probe, folder).result()


if __name__ == "__main__":
    record = json.loads(RECORD.read_text())
    for kind, (probe, _) in PROBES.items():
        revision = getattr(revisions, kind)
        kept = record[kind]["values"] if revision == record.get(kind, {}).get("revision") else {}
        with tempfile.TemporaryDirectory() as scratch:
            record[kind] = {"revision": revision, "values": without_avx512(probe, Path(scratch)) | kept}
    RECORD.write_text(json.dumps(record, indent=1) + "\n")
