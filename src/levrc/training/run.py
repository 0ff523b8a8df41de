"""One training run, from a composed config to a weights file."""

import shutil
import warnings
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
import wandb
from filelock import FileLock
from pytorch_lightning.callbacks import ModelCheckpoint
from pytorch_lightning.loggers import CSVLogger, Logger, WandbLogger

from levrc.datasets.recipe import digest
from levrc.datasets.store import Dataset
from levrc.errors import InputError, blaming, unknown
from levrc.experiment.config import dataset_of, recipe_of
from levrc.experiment.tracking import tracked
from levrc.formats.containers.unpacking import unpacking
from levrc.formats.setup_file import parse_setup
from levrc.geometry.symmetry import symmetries
from levrc.inverse.pixels.sharpening import CUT_OFFS, SAMPLING, Sharpening
from levrc.methods.catalogue import SHIPPED, load_weights
from levrc.methods.inputs import LINEARISED_IMAGES
from levrc.networks.inference import load_state
from levrc.networks.weights import Card, Weights
from levrc.parallel import Workers
from levrc.plots.gallery import gallery
from levrc.training.examples import fit_sharpening, write_examples
from levrc.training.module import CHECKPOINT_VERSION, Data, Learner
from levrc.versions import check_version

WEIGHTS, CHECKPOINT, EXAMPLES = "weights.safetensors", "last.ckpt", "examples.bin"
_RECIPE_KEYS = ("seed", "model", "trainer")


def train(config: dict[str, Any]) -> Path:
    """Train, resuming an interrupted run with the same settings. Returns the weights file."""
    _check(config)
    start = None if config["model"]["init"] is None else load_weights(config["model"]["init"])
    card = card_of(config, start)
    dataset = dataset_of(config)
    name = f"{card.method}-{digest([card.dataset, config['dataset'], config['resume'], card.training])}"
    runs = Path(config["paths"]["runs"])
    runs.mkdir(parents=True, exist_ok=True)
    with FileLock(runs / f".{name}.lock"):
        folder = next(path for n in count(1) if not ((path := runs / f"{name}-{n}") / WEIGHTS).exists())
        with tracked(config, "train", folder) as run:
            weights = _fit(config, card, start, dataset, folder, run)
        if config["export"]:
            weights.save(Path(config["export"]))
        weights.save(folder / WEIGHTS)
    return Path(config["export"] or folder / WEIGHTS)


def build_trainer(settings: dict[str, Any], folder: Path, loggers: list[Logger]) -> pl.Trainer:
    warnings.filterwarnings(
        "ignore", ".*(does not have many workers|exists and is not empty|is smaller than the log|LeafSpec).*"
    )
    if settings["precision"] == "auto":
        settings = settings | {"precision": "bf16-mixed" if _has_bfloat16(settings["accelerator"]) else "32-true"}
    checkpoint = ModelCheckpoint(
        folder, Path(CHECKPOINT).stem, enable_version_counter=False, save_on_train_epoch_end=True
    )
    fixed: dict[str, Any] = {"num_sanity_val_steps": 0, "use_distributed_sampler": False, "enable_model_summary": False}
    return pl.Trainer(**fixed | settings, logger=loggers, callbacks=[checkpoint], default_root_dir=folder)


def _fit(
    config: dict[str, Any], card: Card, start: Weights | None, dataset: Dataset, folder: Path, run: Any
) -> Weights:
    settings, split = config["model"], len(dataset) - config["dataset"]["validation"]
    sharpening = None
    if start is not None:
        sharpening = Sharpening(**start.sharpening) if start.sharpening else None
    elif _sharpens(settings):
        sharpening = fit_sharpening(dataset, card, split)
    write_examples(dataset, card, sharpening, folder / EXAMPLES, Workers(config["parallel"].get("workers")))

    turns = symmetries(parse_setup(card.dataset["setup"]).grid(card.pixels)) if settings["augment"] else [0]
    data = Data(folder / EXAMPLES, card, range(split), range(split, len(dataset)), settings, config["seed"], turns)
    torch.manual_seed(config["seed"])
    learner = Learner(asdict(card), settings)
    if start is not None:
        load_state(learner.network, start)
    loggers: list[Logger] = [CSVLogger(folder, name="csv")]
    if config["logger"]["mode"] != "disabled":
        loggers.append(WandbLogger(experiment=run, save_dir=folder))
    checkpoint = folder / CHECKPOINT
    resume = checkpoint if checkpoint.exists() else config["resume"]
    if resume:
        _check_checkpoint(Path(resume))
    trainer = build_trainer(config["trainer"], folder, loggers)
    trainer.fit(learner, datamodule=data, ckpt_path=resume, weights_only=True)
    if not checkpoint.exists():
        shutil.copyfile(resume, checkpoint) if resume else trainer.save_checkpoint(checkpoint)

    # With several processes, only the checkpoint has the history.
    learner = Learner.load_from_checkpoint(checkpoint, map_location="cpu", weights_only=True).eval()
    _log_pictures(learner, data, folder, run)
    (folder / EXAMPLES).unlink()
    card = replace(card, training=card.training | {"validation": len(data.validation), "history": learner.history})
    state = {name: tensor.numpy() for name, tensor in learner.network.state_dict().items()}
    return Weights(card, state, {} if sharpening is None else asdict(sharpening))


def _log_pictures(learner: Learner, data: Data, folder: Path, run: Any) -> None:
    inputs, contrast = data.examples[[(sample, 0) for sample in data.validation[:6]]]
    with torch.inference_mode():
        estimate = learner.estimate(learner.network(inputs))
    columns = {"first input": inputs[:, 0], "network": estimate, "true contrast": contrast}
    gallery({title: list(images.numpy()) for title, images in columns.items()}).savefig(folder / "samples.png")
    run.log({"val/samples": wandb.Image(str(folder / "samples.png"))})


def card_of(config: dict[str, Any], start: Weights | None) -> Card:
    settings, recipe = config["model"], recipe_of(config)
    training = {key: config[key] for key in _RECIPE_KEYS}
    if start is not None:
        if (start.card.method, start.card.pixels) != (settings["method"], recipe.pixels):
            raise InputError(
                f"model.init is a {start.card.method} network for {start.card.pixels} pixels, unlike this run. "
                "Change model or dataset.pixels, or set model.init=null."
            )
        return replace(start.card, dataset=asdict(recipe), threshold=settings["threshold"], training=training)
    plus = settings["method"] == "levr-c-plus"
    architecture = {key: settings[key] for key in ("widths", "patch", "kernel")} | {
        "inputs": LINEARISED_IMAGES + 2 if plus else 1 + _sharpens(settings) * len(CUT_OFFS),
        "outputs": 3 if plus else 1,
        "zoom": settings["shrink"],
    }
    return Card(
        settings["method"],
        recipe.pixels,
        settings["shrink"],
        recipe.setup["calderon_radius"],
        "cross_entropy" if plus else settings["loss"],
        settings["threshold"],
        architecture,
        asdict(recipe),
        training,
    )


def _sharpens(settings: dict[str, Any]) -> bool:
    return bool(settings["sharpen"]) and settings["method"] != "levr-c-plus"


def _check(config: dict[str, Any]) -> None:
    model, dataset = config["model"], config["dataset"]
    choices = {"method": SHIPPED, "loss": ("cross_entropy", "squared"), "optimizer": ("muon", "adam")}
    for key, known in choices.items():
        if model[key] not in known:
            raise unknown(f"model.{key}", model[key], known)
    if model["method"] == "deep-calderon" and model["loss"] != "squared":
        raise InputError("Deep Calderón regresses the contrast. Set model.loss=squared.")
    if not 0 < dataset["validation"] < dataset["samples"]:
        raise InputError("dataset.validation must be at least 1 and less than dataset.samples.")
    if min(model["batch_size"], model["shrink"], model["patch"], config["trainer"]["max_epochs"]) < 1:
        raise InputError("model.batch_size, model.shrink, model.patch and trainer.max_epochs must be at least 1.")
    if not model["learning_rate"] > 0:
        raise InputError("model.learning_rate must be positive.")
    if dataset["pixels"] % SAMPLING or dataset["pixels"] % (model["shrink"] * model["patch"]):
        raise InputError(f"dataset.pixels must be a multiple of {SAMPLING} and of model.shrink × model.patch.")
    if config["resume"] and not Path(config["resume"]).is_file():
        raise InputError(f"{config['resume']}: no such checkpoint. Check the path.")


def _check_checkpoint(path: Path) -> None:
    with blaming(path), unpacking("checkpoint"):
        stamp = torch.load(path, map_location="cpu", weights_only=True).get("levrc")
        if stamp is None:
            raise InputError("this is not a checkpoint that levrc wrote. Give a run's last.ckpt.")
        check_version("checkpoint", stamp["format_version"], CHECKPOINT_VERSION)


def _has_bfloat16(accelerator: str) -> bool:
    if accelerator != "cpu" and torch.cuda.is_available():
        return torch.cuda.is_bf16_supported()
    return torch.cpu._is_avx512_bf16_supported()
