"""The Lightning module: losses, metrics and optimisers around a plain U-Net."""

from pathlib import Path
from typing import Any, cast

import pytorch_lightning as pl
import torch
from torch import Tensor
from torch.nn import functional
from torch.utils.data import DataLoader
from torchmetrics import MeanMetric

from levrc.experiment.overlap import OVERLAPS, overlaps
from levrc.networks.inference import activate
from levrc.networks.unet import UNet
from levrc.networks.weights import Card
from levrc.training.examples import Batches, Examples

CHECKPOINT_VERSION = 1
WARM_UP = 0.03  # of all steps


class Learner(pl.LightningModule):
    """Its arguments are plain dictionaries, so that `load_from_checkpoint` works."""

    def __init__(self, card: dict[str, Any], settings: dict[str, Any]) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.automatic_optimization = False  # Muon takes the kernels and AdamW the rest, both in each step
        self.card, self.settings = Card(**card), settings
        self.network = UNet(**self.card.architecture)
        if self.card.loss == "cross_entropy":
            # Start from "mostly background", which a short run would otherwise spend its first epochs learning.
            bias = torch.nn.init.constant_(cast(Tensor, self.network.head.bias), -2.0)
            if self.card.method == "levr-c-plus":
                torch.nn.init.constant_(bias[: self.network.output_patch**2], 1.0)
        names = ["error"] if self.card.method == "deep-calderon" else list(OVERLAPS)
        keys = ["train/loss", "val/loss", *(f"val/{name}" for name in names)]
        self.means: Any = torch.nn.ModuleDict({key: MeanMetric(nan_strategy="disable") for key in keys})
        self.history: list[dict[str, float]] = []

    def estimate(self, raw: Tensor) -> Tensor:
        """The contrast for Deep Calderón; otherwise how sure the network is of the support."""
        output = activate(self.card, raw.float())
        return 1 - output[:, 0] if self.card.method == "levr-c-plus" else output[:, 0]

    def losses(self, raw: Tensor, contrast: Tensor) -> Tensor:
        """One for each sample."""
        raw = raw.float()
        if self.card.method == "levr-c-plus":
            labels = (contrast < 0) + 2 * (contrast > 0)
            return functional.cross_entropy(raw, labels, reduction="none").mean(dim=(1, 2))
        target = contrast if self.card.method == "deep-calderon" else (contrast != 0).float()
        loss = functional.mse_loss if self.card.loss == "squared" else functional.binary_cross_entropy_with_logits
        return loss(raw[:, 0], target, reduction="none").mean(dim=(1, 2))

    def training_step(self, batch: tuple[Tensor, Tensor]) -> None:
        losses = self.losses(self.network(batch[0]), batch[1])
        self.manual_backward(losses.mean())
        optimizers = self.optimizers()
        for optimizer in optimizers if isinstance(optimizers, list) else [optimizers]:
            for group in optimizer.param_groups:
                group["lr"] = self._learning_rate()
            optimizer.step()
            optimizer.zero_grad()
        self.means["train/loss"].update(losses.detach())
        self.log("train/step_loss", losses.mean().detach(), prog_bar=True)

    def on_validation_start(self) -> None:
        # Each process has its own batch norm statistics. All must validate with those that the checkpoint keeps.
        if self.trainer.world_size > 1:
            for buffer in self.network.buffers():
                torch.distributed.broadcast(buffer, src=0)

    def validation_step(self, batch: tuple[Tensor, Tensor]) -> None:
        raw, contrast = self.network(batch[0]), batch[1]
        estimate = self.estimate(raw)
        if self.card.method == "deep-calderon":
            values = {"error": (estimate - contrast).norm(dim=(1, 2)) / (1 + contrast).norm(dim=(1, 2))}
        else:
            values = overlaps(estimate > self.card.threshold, contrast != 0)
        for name, value in {"loss": self.losses(raw, contrast), **values}.items():
            self.means[f"val/{name}"].update(value)

    def on_validation_epoch_end(self) -> None:
        results = {key: float(mean.compute()) for key, mean in self.means.items() if mean.update_called}
        for mean in self.means.values():
            mean.reset()
        self.log_dict(results, prog_bar=True, sync_dist=True)
        self.history.append(results)

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        rate, decay = self.settings["learning_rate"], self.settings["weight_decay"]
        if self.settings["optimizer"] == "adam":
            return [torch.optim.AdamW(self.parameters(), rate, weight_decay=decay)]
        kernels = [value for name, value in self.named_parameters() if name.endswith("matrix")]
        others = [value for name, value in self.named_parameters() if not name.endswith("matrix")]
        return [
            torch.optim.Muon(kernels, rate, weight_decay=decay, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(others, 2 * rate, weight_decay=0, fused=True),
        ]

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["levrc"] = {"format_version": CHECKPOINT_VERSION, "history": self.history}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.history = checkpoint["levrc"]["history"]

    def _learning_rate(self) -> float:
        if not self.settings["decay"]:
            return self.settings["learning_rate"]
        batches = self.trainer.num_training_batches
        done = self.current_epoch + (self.trainer.fit_loop.batch_idx + 0.5) / batches
        progress = done / (self.trainer.max_epochs or 1)
        return self.settings["learning_rate"] * min(progress / WARM_UP, 1, (1 - progress) / 0.7)


class Data(pl.LightningDataModule):
    def __init__(
        self,
        path: Path,
        card: Card,
        training: range,
        validation: range,
        settings: dict[str, Any],
        seed: int,
        symmetries: list[int],
    ) -> None:
        super().__init__()
        self.examples, self.settings = Examples(path, card), settings
        self.training, self.validation, self.seed, self.symmetries = training, validation, seed, symmetries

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
