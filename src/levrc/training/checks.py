"""Settings that cannot work are refused before any work."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from levrc.errors import InputError, unknown
from levrc.experiment.config import checked, recipe_of, workers_of
from levrc.inverse.pixels.sharpening import SAMPLING
from levrc.networks.weights import TASKS


@dataclass
class _Model:
    """The keys of `model`. conf/model/base.yaml explains them."""

    method: str
    loss: str
    init: str | None
    sharpen: bool
    shrink: int
    widths: list[int]
    patch: int
    kernel: int
    threshold: float
    batch_size: int
    optimizer: str
    learning_rate: float
    weight_decay: float
    decay: bool
    augment: bool
    loader_workers: int


@dataclass
class _Counts:
    seed: int
    validation: int
    max_epochs: int


def check(config: dict[str, Any]) -> None:
    """Raise an error for the first setting that cannot work."""
    model, dataset, trainer = checked("model", config["model"], _Model), config["dataset"], config["trainer"]
    counts = {"seed": config["seed"], "validation": dataset["validation"], "max_epochs": trainer["max_epochs"]}
    checked("", counts, _Counts)
    recipe_of(config)
    for key, known in [("method", TASKS), ("loss", ("cross_entropy", "squared")), ("optimizer", ("muon", "adam"))]:
        if model[key] not in known:
            raise unknown(f"model.{key}", model[key], known)
    if TASKS[model["method"]].target == "contrast" and model["loss"] != "squared":
        raise InputError("Deep Calderón regresses the contrast. Set model.loss=squared.")
    if not 0 < dataset["validation"] < dataset["samples"]:
        raise InputError("dataset.validation must be at least 1 and less than dataset.samples.")
    if min(model["batch_size"], model["shrink"], model["patch"]) < 1:
        raise InputError("model.batch_size, model.shrink and model.patch must be at least 1.")
    if not model["learning_rate"] > 0 or model["weight_decay"] < 0:
        raise InputError("model.learning_rate must be positive, and model.weight_decay at least 0.")
    if dataset["pixels"] % SAMPLING or dataset["pixels"] % (model["shrink"] * model["patch"]):
        raise InputError(f"dataset.pixels must be a multiple of {SAMPLING} and of model.shrink × model.patch.")
    workers_of(config)

    ends_otherwise = trainer.get("max_steps", -1) > 0 or trainer.get("max_time")
    if trainer["max_epochs"] < 1 and not (trainer["max_epochs"] == -1 and ends_otherwise):
        raise InputError("trainer.max_epochs must be at least 1, or -1 with +trainer.max_steps or +trainer.max_time.")
    if config["resume"] and not Path(config["resume"]).is_file():
        raise InputError(f"{config['resume']}: no such checkpoint. Check the path.")
    if config["export"] and Path(config["export"]).is_dir():
        raise InputError(f"{config['export']}: this is a folder. Give export a file, such as mine.safetensors.")
