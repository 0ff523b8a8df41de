"""Lightning checkpoints: what levrc adds to them, and the upgrade from version 1."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from levrc.errors import InputError, blaming, check_version
from levrc.formats.containers.binary import unpacking
from levrc.learned.sharpening import SAMPLING, Sharpening, block_mean, principal_regression
from levrc.networks.weights import Card

FORMAT_VERSION = 3  # version 2 has none of the user's own parts


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """What a run must know of a checkpoint before Lightning loads it."""

    path: Path
    card: Card
    optimizer: Any
    epochs: int
    steps: int
    sharpening: dict[str, np.ndarray]  # version 1 did not keep it

    @classmethod
    def read(cls, path: Path) -> "Checkpoint":
        with blaming(path), unpacking("checkpoint"):
            stored = torch.load(path, map_location="cpu", weights_only=True)
            if "levrc" not in stored:
                raise InputError("this is not a checkpoint that levrc wrote. Give a run's last.ckpt.")
            upgrade(stored)
            arguments, tensors = stored["hyper_parameters"], stored["levrc"]["sharpening"]
            return cls(
                path=path,
                card=Card(**arguments["card"]),
                optimizer=arguments["settings"]["optimizer"],
                epochs=stored["epoch"] + 1,
                steps=stored["global_step"],
                sharpening={name: tensor.numpy() for name, tensor in tensors.items()},
            )


def upgrade(checkpoint: dict[str, Any]) -> None:
    """Migrate a checkpoint in place. Version 1 stepped Muon and AdamW as two optimisers that each counted a step."""
    stamp = checkpoint["levrc"]
    check_version("checkpoint", stamp["format_version"], FORMAT_VERSION)
    if stamp["format_version"] > 1:
        return
    stamp.update(format_version=FORMAT_VERSION, sharpening={}, first_loss=None)
    optimizers = checkpoint["optimizer_states"]
    steps = checkpoint["global_step"] = checkpoint["global_step"] // len(optimizers)
    progress = checkpoint["loops"]["fit_loop"]["epoch_loop.automatic_optimization.optim_progress"]
    progress["optimizer"]["step"]["total"] = {"ready": steps, "completed": steps}
    if len(optimizers) == 2:
        optimizers = [_joined(*optimizers)]
    for group in optimizers[0]["param_groups"]:
        group["fused"] = None
    checkpoint["optimizer_states"] = optimizers


def _joined(muon: dict[str, Any], adamw: dict[str, Any]) -> dict[str, Any]:
    kernels, (others,) = muon["param_groups"][0]["params"], adamw["param_groups"]
    state = {index: values | {"step": torch.tensor(0.0)} for index, values in muon["state"].items()}
    state |= {len(kernels) + index: values for index, values in adamw["state"].items()}
    groups = [others | {"params": kernels}, others | {"params": [len(kernels) + index for index in others["params"]]}]
    return {"state": state, "param_groups": groups}


def first_sharpening(images: np.ndarray, targets: np.ndarray) -> Sharpening:
    """The layer that a network in a checkpoint of version 1 learned behind. It filters components by their size."""
    whiten, sizes, patterns = principal_regression(block_mean(images, SAMPLING), targets, smallest=1e-10)
    cut_offs = np.array([1e-2, 1e-4, 1e-6, 1e-9])
    return Sharpening(whiten, 1 / (1 + (cut_offs[:, None] / sizes) ** 2), patterns.astype(np.float16))
