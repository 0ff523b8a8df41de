"""The parts of a training that come in by Hydra's `_target_`: network, criterion, optimiser and scheduler.

Ours come in the same way. A part is handed those of the offered arguments that its signature names.
"""

import inspect
import logging
import warnings
from typing import Any, cast

import numpy as np
import torch
from hydra.errors import InstantiationException
from hydra.utils import instantiate
from torch import Tensor

from levrc.errors import InputError
from levrc.experiment.config import overridden
from levrc.imports import named
from levrc.networks.inference import predict
from levrc.networks.weights import TASKS, Card, Weights
from levrc.nn.unet import activate

PARTS = ("network", "criterion", "optimizer", "scheduler")
# The settings of `model` that reach a part only as its arguments, with their names there.
_PASSED = {
    "network": {"widths": "widths", "patch": "patch", "kernel": "kernel"},
    "optimizer": {"learning_rate": "lr", "weight_decay": "weight_decay"},
    "scheduler": {"decay": ""},
}


def part_of(settings: dict[str, Any], key: str) -> dict[str, Any] | None:
    """Give a part's config: the user's, or that of ours which the other settings choose."""
    if isinstance(settings.get(key), dict):
        if "_target_" not in settings[key]:
            raise InputError(f"model.{key} names no class. Add +model.{key}._target_=MODULE.CLASS.")
        return settings[key]
    entropy = "CrossEntropyLoss" if TASKS[settings["method"]].target == "classes" else "BCEWithLogitsLoss"
    ours = {
        "network": "levrc.nn.UNet",
        "criterion": f"torch.nn.{'MSELoss' if settings['loss'] == 'squared' else entropy}",
        "optimizer": "levrc.nn.MuonAdamW" if settings["optimizer"] == "muon" else "torch.optim.AdamW",
        "scheduler": settings["decay"] and "levrc.nn.WarmUpDecay",
    }
    return {"_target_": ours[key]} if ours[key] else None


def own_parts(settings: dict[str, Any]) -> list[dict[str, Any]]:
    """List the configs of the parts that the user has named."""
    return [cast(dict[str, Any], part_of(settings, key)) for key in PARTS if isinstance(settings[key], dict)]


def takes(part: dict[str, Any]) -> set[str]:
    """Name the arguments that a part has, and that its config leaves open."""
    if not callable(target := named(str(part["_target_"]))):
        raise InputError(f"{part['_target_']} is no class or function.")
    return inspect.signature(target).parameters.keys() - part.keys()


def build(settings: dict[str, Any], key: str, *given: Any, **offered: Any) -> Any:
    """Make a part, with the `given` arguments first."""
    if (part := part_of(settings, key)) is None:
        return None
    offered = {name: offered[name] for name in takes(part) & offered.keys()}
    try:
        make = instantiate(part, _partial_=True, _convert_="all")
        given = () if make.args else given
        inspect.signature(make).bind(*given, **offered)
    except (InstantiationException, TypeError, ValueError) as error:
        raise InputError(f"model.{key} cannot be made: {' '.join(str(error.__cause__ or error).split())}") from None
    return make(*given, **offered)


def check_effects(settings: dict[str, Any]) -> None:
    """Refuse a setting on the command line that the user's own part would never see."""
    changed = overridden()
    for key, passed in _PASSED.items():
        for setting, argument in passed.items():
            if (
                isinstance(settings[key], dict)
                and f"model.{setting}" in changed
                and argument not in takes(settings[key])
            ):
                raise InputError(f"model.{setting} has no effect on {settings[key]['_target_']}. Leave it out.")


class Resized(torch.nn.Module):
    """A network whose output is enlarged to the targets' size, if it keeps that of its inputs."""

    def __init__(self, network: torch.nn.Module, card: Card) -> None:
        super().__init__()
        self.network, self._card = network, card

    def forward(self, inputs: Tensor) -> Tensor:
        card, raw = self._card, self.network(inputs)
        leading, size = (len(inputs), card.architecture["outputs"]), (card.pixels,) * card.dimensions
        if (shape := tuple(getattr(raw, "shape", ()))) not in [leading + size, leading + card.input_shape]:
            raise InputError(
                f"the network turns {tuple(inputs.shape)} into {shape or type(raw).__name__}. "
                f"It must give {leading + card.input_shape} or {leading + size}."
            )
        mode = "bilinear" if card.dimensions == 2 else "trilinear"
        return raw if shape[2:] == size else torch.nn.functional.interpolate(raw, size, mode=mode)


def graph_of(network: torch.nn.Module, card: Card, inputs: Tensor) -> bytes:
    """Export a network to ONNX, and make sure that this gives the same output on some inputs."""
    from onnx_ir.passes.common import ClearMetadataAndDocStringPass

    whole = Resized(network, card).eval()
    with torch.no_grad():
        expected = activate(card, whole(inputs)).numpy()
    for name in ("torch.onnx", "onnx_ir", "onnxscript"):
        logging.getLogger(name).setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            program: Any = torch.onnx.export(whole, (inputs[:1],), verbose=False)
    except torch.onnx.OnnxExporterError as error:
        cause = str(error.__cause__ or error).strip().splitlines()[0]
        raise InputError(f"the network cannot be exported to ONNX, which reconstruction needs: {cause}") from None
    ClearMetadataAndDocStringPass()(program.model)  # they quote the user's source and paths
    graph = program.model_proto.SerializeToString()
    if not np.allclose(predict(Weights(card, {}, {}, graph), inputs.numpy()), expected, rtol=1e-3, atol=1e-3):
        raise InputError("the network gives another output in ONNX than in torch. In eval mode it must not be random.")
    return graph
