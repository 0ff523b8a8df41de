"""A loss that also asks the image to explain the voltages."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

import levrc


class PhysicsLoss(nn.Module):
    """For a network that draws the contrast. levrc gives it the `setup`, and each batch's voltages, by their names."""

    def __init__(self, setup: Any, pixels: int, weight: float = 0.1) -> None:
        super().__init__()
        self.physics, self.weight = levrc.nn.Physics(setup, pixels // 2), weight  # a coarser mesh is quicker
        self.background = setup.background or 1

    def forward(self, output: Tensor, target: Tensor, voltages: Tensor, reference: Tensor) -> Tensor:
        conductivity = self.background * (1 + functional.avg_pool2d(output, 2)[:, 0]).clamp(min=0.05)
        # Only the change is compared, which cancels most of the mesh's error.
        change = self.physics(conductivity) - self.physics(torch.full_like(conductivity[:1], self.background))
        measured = voltages - reference
        misfit = (change - measured).nan_to_num().square().sum() / measured.square().nansum()
        return functional.mse_loss(output, target) + self.weight * misfit
