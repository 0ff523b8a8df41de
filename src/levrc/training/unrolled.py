"""Training the network of `unrolled`, a stage at a time. No gradient passes from one stage to the one before."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from levrc.datasets.store import Dataset
from levrc.learned.stages import LARGEST, Steps, completed
from levrc.training.module import Batch, Learner
from levrc.training.parts import Resized

REMEMBERED = 4000  # stages


class Unroller(Learner):
    """Unrolls each batch of bodies with the network as it is, and draws the optimiser's batch from recent stages.

    A step of Gauss-Newton costs ten times what the network does, so each is learned from several times.
    """

    dataset: Dataset

    def __init__(self, card: dict[str, Any], settings: dict[str, Any]) -> None:
        super().__init__(card, settings)
        self._stages: deque[Batch] = deque(maxlen=REMEMBERED)
        self._block: tuple[int, Steps] | None = None

    def training_step(self, batch: Batch) -> Tensor:
        for rows, inputs, _ in self._unrolled(batch):
            for row, own in zip(rows, torch.from_numpy(inputs).to(self.device, torch.float16), strict=True):
                self._stages.append({name: each[row] for name, each in batch.items()} | {"inputs": own})
        drawn = [self._stages[n] for n in torch.randint(len(self._stages), (self.settings["batch_size"],)).tolist()]
        with torch.autocast(self.device.type, enabled=False):
            stages = {name: torch.stack([each[name] for each in drawn]) for name in batch}
        turns = torch.tensor(self.trainer.datamodule.symmetries)  # type: ignore[attr-defined]
        stages["symmetry"] = turns[torch.randint(len(turns), (len(drawn),))].to(self.device)
        return super().training_step(stages)

    def output(self, batch: Batch) -> Tensor:
        """Give a stage's outputs in training, and otherwise those of the last stage."""
        if self.training:
            return completed(super().output(batch), batch["inputs"].float())
        last = np.empty((len(batch["inputs"]), 3, *self.card.input_shape), np.float32)
        for rows, _, outputs in self._unrolled(batch):
            last[rows] = outputs
        return torch.from_numpy(last).to(self.device)

    def estimate(self, raw: Tensor) -> Tensor:
        return raw[:, 2].clamp(-LARGEST, LARGEST).expm1()

    def _unrolled(self, batch: Batch) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield rows of the batch that share a device, with each stage's inputs and outputs.

        The batch's contrast is rescaled to the stages' target.
        """
        blocks, frames = np.divmod(batch["sample"].cpu().numpy(), self.dataset.recipe.block)
        for block in dict.fromkeys(blocks.tolist()):
            if self._block is None or self._block[0] != block:
                problem = self.dataset.read(block).problem()
                device = str(self.device) if self.device.type == "cuda" else None
                self._block = block, Steps(problem, problem.setup.grid(self.card.pixels), device)
            (_, steps), rows = self._block, np.flatnonzero(blocks == block)
            true = 1 + batch["contrast"][rows].float().cpu().numpy()[:, steps.grid.inside]
            target = steps.grid.image(steps.target(frames[rows], true) - 1)
            batch["contrast"][rows] = torch.from_numpy(target).to(batch["contrast"])
            first = batch["inputs"][rows].float().cpu().numpy()
            for stage in steps.unroll(frames[rows], first, self._network, self.settings["stages"]):
                yield rows, *stage

    def _network(self, inputs: np.ndarray) -> np.ndarray:
        # A cached bfloat16 copy of the weights, made with no gradient, would otherwise serve the training step too.
        with torch.no_grad(), torch.autocast(self.device.type, enabled=False):
            raw = Resized(self.network, self.card).eval()(torch.from_numpy(inputs).to(self.device))
        self.network.train(self.training)
        return raw.cpu().numpy()
