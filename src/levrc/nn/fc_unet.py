"""The baseline that knows no physics. It is made of public parts, as a user's network would be."""

import math
from collections.abc import Sequence

from torch import nn

from levrc.nn.unet import UNet


class FCUNet(nn.Sequential):
    """A linear layer from the voltages to a coarse image, and then a U-Net. `shape` is that of the voltages."""

    def __init__(
        self, inputs: int, outputs: int, shape: Sequence[int], pixels: int, widths: Sequence[int], kernel: int
    ) -> None:
        count, side = inputs * math.prod(shape), pixels // 4
        super().__init__(
            nn.Flatten(),
            nn.BatchNorm1d(count, affine=False),  # the values' sizes span decades
            nn.Linear(count, side**2),
            nn.Unflatten(1, (1, side, side)),
            UNet(1, outputs, widths, kernel=kernel, zoom=4),
        )
