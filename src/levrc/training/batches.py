"""Batches of examples, read a record at a time. That keeps memory flat, and costs microseconds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch.utils.data import DataLoader

from levrc.datasets.store import Dataset
from levrc.geometry.symmetry import all_symmetries


@dataclass(frozen=True)
class Examples(torch.utils.data.Dataset):
    """The records of a file, indexed by a whole batch of (sample, symmetry). They stay small until they are moved."""

    path: Path
    record: np.dtype

    def __getitem__(self, batch: Sequence[tuple[int, int]]) -> dict[str, torch.Tensor]:
        records = np.empty(len(batch), self.record)
        with self.path.open("rb", buffering=0) as file:
            for row, (sample, _) in zip(records.view(np.uint8).reshape(len(batch), -1), batch, strict=True):
                file.seek(sample * self.record.itemsize)
                file.readinto(row.data)
        columns = {name: records[name].copy() for name in self.record.names or ()}
        columns["sample"], columns["symmetry"] = np.array(batch).T.copy()
        return {name: torch.from_numpy(each) for name, each in columns.items()}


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
    run: int = 1  # so many neighbouring samples stay together, where it is costly to go from one block to another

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
            if self.run > 1:
                samples = samples[np.argsort(rng.permutation(samples.max() + 1)[samples // self.run], kind="stable")]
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
        dataset: Dataset,
    ) -> None:
        super().__init__()
        self.examples, self.training, self.validation, self.dataset = examples, training, validation, dataset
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
        bodies = self.settings.get("bodies")
        size, run = (bodies, self.dataset.recipe.block) if bodies else (self.settings["batch_size"], 1)
        batches = Batches(samples, size, *share, seed, self.symmetries, epoch, run)
        on_gpu, workers = self.trainer.strategy.root_device.type == "cuda", self.settings["loader_workers"]
        workers = 2 * on_gpu if workers is None else workers
        return DataLoader(
            self.examples, None, sampler=batches, num_workers=workers, pin_memory=on_gpu, persistent_workers=workers > 0
        )


def turned(images: torch.Tensor, symmetry: torch.Tensor, how: Callable[..., np.ndarray]) -> torch.Tensor:
    """Apply `transform` or `restore` to batch × channels × an image, with a symmetry for each sample, on its device."""
    sources = _sources(how, images.shape[2:], images.device)[symmetry]
    return images.flatten(2).gather(2, sources[:, None].expand(-1, images.shape[1], -1)).view(images.shape)


@cache
def _sources(how: Callable[..., np.ndarray], shape: tuple[int, ...], device: torch.device) -> torch.Tensor:
    numbers = np.arange(np.prod(shape)).reshape(shape)
    return torch.tensor(np.array([how(numbers, each).ravel() for each in all_symmetries(len(shape))]), device=device)
