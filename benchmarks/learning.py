"""The generation and training that are timed."""

import logging
import time
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir

from benchmarks.timing import Work
from levrc.experiment.config import config_folder, dataset_of, plain

SAMPLES = 4800


def generation(folder: Path, samples: int) -> Work:
    config = _config(folder, samples)

    def run() -> float:
        started = time.perf_counter()
        dataset_of(config)
        return time.perf_counter() - started

    return Work(run, count=samples, once=True, times_itself=True)


def training(folder: Path, samples: int, in_memory: bool = False) -> Work:
    """One epoch of the default network: through Lightning from disk, or in a bare loop over tensors."""
    import torch

    from levrc.parallel import Workers
    from levrc.training.batches import Data, Examples
    from levrc.training.card import card_of
    from levrc.training.examples import InputCache, record_type
    from levrc.training.module import Learner
    from levrc.training.trainer import build_trainer

    logging.disable(logging.INFO)
    config = _config(folder, samples)
    card, dataset, settings = card_of(config, None), dataset_of(config), config["model"]
    cache = InputCache(folder, dataset, card)
    examples = Examples(cache.examples(cache.sharpening(400, [0]), Workers(1)), record_type(dataset, card))
    data = Data(examples, range(samples), range(1), settings, 0, list(range(8)), dataset)
    learner, size = Learner(asdict(card), settings), settings["batch_size"]
    stamps: list[float] = []  # between one batch and the next, whatever happens there
    learner.network.register_forward_pre_hook(lambda *_: stamps.append(time.perf_counter()))
    trainer = build_trainer(config["trainer"] | {"max_epochs": 1, "enable_progress_bar": False}, folder, [])

    def run() -> float:
        if not in_memory:
            with redirect_stdout(None):  # the epoch's summary would land among the tables
                trainer.fit(learner, datamodule=data)
        else:
            batches = [examples[[(n, 0) for n in range(first, first + size)]] for first in range(0, samples, size)]
            learner.trainer = trainer
            optimizer = learner.configure_optimizers()
            for batch in batches:
                with torch.autocast("cpu", torch.bfloat16, enabled=trainer.precision == "bf16-mixed"):
                    learner.loss(learner.output(batch), batch).backward()
                optimizer.step()
                optimizer.zero_grad()
        steps = stamps[3 : samples // size]
        return (steps[-1] - steps[0]) / (len(steps) - 1)

    return Work(run, count=size, once=True, times_itself=True)


def _config(folder: Path, samples: int) -> dict[str, Any]:
    overrides = [f"dataset.samples={samples}", "dataset.simulation_pixels=160", "dataset.block=240"]
    with initialize_config_dir(str(config_folder()), version_base="1.3"):
        config = plain(compose("train", [*overrides, "parallel.workers=1", "trainer.accelerator=cpu"]))
    return config | {"paths": {"datasets": folder, "shared": folder}}
