"""The card of the network that a config describes."""

import sys
from dataclasses import asdict, replace
from typing import Any

from levrc.errors import InputError
from levrc.experiment.config import recipe_of
from levrc.inverse.pixels.sharpening import SIGNAL_TO_NOISE
from levrc.learned.inputs import LINEARISED_PLANES, NEWEST_KIND
from levrc.networks.weights import TASKS, Card
from levrc.revisions import SIMULATION, TRAINING

_SHAPE = ("widths", "patch", "kernel")  # the settings of `model` that UNet takes under the same names


def card_of(config: dict[str, Any], origin: Card | None) -> Card:
    """Make the card. `origin` is that of the weights or the checkpoint that the run starts from."""
    settings, recipe = config["model"], recipe_of(config)
    task = TASKS[settings["method"]]
    training = {key: config[key] for key in ("seed", "model", "trainer")}
    training["revisions"] = {"simulation": SIMULATION, "training": TRAINING}
    if recipe.dimensions == 3 and task.sees_calderon:
        raise InputError("a volume's network serves both levr-c and levr-c-plus. Use model=unet_volume.")
    if origin is not None:
        if (origin.method, origin.pixels, origin.dimensions) != (settings["method"], recipe.pixels, recipe.dimensions):
            raise InputError(
                f"{config['resume'] or 'model.init'} is a {origin.method} network for {origin.pixels} pixels "
                f"in {origin.dimensions}D, unlike this run. Change model or dataset.pixels, or start without it."
            )
        return replace(origin, dataset=asdict(recipe), threshold=settings["threshold"], training=training)
    classes = task.target == "classes"
    sharpened = len(SIGNAL_TO_NOISE) if settings["sharpen"] else 0
    architecture = {key: settings[key] for key in _SHAPE} | {
        "inputs": 1 + sharpened if task.sees_calderon else LINEARISED_PLANES,
        "outputs": 3 if classes else 1,
        "zoom": settings["shrink"],
        "dimensions": recipe.dimensions,
    }
    return Card(
        method=settings["method"],
        pixels=recipe.pixels,
        shrink=settings["shrink"],
        calderon_radius=recipe.setup["calderon_radius"],
        loss="cross_entropy" if classes else settings["loss"],
        threshold=settings["threshold"],
        architecture=architecture,
        dataset=asdict(recipe),
        training=training,
        input_kind=NEWEST_KIND,
    )


def sharpens(card: Card) -> bool:
    """Say whether a network has the fixed linear layer before it."""
    return card.task.sees_calderon and card.architecture["inputs"] > 1


def settings_fixed_by(origin: Card) -> dict[str, Any]:
    """Give the settings of `model` that a run which starts from this network cannot change."""
    shape = {key: origin.architecture[key] for key in _SHAPE}
    return shape | {"shrink": origin.shrink, "loss": origin.loss, "sharpen": sharpens(origin)}


def with_settings(config: dict[str, Any], fixed: dict[str, Any], source: object) -> dict[str, Any]:
    """Put those settings into the config, so that a run reports what it uses."""
    if changes := [f"model.{key}={value}" for key, value in fixed.items() if config["model"][key] != value]:
        print(f"Taking {', '.join(changes)} from {source}.", file=sys.stderr)
    return config | {"model": config["model"] | fixed}
