"""Weights & Biases runs."""

import os
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import wandb

from levrc.errors import InputError
from levrc.experiment.config import overrides


def run_name(subject: str) -> str:
    """Name a run with what the command line changed, such as `levr-c on circles, learning_rate=0.01`."""
    changes = [change.lstrip("+") for change in overrides()]
    shown = [
        change.removeprefix("model.")
        for change in changes
        if not change.startswith(("paths", "logger", "parallel", "export", "resume", "out="))
    ]
    return textwrap.shorten(", ".join([subject, *shown]), 120, placeholder=" …")


@contextmanager
def tracked(
    config: dict[str, Any], job: str, name: str, folder: Path, run_id: str | None = None
) -> Iterator[wandb.Run]:
    """A run that is finished on the way out, so that each job of a Hydra multirun gets its own.

    A run that has `run_id` already is continued.
    """
    settings = {"name": name} | config["logger"]
    if run_id and "WANDB_RUN_ID" not in os.environ:  # a sweep's agent has chosen the run
        settings = {"id": run_id, "resume": "allow"} | settings
    folder = folder.absolute()  # W&B's service may have been started in another working folder
    folder.mkdir(parents=True, exist_ok=True)
    if settings["mode"] != "online":
        wandb.setup(wandb.Settings(mode=settings["mode"]))
    try:
        run = wandb.init(**settings, config=config, job_type=job, dir=folder, reinit="finish_previous")
    except wandb.Error as error:
        cause = " ".join(str(error).split())
        raise InputError(f"W&B cannot start ({cause}) Run `wandb login`, or set logger.mode=offline.") from None
    try:
        yield run
    except BaseException:
        run.finish(exit_code=1)
        raise
    run.finish()
