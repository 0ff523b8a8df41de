"""`make gpu-check`: check the physics, the simulation and a whole training on a GPU, and write the times to results/.

`--rehearse` takes the same steps on the CPU at a tiny size, and writes nothing.
"""

import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from hydra import compose, initialize_config_dir

import levrc
from benchmarks.timing import Rows, write_table
from levrc.datasets.generate import simulate_block
from levrc.datasets.store import Dataset
from levrc.experiment.config import config_folder, dataset_of, plain, recipe_of
from levrc.networks.weights import Weights
from levrc.training.run import train

# The limit on the training keeps the whole under eight minutes on a slower card too.
FULL = ["trainer=gpu", "+trainer.max_time=00:00:04:00"]
TINY = ["trainer.accelerator=cpu", "parallel.device=cpu", "parallel.workers=1", "trainer.max_epochs=8"]
TINY += ["dataset.samples=120", "dataset.validation=8", "dataset.simulation_pixels=80", "model.batch_size=8"]
TINY += ["model.widths=[8,16]", "model.loader_workers=1", "model.learning_rate=0.02"]


def physics(device: str, batch: int) -> Rows:
    for name, pixels in [("square32", 80), ("kit4", 48), ("act5", 12)]:
        model = levrc.nn.Physics(name, pixels)
        images = torch.rand(2, *model.shape, dtype=torch.float64, generator=torch.Generator().manual_seed(0)) + 0.5
        expected = _outcomes(model, images)
        for dtype, limit in [(torch.float64, 1e-9), (torch.float32, 1e-4)]:
            found = _outcomes(model, images.to(device, dtype))
            worst = max(float((a.cpu() - b).norm() / b.norm()) for a, b in zip(found, expected, strict=True))
            yield _checked(f"Voltages, gradient and Jacobian of `{name}` in {dtype}, against the CPU's", worst, limit)
    model, threads = levrc.nn.Physics("square32", 80), torch.get_num_threads()
    torch.set_num_threads(1)
    one_core, ours = _rate(model, "cpu", min(batch, 16)), _rate(model, device, batch)
    torch.set_num_threads(threads)
    yield f"Forward and gradient at a batch of {batch}", f"{ours:.0f} bodies/s, {ours / one_core:.0f} times one core"


def learning(device: str, overrides: Sequence[str], folder: Path) -> Rows:
    with initialize_config_dir(str(config_folder()), version_base="1.3"):
        config: dict[str, Any] = plain(compose("train", ["model=unet", "logger=csv", *overrides]))
    config["paths"] = {key: str(folder / key) for key in config["paths"]}
    recipe = replace(recipe_of(config), samples=4)
    ours, theirs = (simulate_block(recipe, 0, device=each).arrays() for each in (device, None))
    worst = max(
        np.linalg.norm(ours[key] - theirs[key]) / np.linalg.norm(theirs[key]) for key in ("voltages", "calderon")
    )
    yield _checked("A dataset against the CPU's", float(worst), 1e-4)
    started = time.perf_counter()
    yield f"Simulating {len(dataset_of(config)):,} samples", f"{time.perf_counter() - started:.0f} s"
    file = train(config)
    assert file
    yield "From nothing to the weights", f"{time.perf_counter() - started:.0f} s"
    kept, log = (
        Weights.load(file).card.training["kept"],
        pd.read_csv(file.parent / "csv/version_0/metrics.csv").median(),
    )
    yield "Training", f"{log['train/samples_per_second']:.0f} samples/s, {log['train/waiting_share']:.0%} between steps"
    yield f"Validation Dice after {kept['epoch']} epochs", f"{100 * kept['val/dice']:.2f}"
    block = Dataset(config_folder().parent / "data" / "case-1.1.zarr").read(0)
    found = levrc.reconstruct(block.measurement(0), "levr-c", weights=file).contrast
    true = block.contrast[0]
    yield _checked(
        "The error of `levr-c` with them, over a blank image's",
        float(np.linalg.norm(found - true) / np.linalg.norm(true)),
        0.8,
    )


def _outcomes(model: levrc.nn.Physics, images: torch.Tensor) -> list[torch.Tensor]:
    images = images.clone().requires_grad_()
    voltages = model(images).nan_to_num()
    return [
        voltages.detach(),
        *torch.autograd.grad(voltages.square().sum(), images),
        model.jacobian(images).nan_to_num(),
    ]


def _rate(model: levrc.nn.Physics, device: str, batch: int) -> float:
    images, seconds = (torch.rand(batch, *model.shape, device=device) + 0.5).requires_grad_(), []
    for _ in range(6):
        started = time.perf_counter()
        torch.autograd.grad(model(images).square().sum(), images)[0].sum().item()  # which waits for the device
        seconds.append(time.perf_counter() - started)
    return batch / float(np.median(seconds[1:]))


def _checked(title: str, figure: float, limit: float) -> tuple[str, str]:
    if not figure <= limit:
        sys.exit(f"levrc: error: {title}: {figure:.2g}, which is above {limit:g}.")
    return title, f"{figure:.2g}"


def main(is_rehearsal: bool) -> None:
    if not (is_rehearsal or torch.cuda.is_available()):
        sys.exit("levrc: error: torch finds no GPU here. Run this on a machine with one, and a CUDA build of torch.")
    device, batch, overrides = ("cpu", 2, TINY) if is_rehearsal else ("cuda", 256, FULL)
    rows: list[Sequence[str]] = [("Check", "A rehearsal" if is_rehearsal else torch.cuda.get_device_name())]
    with tempfile.TemporaryDirectory() as scratch:
        for row in chain(physics(device, batch), learning(device, overrides, Path(scratch))):
            print(*row, sep=": ", flush=True)
            rows.append(row)
            if not is_rehearsal:  # at once, so that a later failure loses nothing
                write_table("gpu", rows)


if __name__ == "__main__":
    main("--rehearse" in sys.argv)
