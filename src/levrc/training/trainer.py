"""Lightning's Trainer, from the `trainer` config and the way that the job was started."""

import inspect
import logging
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from hydra.errors import InstantiationException
from hydra.utils import instantiate
from lightning_fabric.plugins.environments import ClusterEnvironment
from pytorch_lightning.accelerators import CUDAAccelerator, MPSAccelerator
from pytorch_lightning.callbacks import ModelCheckpoint
from pytorch_lightning.loggers import Logger
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from levrc.errors import InputError, unknown
from levrc.training.folder import BEST, LAST
from levrc.training.launch import cluster_of
from levrc.training.throughput import Throughput

# These are harmless. They are filtered on import, so that spawned processes are quiet too.
warnings.filterwarnings("ignore", ".*(many workers|is not empty|is smaller than the log|LeafSpec|dirpath has changed)")


def build_trainer(settings: dict[str, Any], folder: Path, loggers: Sequence[Logger]) -> pl.Trainer:
    """Make the trainer. Callbacks and loggers among the settings, given by `_target_`, join levrc's own."""
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    _check(settings)
    try:
        arguments = {
            "num_sanity_val_steps": 0,
            "use_distributed_sampler": False,
            "enable_model_summary": False,
            "default_root_dir": folder,
            "enable_progress_bar": sys.stdout.isatty(),  # a log file gets a line for each epoch
        } | instantiate(settings, _convert_="all")
        if arguments["precision"] == "auto":
            arguments["precision"] = "bf16-mixed" if has_bfloat16(settings["accelerator"]) else "32-true"
        arguments["logger"] = [*loggers, *_objects(arguments.get("logger"))]
        arguments["callbacks"] = [*_objects(arguments.get("callbacks")), Throughput()]
        arguments["plugins"] = _objects(arguments.get("plugins"))
        if not any(isinstance(each, ClusterEnvironment) for each in arguments["plugins"]):
            arguments["plugins"] += cluster_of(settings)
        if arguments.get("enable_checkpointing", True):
            arguments["callbacks"] += _checkpoints(folder)
        return pl.Trainer(**arguments)
    except (MisconfigurationException, InstantiationException, ValueError, TypeError) as error:
        raise InputError(f"Lightning refuses the trainer settings: {' '.join(str(error).split())}") from None


def has_bfloat16(accelerator: str) -> bool:
    """Say whether the hardware has bfloat16. Emulated, it is slower than float32."""
    if accelerator != "cpu" and CUDAAccelerator.is_available():
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return torch.cpu._is_avx512_bf16_supported()


def _check(settings: dict[str, Any]) -> None:
    for key in settings.keys() - (known := inspect.signature(pl.Trainer).parameters).keys():
        raise unknown("trainer setting", key, known)
    if not isinstance(settings.get("max_time"), str | dict | None):
        raise InputError("trainer.max_time must be DD:HH:MM:SS, such as 00:01:30:00.")
    if settings["accelerator"] == "gpu" and not (CUDAAccelerator.is_available() or MPSAccelerator.is_available()):
        raise InputError("torch finds no GPU here. Leave out trainer=gpu, or install a CUDA build of torch.")


def _objects(setting: object) -> list[Any]:
    if setting is None or isinstance(setting, bool):
        return []
    return setting if isinstance(setting, list) else [setting]


def _checkpoints(folder: Path) -> list[ModelCheckpoint]:
    """Make the callbacks. The best comes first, so that a run resumed from the last one knows of it."""
    shared: dict[str, Any] = {"enable_version_counter": False, "save_on_train_epoch_end": True}
    return [
        _BestCheckpoint(folder, Path(BEST).stem, monitor="val/loss", **shared),
        ModelCheckpoint(folder, Path(LAST).stem, **shared),
    ]


class _BestCheckpoint(ModelCheckpoint):
    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if self.monitor in trainer.callback_metrics:  # validation may be rarer than epochs, or off
            super().on_train_epoch_end(trainer, pl_module)
