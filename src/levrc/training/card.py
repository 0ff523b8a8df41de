"""The card of the network that a config describes. Settings that cannot work are refused before any work."""

import sys
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from levrc.errors import InputError, check_choice
from levrc.experiment.config import check_keys, checked, recipe_of, workers_of
from levrc.formats.setups.file import parse_setup
from levrc.learned.inputs import LINEARISED_PLANES, NEWEST_KIND
from levrc.learned.sharpening import SAMPLING, SIGNAL_TO_NOISE
from levrc.learned.stages import STAGE_PLANES
from levrc.networks.weights import TASKS, Card
from levrc.revisions import SIMULATION, TRAINING
from levrc.training.parts import check_effects, own_parts

_SHAPE = ("widths", "patch", "kernel")  # the settings of `model` that UNet takes under the same names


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
    optimizer: Any
    learning_rate: float
    weight_decay: float
    decay: bool
    augment: bool
    loader_workers: int | None
    network: dict[str, Any] | None
    criterion: dict[str, Any] | None
    scheduler: dict[str, Any] | None
    stages: int = 0
    bodies: int = 0


@dataclass
class _Counts:
    seed: int
    validation: int
    max_epochs: int


def check(config: dict[str, Any]) -> None:
    """Raise an error for the first setting that cannot work."""
    model, trainer, recipe = checked("model", config["model"], _Model), config["trainer"], recipe_of(config)
    counts = {"seed": config["seed"], "validation": held_out(config), "max_epochs": trainer["max_epochs"]}
    checked("", counts, _Counts)
    check_keys(config, "train")
    for key, known in [("method", TASKS), ("loss", ("cross_entropy", "squared")), ("optimizer", ("muon", "adam"))]:
        if key != "optimizer" or not isinstance(model[key], dict):
            check_choice(f"model.{key}", model[key], known)
    own_parts(model)
    check_effects(model)
    # A task cannot use other values of these.
    fixed: dict[str, Any] = {
        "contrast": {"loss": "squared", "threshold": 0.5},
        "classes": {"loss": "cross_entropy"},
        "linearised": {"sharpen": False},
        "steps": {"sharpen": False, "shrink": 1},
        "voltages": {"sharpen": False, "augment": False, "shrink": 2},
    }
    task = TASKS[model["method"]]
    for key, value in (fixed.get(task.target, {}) | fixed.get(task.sees, {})).items():
        if model[key] != value:
            raise InputError(f"model.{key}={model[key]} has no effect on {model['method']}. Set model.{key}={value}.")
    if any((model.get(key, 0) > 0) != (task.sees == "steps") for key in ("stages", "bodies")):
        raise InputError("model.stages and model.bodies have an effect only on model=unrolled, and must be positive.")
    if task.sees == "voltages" and recipe.rig.startswith("any"):
        raise InputError(f"{model['method']} learns one device's voltages. Use dataset=device or dataset=circles.")
    if not 0 < held_out(config) < recipe.samples:
        raise InputError("dataset.validation must be at least 1 and less than dataset.samples.")
    if min(model["batch_size"], model["shrink"], model["patch"]) < 1:
        raise InputError("model.batch_size, model.shrink and model.patch must be at least 1.")
    if not model["learning_rate"] > 0 or model["weight_decay"] < 0:
        raise InputError("model.learning_rate must be positive, and model.weight_decay at least 0.")
    if recipe.pixels % SAMPLING or recipe.pixels % (model["shrink"] * model["patch"]):
        raise InputError(f"dataset.pixels must be a multiple of {SAMPLING} and of model.shrink × model.patch.")
    workers_of(config)

    ends_otherwise = trainer.get("max_steps", -1) > 0 or trainer.get("max_time")
    if trainer["max_epochs"] < 1 and not (trainer["max_epochs"] == -1 and ends_otherwise):
        raise InputError("trainer.max_epochs must be at least 1, or -1 with +trainer.max_steps or +trainer.max_time.")
    if config["resume"] and not Path(config["resume"]).is_file():
        raise InputError(f"{config['resume']}: no such checkpoint. Check the path.")
    if config["export"] and Path(config["export"]).is_dir():
        raise InputError(f"{config['export']}: this is a folder. Give export a file, such as mine.safetensors.")


def held_out(config: dict[str, Any]) -> int:
    """Count the last samples, which validate. By default they are a tenth."""
    count = config["dataset"]["validation"]
    return max(recipe_of(config).samples // 10, 1) if count is None else count


def card_of(config: dict[str, Any], origin: Card | None) -> Card:
    """Make the card. `origin` is that of the weights or the checkpoint that the run starts from."""
    settings, recipe = config["model"], recipe_of(config)
    task = TASKS[settings["method"]]
    training = {key: config[key] for key in ("seed", "model", "trainer")}
    training["revisions"] = {"simulation": SIMULATION, "training": TRAINING}
    if recipe.dimensions == 3 and task.sees != "linearised":
        raise InputError("a volume's network serves both levr-c and levr-c-plus. Use model=unet_volume.")
    if origin is not None:
        if (origin.method, origin.pixels, origin.dimensions) != (settings["method"], recipe.pixels, recipe.dimensions):
            raise InputError(
                f"{config['resume'] or 'model.init'} is a {origin.method} network for {origin.pixels} pixels "
                f"in {origin.dimensions}D, unlike this run. Change model or dataset.pixels, or start without it."
            )
        if (theirs := origin.training["model"].get("network")) != settings["network"]:
            # A file never names code to import, so the command must.
            raise InputError(
                f"{config['resume'] or 'model.init'} has the network {theirs or 'UNet'}, unlike this run. "
                "Give the same model.network, or start without it."
            )
        return replace(origin, dataset=asdict(recipe), threshold=settings["threshold"], training=training)
    sharpened = len(SIGNAL_TO_NOISE) if settings["sharpen"] else 0
    architecture = {key: settings[key] for key in _SHAPE} | {
        "inputs": {"linearised": LINEARISED_PLANES, "steps": STAGE_PLANES}.get(task.sees, 1 + sharpened),
        "outputs": 3 if task.target == "classes" or task.sees == "steps" else 1,
        "zoom": settings["shrink"],
        "dimensions": recipe.dimensions,
    }
    if task.sees == "voltages":
        architecture["shape"] = [len(parse_setup(recipe.setup).electrodes) - 1] * 2
    return Card(
        method=settings["method"],
        pixels=recipe.pixels,
        shrink=settings["shrink"],
        calderon_radius=recipe.setup["calderon_radius"],
        loss=settings["loss"],
        threshold=settings["threshold"],
        architecture=architecture,
        dataset=asdict(recipe),
        training=training,
        input_kind=NEWEST_KIND,
    )


def sharpens(card: Card) -> bool:
    """Say whether a network has the fixed linear layer before it."""
    return card.task.sees == "calderon" and card.architecture["inputs"] > 1


def settings_fixed_by(origin: Card) -> dict[str, Any]:
    """Give the settings of `model` that a run which starts from this network cannot change."""
    shape = {key: origin.architecture[key] for key in _SHAPE}
    return shape | {"shrink": origin.shrink, "loss": origin.loss, "sharpen": sharpens(origin)}


def with_settings(config: dict[str, Any], fixed: dict[str, Any], source: object) -> dict[str, Any]:
    """Put those settings into the config, so that a run reports what it uses."""
    if changes := [f"model.{key}={value}" for key, value in fixed.items() if config["model"][key] != value]:
        print(f"Taking {', '.join(changes)} from {source}.", file=sys.stderr)
    return config | {"model": checked("model", config["model"] | fixed, _Model)}
