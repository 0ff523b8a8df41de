"""What a run leaves for people to read: its name, its CSV log and its pictures."""

import csv
from pathlib import Path

import torch
import wandb
from pytorch_lightning.loggers import CSVLogger

from levrc.datasets.recipe import Recipe
from levrc.datasets.shelf import name_of
from levrc.networks.weights import Card
from levrc.plots.gallery import gallery
from levrc.training.batches import Data
from levrc.training.checkpoints import Checkpoint
from levrc.training.module import Learner

_CSV = Path("csv/version_0/metrics.csv")


def csv_logger(folder: Path, checkpoint: Checkpoint | None) -> CSVLogger:
    """Make a logger that goes on from the rows that led to the checkpoint. Those of a lost epoch are dropped."""
    rows = []
    if checkpoint and (earlier := checkpoint.path.parent / _CSV).exists():
        with earlier.open(encoding="utf-8", newline="") as file:
            rows = [row for row in csv.DictReader(file) if row["step"] and int(row["step"]) < checkpoint.steps]
    logger = CSVLogger(folder, name="csv", version=0)
    logger.experiment.metrics.extend(rows)  # opening it has deleted the old file
    logger.save()
    return logger


def log_pictures(learner: Learner, data: Data, folder: Path, run: wandb.Run) -> None:
    inputs, contrast = data.examples[[(sample, 0) for sample in data.validation[:6]]]
    with torch.inference_mode():
        estimate = learner.estimate(learner.network(inputs))
    columns = {"first input": inputs[:, 0], "network": estimate, "true contrast": contrast}
    if learner.card.dimensions == 3:  # seen from above
        columns = {title: images.mean(dim=1) for title, images in columns.items()}
    gallery({title: list(images.numpy()) for title, images in columns.items()}).savefig(folder / "samples.png")
    run.log({"val/samples": wandb.Image(str(folder / "samples.png"))})


def log_weights(file: Path, card: Card, recipe: Recipe, run: wandb.Run) -> None:
    metadata = {"dataset": name_of(recipe), "dataset_digest": recipe.digest, "kept": card.training["kept"]}
    artifact = wandb.Artifact(f"{card.method}-{recipe.family}", type="model", metadata=metadata)
    artifact.add_file(str(file))
    run.log_artifact(artifact)
