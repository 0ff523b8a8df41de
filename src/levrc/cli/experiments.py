"""The Hydra commands: `levrc generate`, `levrc train` and `levrc evaluate`, and the two scripts."""

import logging
import sys
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from levrc.cli.messages import reporting
from levrc.errors import InputError

_STACK = ("hydra", "pytorch_lightning", "zarr", "wandb")


def generate() -> None:
    def task(config: dict[str, Any]) -> None:
        from levrc.experiment.config import dataset_of

        print(f"Dataset: {dataset_of(config).path}")

    _run("train", task)


def train() -> None:
    def task(config: dict[str, Any]) -> None:
        from levrc.training.run import train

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

    def reported(config: Any) -> None:
        logging.getLogger("skfem").setLevel(logging.WARNING)  # Hydra would print a line for every assembly
        with reporting():
            task(plain(config))

    # Hydra looks for a relative config folder beside a function's module, and for an absolute one only from a script.
    reported.__module__ = "__main__"
    hydra.main(str(config_folder()), config_name, version_base="1.3")(reported)()
    sys.stdout.flush()
