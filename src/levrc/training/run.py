"""One training run, from a composed config to a weights file.

Under DDP every process may run this. The dataset and the inputs have locks, so whoever comes first makes them. Only
the first process holds the run's folder, logs and exports.
"""

import shutil
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
import wandb
from pytorch_lightning.loggers import Logger, WandbLogger

from levrc.datasets.generate import generate
from levrc.datasets.recipe import Recipe, digest
from levrc.datasets.store import Dataset
from levrc.errors import InputError
from levrc.experiment.code import code_digest, source_digest
from levrc.experiment.config import dataset_of, own_path, recipe_of, workers_of
from levrc.experiment.tracking import run_name, tracked
from levrc.files import Outputs
from levrc.geometry.symmetry import symmetries
from levrc.imports import named
from levrc.learned.catalogue import load_weights
from levrc.learned.sharpening import Sharpening
from levrc.networks.weights import Card, Weights
from levrc.nn.unet import load_state
from levrc.parallel import Workers
from levrc.training.batches import Data, Examples
from levrc.training.card import card_of, check, held_out, settings_fixed_by, sharpens, with_settings
from levrc.training.checkpoints import Checkpoint, first_sharpening
from levrc.training.examples import SHARPENING_SAMPLES, InputCache, record_type, sharpening_pairs
from levrc.training.folder import (
    BEST,
    LAST,
    WEIGHTS,
    claimed,
    csv_logger,
    find_folder,
    log_pictures,
    log_weights,
    wandb_id,
)
from levrc.training.launch import as_launched, started_together
from levrc.training.module import Learner
from levrc.training.parts import build, graph_of, own_parts
from levrc.training.trainer import build_trainer
from levrc.training.unrolled import Unroller


@dataclass(frozen=True, eq=False)
class Plan:
    """A run's settings as they will be used, and what it starts from."""

    config: dict[str, Any]
    card: Card
    start: Weights | None
    checkpoint: Checkpoint | None

    @classmethod
    def of(cls, config: dict[str, Any]) -> "Plan":
        check(config)
        config = config | {"trainer": as_launched(config["trainer"])}
        init = config["model"]["init"]
        start = None if init is None else load_weights(init)
        checkpoint = Checkpoint.read(Path(config["resume"])) if config["resume"] else None
        if checkpoint and 0 < config["trainer"]["max_epochs"] < checkpoint.epochs:
            raise InputError(
                f"{checkpoint.path}: it has had {checkpoint.epochs} epochs. trainer.max_epochs counts those too."
            )
        if origin := checkpoint or start:
            fixed = settings_fixed_by(origin.card)
            if checkpoint and (optimizer := checkpoint.optimizer) != config["model"]["optimizer"]:
                if optimizer not in ("muon", "adam"):  # a file never names code to import
                    raise InputError(f"{checkpoint.path} has the optimiser {optimizer}. Give the same model.optimizer.")
                fixed["optimizer"] = optimizer
            config = with_settings(config, fixed, config["resume"] or init)
        return cls(config, card_of(config, origin.card if origin else None), start, checkpoint)

    @property
    def stem(self) -> Path:
        """The run's folder, but for the number of the attempt."""
        config, card = self.config, self.card
        key = [card.dataset, config["dataset"], config["resume"], self.start and self.start.checksum, card.training]
        return Path(config["paths"]["runs"]) / f"{card.method}-{card.dataset['family']}-{digest(key)}"

    def continuing(self, folder: Path) -> "Plan":
        return replace(self, checkpoint=Checkpoint.read(folder / LAST)) if (folder / LAST).exists() else self


def train(config: dict[str, Any]) -> Path | None:
    """Train, resuming an unfinished run with the same settings and code. The first process gets the weights file."""
    plan = Plan.of(config)
    config, code = plan.config, _code_of(plan.config["model"])
    _try_out(plan)
    if not build_trainer(config["trainer"], plan.stem, []).is_global_zero:
        folder = find_folder(plan.stem, code)
        plan = plan.continuing(folder)
        _fit(plan, *_prepare(plan), folder, [])
        return None

    with claimed(plan.stem, code, wait=not started_together(config["trainer"])) as folder:
        plan = plan.continuing(folder)
        run_id = wandb_id(folder, plan.checkpoint.path if plan.checkpoint else None)
        name = run_name(f"{plan.card.method} on {plan.card.dataset['family']}")
        # W&B comes first, so that a missing login costs no simulation.
        with tracked(config, "train", name, folder, run_id) as run:
            print(f"Run: {folder}" + (f", going on from {plan.checkpoint.path}" if plan.checkpoint else ""), flush=True)
            data, sharpening = _prepare(plan)
            loggers: list[Logger] = [csv_logger(folder, plan.checkpoint)]
            if config["logger"]["mode"] != "disabled":
                loggers.append(WandbLogger(experiment=run, save_dir=folder))
            _fit(plan, data, sharpening, folder, loggers)
            return _publish(plan, data, sharpening, folder, run)


def _code_of(settings: dict[str, Any]) -> str:
    """Digest our training code, and the modules of the user's own parts."""
    own = [source_digest(named(part["_target_"])) for part in own_parts(settings)]
    return code_digest(__name__) + "".join(own)


def _try_out(plan: Plan) -> None:
    """Make the user's parts and export their network, so that a fault in them costs no simulation or training."""
    if not own_parts(plan.config["model"]):
        return
    learner = Learner(asdict(plan.card), plan.config["model"])
    build(learner.settings, "optimizer", learner.parameters(), lr=1e-3)
    if learner.settings["network"]:
        graph_of(learner.network, plan.card, torch.randn(2, plan.card.architecture["inputs"], *plan.card.input_shape))


def _prepare(plan: Plan) -> tuple[Data, Sharpening | None]:
    config, card = plan.config, plan.card
    dataset = dataset_of(config)
    split = len(dataset) - held_out(config)
    turns = symmetries(dataset.setup.grid(card.pixels)) if config["model"]["augment"] else [0]
    cache = InputCache(Path(config["paths"]["inputs"]), dataset, card)
    sharpening = _sharpening(plan, dataset, cache, split, turns)
    examples = Examples(
        cache.examples(sharpening, Workers(config["parallel"].get("workers"))), record_type(dataset, card)
    )
    return Data(
        examples, range(split), range(split, len(dataset)), config["model"], config["seed"], turns, dataset
    ), sharpening


def _sharpening(plan: Plan, dataset: Dataset, cache: InputCache, split: int, turns: Sequence[int]) -> Sharpening | None:
    """Find or fit the linear layer. A network that has learned behind one keeps it."""
    if not sharpens(plan.card):
        return None
    if plan.checkpoint and plan.checkpoint.sharpening:
        return Sharpening(**plan.checkpoint.sharpening)
    if plan.start and len(plan.start.sharpening.get("filters", ())) == plan.card.architecture["inputs"] - 1:
        return Sharpening(**plan.start.sharpening)
    if plan.checkpoint:
        if plan.start:  # it began from a shipped network that has since been trained again, by the same recipe
            dataset, split = _first_samples(plan.start.card, plan.config)
        return first_sharpening(*sharpening_pairs(dataset, plan.card, split))
    return cache.sharpening(split, turns)


def _first_samples(card: Card, config: dict[str, Any]) -> tuple[Dataset, int]:
    """Simulate the samples that a network's linear layer was fitted to, and give their number."""
    recipe = Recipe(**card.dataset)
    recipe = replace(recipe, samples=min(recipe.samples - card.training["validation"], SHARPENING_SAMPLES))
    return generate(recipe, own_path(recipe, config), workers_of(config)), recipe.samples


def _learner(plan: Plan, data: Data) -> Learner:
    if plan.card.task.sees != "steps":
        return Learner(asdict(plan.card), plan.config["model"])
    unroller = Unroller(asdict(plan.card), plan.config["model"])
    unroller.dataset = data.dataset
    return unroller


def _fit(plan: Plan, data: Data, sharpening: Sharpening | None, folder: Path, loggers: list[Logger]) -> None:
    torch.manual_seed(plan.config["seed"])
    learner = _learner(plan, data)
    if sharpening:
        learner.sharpening = {name: torch.from_numpy(array) for name, array in asdict(sharpening).items()}
    if plan.start and not plan.checkpoint:
        load_state(learner.network, plan.start)
    trainer = build_trainer(plan.config["trainer"], folder, loggers)
    resumed = plan.checkpoint.path if plan.checkpoint else None
    try:
        trainer.fit(learner, datamodule=data, ckpt_path=resumed, weights_only=True)
    except SystemExit:  # how Lightning leaves at Ctrl-C, and at SIGTERM with the status of a success
        raise KeyboardInterrupt from None
    _ensure_checkpoint(trainer, learner, resumed, folder / LAST)


def _ensure_checkpoint(trainer: pl.Trainer, learner: Learner, resumed: Path | None, path: Path) -> None:
    """Lightning writes none if checkpoints are switched off, or if the one that was resumed had finished."""
    if trainer.checkpoint_callback is None or trainer.fast_dev_run:  # type: ignore[attr-defined]
        if not learner.history:  # it learned in spawned processes, which hand back only the weights
            raise InputError("ddp_spawn needs checkpoints. Switch them on, or add trainer.strategy=ddp.")
        trainer.save_checkpoint(path)
    elif resumed and trainer.is_global_zero and not path.exists():
        shutil.copyfile(resumed, path)


def _publish(plan: Plan, data: Data, sharpening: Sharpening | None, folder: Path, run: wandb.Run) -> Path:
    last = _load(plan, data, folder / LAST)  # with spawned processes, only the checkpoint has the history
    if cause := last.divergence():
        raise InputError(f"the training diverged: {cause}. Nothing was exported. Lower model.learning_rate.")
    # What was learned after the last validation has no rival.
    chosen = _load(plan, data, folder / BEST) if "val/loss" in last.history[-1] and (folder / BEST).exists() else last
    outcome = {"validation": len(data.validation), "history": last.history, "kept": chosen.history[-1]}
    card = replace(plan.card, training=plan.card.training | outcome)
    state = {name: tensor.numpy() for name, tensor in chosen.network.state_dict().items()}
    batch = data.examples[[(sample, 0) for sample in data.validation[:6]]]
    graph = graph_of(chosen.network, card, batch["inputs"].float()) if chosen.settings["network"] else b""
    weights = Weights(card, state, asdict(sharpening) if sharpening else {}, graph)
    log_pictures(chosen, batch, folder, run)
    path = Path(plan.config["export"] or folder / WEIGHTS)
    if plan.config["export"]:
        with Outputs(path.with_suffix(""), plan.stem.name) as export:
            weights.save(export.file(path.suffix))
        (path,) = export.paths
    weights.save(folder / WEIGHTS)  # last, since it marks the run as finished
    log_weights(folder / WEIGHTS, card, recipe_of(plan.config), run)
    return path


def _load(plan: Plan, data: Data, file: Path) -> Learner:
    """Load a checkpoint into this run's own network. `load_from_checkpoint` would import what the file names."""
    learner, stored = _learner(plan, data), torch.load(file, "cpu", weights_only=True)
    learner.on_load_checkpoint(stored)
    learner.load_state_dict(stored["state_dict"])
    return learner.eval()
