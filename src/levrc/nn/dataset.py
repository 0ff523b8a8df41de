"""A stored dataset as torch takes it."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from levrc.datasets import store
from levrc.inverse.pixels.calderon import calderon


class Dataset(torch.utils.data.Dataset):
    """The samples of a .zarr that `levrc generate` or `train.py` made, each as a dictionary of tensors.

    They are `voltages` and `reference` in V, `conductivity` in S/m, `support`, and for a plane `calderon`. A block of
    samples stays in memory once it has been read.
    """

    def __init__(self, path: str | Path) -> None:
        self._stored = store.Dataset(path)
        self._blocks: dict[int, dict[str, Tensor]] = {}
        self.setup = self._stored.setup

    def __len__(self) -> int:
        return len(self._stored)

    def __getitem__(self, index: int) -> dict[str, Tensor]:
        number, place = divmod(range(len(self))[index], self._stored.recipe.block)
        if number not in self._blocks:
            self._blocks[number] = self._read(number)
        return {key: values[place].clone() for key, values in self._blocks[number].items()}

    def _read(self, number: int) -> dict[str, Tensor]:
        block, pixels = self._stored.read(number), self._stored.recipe.pixels
        arrays = {
            "voltages": block.voltages,
            "reference": np.broadcast_to(block.reference, block.voltages.shape),
            "conductivity": (block.setup.background or 1) * (1 + block.contrast),
            "calderon": block.calderon,
        }
        if block.calderon is None and not block.setup.is_volume:
            arrays["calderon"] = calderon(block.problem(), pixels, block.setup.calderon_radius)
        tensors = {key: torch.tensor(array, dtype=torch.float32) for key, array in arrays.items() if array is not None}
        return tensors | {"support": torch.tensor(block.support)}
