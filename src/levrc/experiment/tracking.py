"""Weights & Biases runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import wandb

from levrc.errors import unknown

_MODES = ("offline", "online", "disabled")


@contextmanager
def tracked(config: dict[str, Any], job: str, folder: Path) -> Iterator[wandb.Run]:
    """A run that is finished on the way out, so that each job of a Hydra multirun gets its own."""
    settings = config["logger"]
    if settings["mode"] not in _MODES:
        raise unknown("logger.mode", settings["mode"], _MODES)
    folder.mkdir(parents=True, exist_ok=True)
    if settings["mode"] != "online":
        wandb.setup(wandb.Settings(mode=settings["mode"]))
    run = wandb.init(**settings, config=config, job_type=job, name=folder.name, dir=folder, reinit="finish_previous")
    try:
        yield run
    except BaseException:
        run.finish(exit_code=1)
        raise
    run.finish()
