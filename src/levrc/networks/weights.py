"""Weights files: safetensors, with a card that says what the network is and what it was trained for."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from levrc.errors import InputError, blaming, check_choice, check_version
from levrc.files import replacing

FORMAT_VERSION = 3  # version 2 has no graph, and version 1 no `input_kind` either
UNFITTING = "the weights do not fit the network that their card describes. Train them again."


@dataclass(frozen=True)
class Task:
    """What a network is for. Training, evaluation and reconstruction ask this, and never the method's name."""

    target: str  # support, contrast, or classes (background, resistive and conductive)
    sees: str  # calderon, linearised (images), voltages, or steps (of Gauss-Newton)
    config: str  # the file in conf/model that trains one
    shipped: tuple[str, ...]  # from the most specialised


TASKS = {  # by the method that a network is trained for
    "levr-c": Task("support", "calderon", "unet", ("square", "disc")),
    "levr-c-plus": Task("classes", "linearised", "unet_plus", ("square-plus", "disc-plus", "body-plus", "volume-plus")),
    "deep-calderon": Task("contrast", "calderon", "deep_calderon", ("square-deep-calderon",)),
    "fc-unet": Task("contrast", "voltages", "fc_unet", ("square-fc-unet",)),
    "unrolled": Task("contrast", "steps", "unrolled", ("square-unrolled", "body-unrolled")),
}


@dataclass(frozen=True)
class Card:
    """What a network is, and what it was trained on."""

    method: str
    pixels: int
    shrink: int
    calderon_radius: float
    loss: str
    threshold: float
    architecture: dict[str, Any]  # the arguments of UNet, which a user's network is offered too
    dataset: dict[str, Any]  # its recipe, which holds the set-up
    training: dict[str, Any] = field(default_factory=dict)  # the settings, and the losses and metrics of each epoch
    input_kind: int = 1  # see learned/inputs.py

    @property
    def task(self) -> Task:
        return TASKS[self.method]

    @property
    def dimensions(self) -> int:
        return self.architecture.get("dimensions", 2)

    @property
    def input_shape(self) -> tuple[int, ...]:
        return tuple(self.architecture.get("shape", (self.pixels // self.shrink,) * self.dimensions))


@dataclass(frozen=True, eq=False)
class Weights:
    """A trained network, and the linear layer before it if it has one."""

    card: Card
    network: dict[str, np.ndarray]
    sharpening: dict[str, np.ndarray]
    graph: bytes = b""  # in ONNX, of any network but our U-Net

    @cached_property
    def checksum(self) -> str:
        arrays = [array for _, array in sorted((self.network | self.sharpening).items())]
        return hashlib.sha256(
            b"".join([repr(self.card).encode(), self.graph, *(array.tobytes() for array in arrays)])
        ).hexdigest()

    def save(self, path: Path) -> None:
        tensors = {f"sharpening.{name}": array for name, array in self.sharpening.items()}
        for name, array in self.network.items():
            # Half precision halves the file. Batch norm's statistics need the range of single precision.
            tensors[f"network.{name}"] = array.astype(np.float16) if array.ndim > 1 else array
        if self.graph:
            tensors["graph"] = np.frombuffer(self.graph, np.uint8)
        card = json.dumps({"format_version": FORMAT_VERSION, **asdict(self.card)})
        contiguous = {name: np.array(array, order="C") for name, array in tensors.items()}
        with replacing(path) as scratch:
            scratch.write_bytes(save(contiguous, metadata={"levrc": card}))

    @classmethod
    def load(cls, path: Path) -> "Weights":
        try:
            with safe_open(path, framework="numpy") as stored:
                card = json.loads(stored.metadata()["levrc"])
                tensors = {name: stored.get_tensor(name) for name in stored.keys()}  # noqa: SIM118
            with blaming(path):
                check_version("weights file", card.pop("format_version"), FORMAT_VERSION)
                check_choice("method", card["method"], TASKS)  # another name could be one to import

            def part(prefix: str) -> dict[str, np.ndarray]:
                return {name.removeprefix(prefix): array for name, array in tensors.items() if name.startswith(prefix)}

            return cls(Card(**card), part("network."), part("sharpening."), bytes(tensors.get("graph", b"")))
        except FileNotFoundError:
            raise InputError(f"{path}: no such weights file. Check the path.") from None
        except (SafetensorError, OSError, KeyError, TypeError, json.JSONDecodeError):
            raise InputError(f"{path}: this is not a whole weights file. Give a run's weights.safetensors.") from None
