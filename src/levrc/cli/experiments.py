"""The Hydra commands: `levrc generate`, `levrc train` and `levrc evaluate`, and the two scripts."""

import logging
import shlex
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from levrc.cli.messages import BAD_INPUT, reporting, tell
from levrc.errors import InputError


def run(command: str, arguments: Sequence[str] | None = None) -> None:
    """Run `generate`, `train` or `evaluate` under Hydra, by default on the process's own arguments."""
    _under_hydra("evaluate" if command == "evaluate" else "train", partial(_job, command), arguments)


def _job(command: str, config: dict[str, Any]) -> None:
    if command == "generate":
        print(f"Dataset: {import_module('levrc.experiment.config').own_dataset_of(config).path}")
    elif command == "evaluate":
        print(f"Report: {import_module('levrc.evaluation.run').evaluate(config)}")
    elif weights := import_module("levrc.training.run").train(config):
        overrides = import_module("levrc.evaluation.networks").overrides_for(weights)
        print(f"Weights: {weights}\nEvaluate them with: {shlex.join([*_evaluator(), *overrides])}")


def _evaluator() -> list[str]:
    script = Path(sys.argv[0]).with_name("evaluate.py")
    return ["python", str(script)] if sys.argv[0].endswith("train.py") and script.exists() else ["levrc", "evaluate"]


def _under_hydra(config_name: str, task: Callable[[dict[str, Any]], None], arguments: Sequence[str] | None) -> None:
    with reporting():
        if not all(find_spec(module) for module in ("hydra", "torch", "pytorch_lightning", "zarr", "wandb")):
            raise InputError("this command needs the experiment stack. In a checkout: pip install '.[experiments]'")
        import hydra

        from levrc.experiment.config import config_folder, in_local_multirun, plain, sweep_job

    composed = False
    failed_jobs: list[str] = []
    command_line = sys.argv[:]

    def reported(config: Any) -> None:
        nonlocal composed
        composed = True
        sys.argv[:] = command_line  # DDP starts its other processes from it
        logging.getLogger("skfem").setLevel(logging.WARNING)  # Hydra would print a line for every assembly
        try:
            with reporting():
                task(plain(config))
        except SystemExit as stop:
            if stop.code != BAD_INPUT or not in_local_multirun():
                raise
            failed_jobs.append(f"#{sweep_job()}")  # one that diverges must not cost the others

    # Hydra looks for a relative config folder beside a function's module, and for an absolute one only from a script.
    reported.__module__ = "__main__"
    if arguments is not None:
        sys.argv[1:] = arguments
    try:
        with reporting():
            hydra.main(str(config_folder()), config_name, version_base="1.3")(reported)()
    except SystemExit as stop:
        # Hydra has already explained an override that it could not apply.
        raise SystemExit(BAD_INPUT if stop.code == 1 and not composed else stop.code) from None
    sys.stdout.flush()
    if failed_jobs:
        tell("error", f"these jobs of the multirun failed: {', '.join(failed_jobs)}.")
        raise SystemExit(BAD_INPUT)
