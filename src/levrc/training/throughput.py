"""How fast a training runs, and whether its data keep up."""

import time
from typing import Any

import pytorch_lightning as pl


class Throughput(pl.Callback):
    """Logs each epoch's samples a second, and the share of its time between steps. Validation is left out."""

    _samples, _waiting, _working, _last = 0, 0.0, 0.0, 0.0

    def on_train_epoch_start(self, *_: Any) -> None:
        self._samples, self._waiting, self._working, self._last = 0, 0.0, 0.0, time.perf_counter()

    def on_train_batch_start(self, trainer: pl.Trainer, module: pl.LightningModule, batch: Any, index: int) -> None:
        self._waiting += self._lap()
        self._samples += len(batch["inputs"]) * trainer.world_size

    def on_train_batch_end(self, *_: Any) -> None:
        self._working += self._lap()

    def on_validation_end(self, *_: Any) -> None:
        self._lap()

    def on_train_epoch_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        if seconds := self._waiting + self._working:
            figures = {
                "train/samples_per_second": self._samples / seconds,
                "train/waiting_share": self._waiting / seconds,
            }
            module.log_dict(figures, sync_dist=True)

    def _lap(self) -> float:
        before, self._last = self._last, time.perf_counter()
        return self._last - before
