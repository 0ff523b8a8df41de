"""The U-Net in torch, for training. `networks/inference.py` runs its weights without torch."""

from collections.abc import Sequence
from functools import partial

import torch
from torch import Tensor, nn
from torch.nn import functional

from levrc.errors import InputError
from levrc.networks.inference import shuffled, unshuffled
from levrc.networks.weights import UNFITTING, Card, Weights


class Convolution(nn.Module):
    """Convolution, batch norm and ReLU. The kernel is stored as a matrix, as NumPy applies it."""

    def __init__(self, inputs: int, outputs: int, kernel: int, dimensions: int, stride: int = 1) -> None:
        super().__init__()
        self.window, self.stride = (kernel,) * dimensions, stride
        self.matrix = nn.Parameter(torch.empty(outputs, kernel**dimensions * inputs))
        self.norm = (nn.BatchNorm2d if dimensions == 2 else nn.BatchNorm3d)(outputs)
        nn.init.xavier_uniform_(self.weight)

    @property
    def weight(self) -> Tensor:
        return self.matrix.view(len(self.matrix), *self.window, -1).movedim(-1, 1)

    def forward(self, features: Tensor) -> Tensor:
        convolve = functional.conv2d if len(self.window) == 2 else functional.conv3d
        return self.norm(convolve(features, self.weight, None, self.stride, self.window[0] // 2)).relu_()


class UNet(nn.Module):
    """A U-Net with one level for each width, and added skip connections.

    Blocks of `patch` pixels a side enter as channels and leave the same way, at `zoom` times the resolution. The
    images are smooth, so this saves most of the work. Coordinates join the inputs, since the blur varies with place.
    """

    def __init__(
        self,
        inputs: int,
        outputs: int,
        widths: Sequence[int] = (32, 64, 128),
        patch: int = 1,
        kernel: int = 3,
        zoom: int = 1,
        dimensions: int = 2,
    ) -> None:
        super().__init__()
        self.patch, self.output_patch = patch, patch * zoom
        self.down, self.narrow, self.up = nn.ModuleList(), nn.ModuleList(), nn.ModuleList()
        layer = partial(Convolution, kernel=kernel, dimensions=dimensions)
        previous = inputs * patch**dimensions + dimensions
        for level, width in enumerate(widths):
            self.down.append(nn.Sequential(layer(previous, width, stride=2 if level else 1), layer(width, width)))
            if level:
                self.narrow.append(layer(width, previous, kernel=1))
                self.up.append(nn.Sequential(*(layer(previous, previous) for _ in range(2))))
            previous = width
        self.head = (nn.Conv2d if dimensions == 2 else nn.Conv3d)(widths[0], outputs * self.output_patch**dimensions, 1)

    def forward(self, images: Tensor) -> Tensor:
        features = unshuffled(images, self.patch, torch.permute)
        axes = [torch.linspace(-1, 1, size, device=images.device, dtype=images.dtype) for size in features.shape[1:-1]]
        coordinates = torch.stack(torch.meshgrid(*axes, indexing="ij"), dim=-1).expand(*features.shape[:-1], -1)
        features = torch.cat([features, coordinates], dim=-1).movedim(-1, 1)  # channels stay last in memory
        skips = []
        for level in self.down:
            features = level(features)
            skips.append(features)
        for narrow, level, skip in reversed(list(zip(self.narrow, self.up, skips, strict=False))):
            features = level(skip + functional.interpolate(narrow(features), size=skip.shape[2:]))
        return shuffled(self.head(features).movedim(1, -1), self.output_patch, torch.permute)


def load_state(network: nn.Module, weights: Weights) -> nn.Module:
    try:
        network.load_state_dict({name: torch.from_numpy(array) for name, array in weights.network.items()})
    except RuntimeError:
        raise InputError(UNFITTING) from None
    return network


def activate(card: Card, raw: Tensor) -> Tensor:
    """Turn the last layer into probabilities, or leave the values as they are under a squared loss."""
    if card.loss == "squared":
        return raw
    return raw.softmax(dim=1) if raw.shape[1] > 1 else raw.sigmoid()
