"""The U-Net in torch, for training. `inference.py` runs its weights without torch."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from levrc.errors import InputError
from levrc.networks.weights import UNFITTING, Card, Weights


class Convolution(nn.Module):
    """Convolution, batch norm and ReLU. The kernel is stored as a matrix, which is what the Muon optimiser takes."""

    def __init__(self, inputs: int, outputs: int, kernel: int, stride: int = 1) -> None:
        super().__init__()
        self.kernel, self.stride = kernel, stride
        self.matrix = nn.Parameter(torch.empty(outputs, kernel * kernel * inputs))
        self.norm = nn.BatchNorm2d(outputs)
        nn.init.xavier_uniform_(self.weight)

    @property
    def weight(self) -> Tensor:
        return self.matrix.view(len(self.matrix), self.kernel, self.kernel, -1).permute(0, 3, 1, 2)

    def forward(self, features: Tensor) -> Tensor:
        return self.norm(functional.conv2d(features, self.weight, None, self.stride, self.kernel // 2)).relu_()


class UNet(nn.Module):
    """One level for each width, with added skip connections.

    Blocks of `patch` × `patch` pixels enter as channels and leave the same way, at `zoom` times the resolution. The
    images are smooth, so this saves most of the work. Coordinates join the inputs, since the blur varies with place.
    """

    def __init__(self, inputs: int, outputs: int, widths: Sequence[int], patch: int, kernel: int, zoom: int) -> None:
        super().__init__()
        self.patch, self.output_patch = patch, patch * zoom
        self.down, self.narrow, self.up = nn.ModuleList(), nn.ModuleList(), nn.ModuleList()
        previous = inputs * patch**2 + 2
        for level, width in enumerate(widths):
            entry = Convolution(previous, width, kernel, stride=2 if level else 1)
            self.down.append(nn.Sequential(entry, Convolution(width, width, kernel)))
            if level:
                self.narrow.append(Convolution(width, previous, 1))
                self.up.append(nn.Sequential(*(Convolution(previous, previous, kernel) for _ in range(2))))
            previous = width
        self.head = nn.Conv2d(widths[0], outputs * self.output_patch**2, 1)

    def forward(self, images: Tensor) -> Tensor:
        features = functional.pixel_unshuffle(images, self.patch)
        axes = [torch.linspace(-1, 1, size, device=images.device, dtype=images.dtype) for size in features.shape[2:]]
        coordinates = torch.stack(torch.meshgrid(*axes, indexing="ij")).expand(len(images), -1, -1, -1)
        features = torch.cat([features, coordinates], dim=1).contiguous(memory_format=torch.channels_last)
        skips = []
        for level in self.down:
            features = level(features)
            skips.append(features)
        for narrow, level, skip in reversed(list(zip(self.narrow, self.up, skips, strict=False))):
            features = level(skip + functional.interpolate(narrow(features), size=skip.shape[2:]))
        return functional.pixel_shuffle(self.head(features), self.output_patch)


def load_state(network: UNet, weights: Weights) -> UNet:
    try:
        network.load_state_dict({name: torch.from_numpy(array) for name, array in weights.network.items()})
    except RuntimeError:
        raise InputError(UNFITTING) from None
    return network


def activate(card: Card, raw: Tensor) -> Tensor:
    """From the last layer to probabilities, or to the values themselves under a squared loss."""
    if card.loss == "squared":
        return raw
    return raw.softmax(dim=1) if raw.shape[1] > 1 else raw.sigmoid()
