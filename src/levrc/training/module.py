"""The Lightning module: losses, metrics and the optimiser around a plain network."""

import inspect
import math
from typing import Any, cast

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import Timer
from torch import Tensor
from torchmetrics import MeanMetric

from levrc.errors import InputError
from levrc.experiment.overlap import OVERLAPS, overlaps
from levrc.formats.setups.file import parse_setup
from levrc.geometry.symmetry import restore, transform
from levrc.networks.weights import Card
from levrc.nn.unet import UNet, activate
from levrc.training import checkpoints
from levrc.training.batches import turned
from levrc.training.parts import Resized, build, part_of, takes

Batch = dict[str, Tensor]
DIVERGED = 10  # a last epoch's loss over the least that the run has had


class Learner(pl.LightningModule):
    """A network with its losses and optimiser. Its arguments are plain, so that checkpoints hold only data."""

    def __init__(self, card: dict[str, Any], settings: dict[str, Any]) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.card, self.settings = Card(**card), settings
        offered = {"shape": self.card.input_shape, "pixels": self.card.pixels} | self.card.architecture
        self.network = build(settings, "network", offered.pop("inputs"), offered.pop("outputs"), **offered)
        setup = parse_setup(self.card.dataset["setup"])
        self.criterion = build(settings, "criterion", setup=setup, pixels=self.card.pixels)
        asked = inspect.signature(getattr(self.criterion, "forward", self.criterion)).parameters
        self._asked = list(asked)[2:]  # what it takes of a batch, beside the output and the target
        if "voltages" in self._asked and self.card.dataset["rig"].startswith("any"):
            raise InputError("this dataset has many devices, so its batches have no voltages. Use dataset=device.")
        self._schedule: Any = None
        if self.card.loss == "cross_entropy" and isinstance(self.network, UNet):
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

    def output(self, batch: Batch) -> Tensor:
        """Run the network. It sees each sample under its symmetry, which is then undone to match the voltages."""
        inputs, network = batch["inputs"].float(), Resized(self.network, self.card)
        if inputs.is_cpu and self.card.dimensions == 3:  # there bfloat16 gives small volumes wrong gradients
            network = torch.autocast("cpu", enabled=False)(network.forward)
        if not (self.training and self.settings["augment"]):
            return network(inputs).float()
        return turned(network(turned(inputs, batch["symmetry"], transform)), batch["symmetry"], restore).float()

    def loss(self, raw: Tensor, batch: Batch) -> Tensor:
        """Apply the criterion to a batch."""
        batch = batch | {"inputs": batch["inputs"].float(), "contrast": batch["contrast"].float()}
        if self.card.task.target == "classes":
            target = batch["support"] * (1 + (batch["contrast"] > 0))
        else:
            target = batch[self.card.task.target][:, None].float()
        with torch.autocast(raw.device.type, enabled=False):
            loss = self.criterion(raw, target, **{name: batch[name] for name in self._asked if name in batch})
        if not isinstance(loss, Tensor) or loss.ndim:
            raise InputError(f"the criterion gives {getattr(loss, 'shape', type(loss))}. It must give a scalar tensor.")
        return loss

    def training_step(self, batch: Batch) -> Tensor:
        loss = self.loss(self.output(batch), batch)
        if self.first_loss is None:
            self.first_loss = loss.item()
        self.means["train/loss"].update(loss.detach())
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

    def validation_step(self, batch: Batch) -> None:
        if self.trainer.sanity_checking:
            return
        raw, contrast = self.output(batch), batch["contrast"].float()
        estimate = self.estimate(raw)
        if self.card.task.target == "contrast":
            values = {"error": (estimate - contrast).norm(dim=(1, 2)) / (1 + contrast).norm(dim=(1, 2))}
        else:
            values = overlaps(estimate > self.card.threshold, batch["support"])
        for name, value in {"loss": self.loss(raw, batch).expand(len(raw)), **values}.items():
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
        if last["train/loss"] > DIVERGED * least and not self.settings.get("criterion"):  # a user's may pass zero
            return f"its loss rose from {least:.3g} to {last['train/loss']:.3g}"
        if not all(parameter.half().isfinite().all() for parameter in self.parameters()):
            return "its weights are too large to store"
        return None

    def configure_optimizers(self) -> Any:
        trainer, settings = self.trainer, self.settings
        optimizer = build(
            settings,
            "optimizer",
            self.parameters(),
            lr=settings["learning_rate"],
            weight_decay=settings["weight_decay"],
            precision=torch.bfloat16 if "bf16" in trainer.precision else torch.float32,
            # Lightning neither clips nor unscales the gradients of a fused step.
            fused=not (trainer.gradient_clip_val or trainer.precision == "16-mixed") or None,
        )
        self._groups = [
            {key: group[key] for key in ("lr", "weight_decay") if key in group} for group in optimizer.param_groups
        ]
        part = part_of(settings, "scheduler")
        if part is None or "progress" in takes(part):
            self._schedule = build(settings, "scheduler", optimizer, progress=self._progress)
            return optimizer
        by_step = "total_steps" in takes(part) | part.keys()
        steps = trainer.estimated_stepping_batches if by_step else None
        scheduler = build(settings, "scheduler", optimizer, total_steps=steps, T_max=trainer.max_epochs)
        when = {"interval": "step" if by_step else "epoch", "monitor": "val/loss", "strict": False}
        return [optimizer], [{"scheduler": scheduler} | when]

    def on_train_start(self) -> None:
        """Take the rates from this run's settings and not from a checkpoint. A torch scheduler keeps its own."""
        for group, fresh in zip(self.trainer.optimizers[0].param_groups, self._groups, strict=True):
            group.update(fresh | ({"lr": group["lr"]} if self.trainer.lr_scheduler_configs else {}))

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        if self._schedule:
            self._schedule.step()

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
