"""An attention U-Net (after Oktay et al., 2018): the coarser level gates each skip connection."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional


def block(inputs: int, outputs: int) -> nn.Module:
    layers = [(nn.Conv2d(n, outputs, 3, padding=1), nn.BatchNorm2d(outputs), nn.ReLU()) for n in (inputs, outputs)]
    return nn.Sequential(*layers[0], *layers[1])


class AttentionUNet(nn.Module):
    """levrc gives it `inputs` and `outputs`, and `model.widths` because it asks for that."""

    def __init__(self, inputs: int, outputs: int, widths: Sequence[int]) -> None:
        super().__init__()
        self.down = nn.ModuleList(block(a, b) for a, b in pairwise([inputs, *widths]))
        self.up = nn.ModuleList(block(a + b, a) for a, b in pairwise(widths))
        self.gates = nn.ModuleList(
            nn.Sequential(nn.Conv2d(a + b, a, 1), nn.ReLU(), nn.Conv2d(a, 1, 1)) for a, b in pairwise(widths)
        )
        self.head = nn.Conv2d(widths[0], outputs, 1)

    def forward(self, x: Tensor) -> Tensor:
        skips: list[Tensor] = []
        for level in self.down:
            skips.append(x := level(functional.max_pool2d(x, 2) if skips else x))
        for skip, gate, level in reversed(list(zip(skips, self.gates, self.up, strict=False))):
            x = functional.interpolate(x, skip.shape[2:])
            x = level(torch.cat([skip * gate(torch.cat([skip, x], dim=1)).sigmoid(), x], dim=1))
        return self.head(x)
