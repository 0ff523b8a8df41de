"""The Hydra commands: `levrc generate`, `levrc train` and `levrc evaluate`, and the two scripts."""

import logging
import sys
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from levrc.cli.messages import BAD_INPUT, reporting
from levrc.errors import InputError

_STACK = ("hydra", "pytorch_lightning", "zarr", "wandb")


def generate() -> None:
    def task(config: dict[str, Any]) -> None:
        from levrc.experiment.config import dataset_of

        print(f"Dataset: {dataset_of(config).path}")

    _run("train", task)


def train() -> None:
    def task(config: dict[str, Any]) -> None:
        from pytorch_lightning.accelerators import CUDAAccelerator, MPSAccelerator

        from levrc.training.run import train

        has_gpu = CUDAAccelerator.is_available() or MPSAccelerator.is_available()
        if config["trainer"]["accelerator"] == "gpu" and not has_gpu:  # before minutes are spent on the dataset
            raise InputError("torch finds no GPU here. Leave out trainer=gpu, or install a CUDA build of torch.")
        print(f"Weights: {train(config)}")

    _run("train", task)


def evaluate() -> None:
    def task(config: dict[str, Any]) -> None:
        from levrc.evaluation.run import evaluate

        print(f"Report: {evaluate(config)}")

    _run("evaluate", task)


def _run(config_name: str, task: Callable[[dict[str, Any]], None]) -> None:
    with reporting():
        if not all(find_spec(module) for module in _STACK):
            raise InputError("this command needs the experiment stack. In a checkout: pip install '.[experiments]'")
    import hydra

    from levrc.experiment.config import config_folder, plain

    composed = False

    def reported(config: Any) -> None:
        nonlocal composed
        composed = True
        logging.getLogger("skfem").setLevel(logging.WARNING)  # Hydra would print a line for every assembly
        with reporting():
            settings = plain(config)
            _check_numbers(settings, plain(hydra.compose(config_name)))
            task(settings)

    # Hydra looks for a relative config folder beside a function's module, and for an absolute one only from a script.
    reported.__module__ = "__main__"
    try:
        hydra.main(str(config_folder()), config_name, version_base="1.3")(reported)()
    except SystemExit as stop:
        # Hydra has already explained an override that it could not apply.
        raise SystemExit(BAD_INPUT if stop.code and not composed else stop.code) from None
    sys.stdout.flush()


def _check_numbers(config: dict[str, Any], defaults: dict[str, Any], prefix: str = "") -> None:
    """A setting whose default is a number must be one. Lightning's `devices` also takes words and lists."""
    for key, default in defaults.items():
        value = config.get(key, default)
        if isinstance(default, dict) and isinstance(value, dict):
            _check_numbers(value, default, f"{prefix}{key}.")
        elif type(default) in (int, float) and key != "devices" and not isinstance(value, int | type(default)):
            kind = "whole number" if isinstance(default, int) else "number"
            raise InputError(f"{prefix}{key} is '{value}'. Give a {kind}, such as {default}.")
