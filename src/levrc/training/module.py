"""The Lightning module: losses, metrics and the optimiser around a plain network."""

import math
from typing import Any, cast

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import Timer
from torch import Tensor
from torch.nn import functional
from torchmetrics import MeanMetric

from levrc.experiment.overlap import OVERLAPS, overlaps
from levrc.networks.unet import UNet, activate
from levrc.networks.weights import Card
from levrc.training import checkpoints
from levrc.training.optimizer import MuonAdamW, rate_factor

ADAMW_RATE = 2  # beside Muon, as a multiple of its rate
DIVERGED = 10  # a last epoch's loss over the least that the run has had


class Learner(pl.LightningModule):
    """A network with its losses and optimiser. Its arguments are plain, so that `load_from_checkpoint` works."""

    def __init__(self, card: dict[str, Any], settings: dict[str, Any]) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.card, self.settings = Card(**card), settings
        self.network = UNet(**self.card.architecture)
        if self.card.loss == "cross_entropy":
            # Start from "mostly background", which a short run would otherwise spend its first epochs learning.
            bias = torch.nn.init.constant_(cast(Tensor, self.network.head.bias), -2.0)
            if self.card.task.target == "classes":
                torch.nn.init.constant_(bias[: self.network.output_patch**self.card.dimensions], 1.0)
        names = ["error"] if self.card.task.target == "contrast" else list(OVERLAPS)
        keys = ["train/loss", "val/loss", *(f"val/{name}" for name in names)]
        self.means: Any = torch.nn.ModuleDict({key: MeanMetric(nan_strategy="disable") for key in keys})
        self.history: list[dict[str, float]] = []
        self.first_loss: float | None = None
        self.sharpening: dict[str, Tensor] = {}  # kept in checkpoints, since the network needs the same ever after

    def estimate(self, raw: Tensor) -> Tensor:
        """Give the contrast for Deep Calderón, and otherwise the probability of the support."""
        output = activate(self.card, raw.float())
        return 1 - output[:, 0] if self.card.task.target == "classes" else output[:, 0]

    def losses(self, raw: Tensor, contrast: Tensor) -> Tensor:
        """Give each sample's loss."""
        raw = raw.float()
        if self.card.task.target == "classes":
            labels = (contrast < 0) + 2 * (contrast > 0)
            return functional.cross_entropy(raw, labels, reduction="none").flatten(1).mean(dim=1)
        target = contrast if self.card.task.target == "contrast" else (contrast != 0).float()
        loss = functional.mse_loss if self.card.loss == "squared" else functional.binary_cross_entropy_with_logits
        return loss(raw[:, 0], target, reduction="none").mean(dim=(1, 2))

    def training_step(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        losses = self.losses(self.network(batch[0]), batch[1])
        loss = losses.mean()
        if self.first_loss is None:
            self.first_loss = loss.item()
        self.means["train/loss"].update(losses.detach())
        self.log("train/step_loss", loss.detach(), prog_bar=True)
        return loss

    def on_train_batch_end(self, *_: Any) -> None:
        if self.global_step == self.trainer.max_steps:
            self.trainer.should_stop = True  # so that Lightning validates what the last steps made

    def on_validation_start(self) -> None:
        # Each process has its own batch norm statistics. All must validate with those that the checkpoint keeps.
        if self.trainer.world_size > 1:
            for buffer in self.network.buffers():
                torch.distributed.broadcast(buffer, src=0)

    def validation_step(self, batch: tuple[Tensor, Tensor]) -> None:
        if self.trainer.sanity_checking:
            return
        raw, contrast = self.network(batch[0]), batch[1]
        estimate = self.estimate(raw)
        if self.card.task.target == "contrast":
            values = {"error": (estimate - contrast).norm(dim=(1, 2)) / (1 + contrast).norm(dim=(1, 2))}
        else:
            values = overlaps(estimate > self.card.threshold, contrast != 0)
        for name, value in {"loss": self.losses(raw, contrast), **values}.items():
            self.means[f"val/{name}"].update(value)

    def on_validation_epoch_end(self) -> None:
        self._record()

    def on_train_epoch_end(self) -> None:
        self._record()  # an epoch that did not end in validation

    def _record(self) -> None:
        """Send the means since the last record to the history, the loggers and the terminal."""
        if not self.means["train/loss"].update_called:
            return
        # Every process must join in, also one that had no sample to validate.
        keys = list(self.means) if self.trainer.validating else ["train/loss"]
        results = {key: float(self.means[key].compute()) for key in keys}
        for mean in self.means.values():
            mean.reset()
        self.log_dict(results, prog_bar=True, sync_dist=True)
        self.history.append({"epoch": self.current_epoch + 1} | results)
        if self.trainer.is_global_zero:
            figures = ", ".join(f"{key} {value:.4g}" for key, value in results.items())
            print(f"Epoch {self.current_epoch + 1}, step {self.global_step}: {figures}", flush=True)
        if not all(map(math.isfinite, results.values())):
            self.trainer.should_stop = True

    def divergence(self) -> str | None:
        """How the training blew up, if it did."""
        last = self.history[-1]
        if not all(map(math.isfinite, last.values())):
            return f"its loss is no longer finite in epoch {last.get('epoch', len(self.history))}"
        least = min(self.first_loss or math.inf, *(record["train/loss"] for record in self.history))
        if last["train/loss"] > DIVERGED * least:
            return f"its loss rose from {least:.3g} to {last['train/loss']:.3g}"
        if not all(parameter.half().isfinite().all() for parameter in self.parameters()):
            return "its weights are too large to store"
        return None

    def configure_optimizers(self) -> torch.optim.Optimizer:
        if self.settings["optimizer"] == "adam":
            return torch.optim.AdamW(self.parameters())
        kernels = [value for name, value in self.named_parameters() if name.endswith("matrix")]
        others = [value for name, value in self.named_parameters() if not name.endswith("matrix")]
        return MuonAdamW(kernels, others, torch.bfloat16 if "bf16" in self.trainer.precision else torch.float32)

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        """Set the rates from this run's settings in every step, so that those in a checkpoint never outlive it."""
        rate = self.settings["learning_rate"]
        if self.settings["decay"]:
            rate *= rate_factor(self._progress())
        first, *others = optimizer.param_groups
        first.update(lr=rate, weight_decay=self.settings["weight_decay"])
        for group in others:
            group.update(lr=ADAMW_RATE * rate, weight_decay=0)

    def _progress(self) -> float:
        """Give the progress from 0 to 1, towards whichever of the trainer's limits comes first."""
        trainer = self.trainer
        epochs = self.current_epoch + (trainer.fit_loop.batch_idx + 0.5) / trainer.num_training_batches
        done: list[tuple[float, float]] = [
            (epochs, trainer.max_epochs or 0),
            (self.global_step + 0.5, trainer.max_steps),
        ]
        for timer in cast(Any, trainer).callbacks:
            if isinstance(timer, Timer) and (left := timer.time_remaining()) is not None:
                # The processes' clocks differ, and their steps must not.
                done.append(trainer.strategy.broadcast((timer.time_elapsed(), timer.time_elapsed() + left)))
        return max(amount / limit for amount, limit in done if limit > 0)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["levrc"] = {
            "format_version": checkpoints.FORMAT_VERSION,
            "history": self.history,
            "first_loss": self.first_loss,
            "sharpening": self.sharpening,
        }

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoints.upgrade(checkpoint)
        self.history = checkpoint["levrc"]["history"]
        self.first_loss = checkpoint["levrc"]["first_loss"]
