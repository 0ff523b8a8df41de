"""Batches of examples, read a record at a time. That keeps memory flat, and costs microseconds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch.utils.data import DataLoader

from levrc.geometry.symmetry import transform
from levrc.networks.weights import Card
from levrc.training.examples import record_type


class Examples(torch.utils.data.Dataset):
    """The inputs and the true contrasts, indexed by a whole batch of (sample, symmetry)."""

    def __init__(self, path: Path, card: Card) -> None:
        self.path = path
        self.record = record_type(card)

    def __getitem__(self, batch: Sequence[tuple[int, int]]) -> tuple[torch.Tensor, torch.Tensor]:
        inputs = np.empty((len(batch), *self.record["inputs"].shape), np.float16)
        contrast = np.empty((len(batch), *self.record["contrast"].shape), np.float16)
        with self.path.open("rb", buffering=0) as file:
            for row, (sample, symmetry) in enumerate(batch):
                file.seek(sample * self.record.itemsize)
                (record,) = np.frombuffer(file.read(self.record.itemsize), self.record)
                inputs[row] = transform(record["inputs"], symmetry)
                contrast[row] = transform(record["contrast"], symmetry)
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


class Data(pl.LightningDataModule):
    def __init__(
        self,
        examples: Examples,
        training: range,
        validation: range,
        settings: dict[str, Any],
        seed: int,
        symmetries: list[int],
    ) -> None:
        super().__init__()
        self.examples, self.training, self.validation = examples, training, validation
        self.settings, self.seed, self.symmetries = settings, seed, symmetries

    def train_dataloader(self) -> DataLoader:
        return self._loader(self.training, self.seed)

    def val_dataloader(self) -> DataLoader:
        return self._loader(self.validation, None)

    def _loader(self, samples: range, seed: int | None) -> DataLoader:
        assert self.trainer is not None
        share = self.trainer.global_rank, self.trainer.world_size
        # On resuming, Lightning starts to load before it calls `set_epoch` or advances `current_epoch`.
        epoch = self.trainer.fit_loop.epoch_progress.current.processed  # type: ignore[attr-defined]
        batches = Batches(samples, self.settings["batch_size"], *share, seed, self.symmetries, epoch)
        return DataLoader(self.examples, batch_size=None, sampler=batches, num_workers=self.settings["loader_workers"])
