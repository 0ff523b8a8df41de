"""Training examples: network inputs computed once from the stored voltages, and read back from a flat file.

Reading single records keeps memory flat whatever the dataset's size, and costs microseconds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from levrc.arrays import Array
from levrc.datasets.store import Dataset
from levrc.files import replacing
from levrc.geometry.symmetry import transform
from levrc.inverse.data.problem import pose
from levrc.inverse.pixels.sharpening import Sharpening, block_mean
from levrc.methods.inputs import network_inputs, normalised_calderon
from levrc.networks.weights import Card
from levrc.parallel import Workers

SHARPENING_SAMPLES = 10_000


def fit_sharpening(dataset: Dataset, card: Card, samples: int) -> Sharpening:
    """Fit the linear layer to the quieter of the first `samples`, since noisy ones would blunt it for all."""
    images, targets, noise = [], [], []
    samples = min(samples, SHARPENING_SAMPLES)
    for index in range(-(-samples // dataset.recipe.block)):
        block = dataset.read(index)
        image, peak = normalised_calderon(pose(block.measurement(0), frames=block.voltages), card)
        images.append(image)
        # The data are closer to linear in this bounded contrast than in the contrast itself.
        targets.append(block_mean(2 * block.contrast / (2 + block.contrast) / peak, card.shrink))
        noise.append(block.noise)
    levels = np.concatenate(noise)[:samples]
    quiet = np.flatnonzero(levels <= np.quantile(levels, 0.75))
    return Sharpening.fit(np.concatenate(images)[quiet], np.concatenate(targets)[quiet])


def block_examples(dataset: Dataset, card: Card, sharpening: Sharpening | None, index: int) -> Array:
    block = dataset.read(index)
    inputs = network_inputs(pose(block.measurement(0), frames=block.voltages), card, sharpening)
    records = np.empty(len(inputs), _record_type(card, inputs.shape[1]))
    records["inputs"], records["contrast"] = inputs, block.contrast
    return records


def write_examples(dataset: Dataset, card: Card, sharpening: Sharpening | None, path: Path, workers: Workers) -> None:
    blocks = workers.run(partial(block_examples, dataset, card, sharpening), range(dataset.recipe.blocks))
    with replacing(path) as scratch, scratch.open("wb") as file:
        for index, records in tqdm(blocks, desc="Preparing inputs", total=dataset.recipe.blocks, unit="block"):
            file.seek(dataset.recipe.indices(index).start * records.itemsize)
            file.write(records.tobytes())


def _record_type(card: Card, channels: int) -> np.dtype:
    side = card.pixels // card.shrink
    return np.dtype([("inputs", np.float16, (channels, side, side)), ("contrast", np.float16, (card.pixels,) * 2)])


class Examples(torch.utils.data.Dataset):
    """Indexed by a whole batch of (sample, symmetry). Gives the inputs and the true contrast."""

    def __init__(self, path: Path, card: Card) -> None:
        self.path, self.record = path, _record_type(card, card.architecture["inputs"])

    def __getitem__(self, batch: Sequence[tuple[int, int]]) -> tuple[torch.Tensor, torch.Tensor]:
        inputs, contrast = (
            np.empty((len(batch), *self.record[key].shape), np.float16) for key in ("inputs", "contrast")
        )
        with self.path.open("rb", buffering=0) as file:
            for row, (sample, symmetry) in enumerate(batch):
                file.seek(sample * self.record.itemsize)
                (record,) = np.frombuffer(file.read(self.record.itemsize), self.record)
                inputs[row], contrast[row] = (
                    transform(record["inputs"], symmetry),
                    transform(record["contrast"], symmetry),
                )
        return torch.from_numpy(inputs).float(), torch.from_numpy(contrast).float()


@dataclass
class Batches(torch.utils.data.Sampler):
    """One process's share of the batches. Order and symmetries depend only on the seed and the epoch.

    Without a seed, every sample comes exactly once and unchanged, so metrics do not depend on the number of processes.
    """

    samples: range
    size: int
    rank: int
    processes: int
    seed: int | None = None
    symmetries: Sequence[int] = (0,)
    epoch: int = 0

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        if self.seed is None:
            return -(-len(self.samples[self.rank :: self.processes]) // self.size)
        return max(len(self.samples) // self.processes // self.size, 1)

    def __iter__(self) -> Iterator[list[tuple[int, int]]]:
        samples, turns = np.array(self.samples), np.zeros(len(self.samples), int)
        if self.seed is not None:
            rng = np.random.default_rng([self.seed, self.epoch])
            samples, turns = rng.permutation(samples), rng.choice(self.symmetries, len(samples))
        share = list(zip(samples.tolist(), turns.tolist(), strict=True))[self.rank :: self.processes]
        return (share[batch * self.size : (batch + 1) * self.size] for batch in range(len(self)))
