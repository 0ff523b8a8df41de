"""A run's folder, and the logs in it. The folder is a new one, or that of an unfinished run of the same code."""

import csv
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import torch
import wandb
from filelock import FileLock, Timeout
from pytorch_lightning.loggers import CSVLogger

from levrc.datasets.generate import name_of
from levrc.datasets.recipe import Recipe
from levrc.errors import InputError
from levrc.files import write_text
from levrc.networks.weights import Card
from levrc.plots.charts import gallery
from levrc.training.checkpoints import Checkpoint
from levrc.training.module import Batch, Learner

WEIGHTS, LAST, BEST = "weights.safetensors", "last.ckpt", "best.ckpt"
_CODE, _WANDB_ID = "code-digest.txt", "wandb-id.txt"
_CSV = Path("csv/version_0/metrics.csv")


def find_folder(stem: Path, code: str) -> Path:
    """The first of stem-1, stem-2, … that is neither finished nor another code's. Every process finds the same."""
    folders = (stem.with_name(f"{stem.name}-{number}") for number in count(1))
    return next(folder for folder in folders if not (folder / WEIGHTS).exists() and not _from_other_code(folder, code))


@contextmanager
def claimed(stem: Path, code: str, wait: bool) -> Iterator[Path]:
    """Lock and give the folder, for the one process that writes it. An equal job waits if `wait`, or is refused."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(stem.with_name(f".{stem.name}.lock")).acquire(blocking=wait)
    except Timeout:
        raise InputError(f"another job is training {stem.name}. Wait for it, or change the seed.") from None
    with lock:
        folder = find_folder(stem, code)
        for other in stem.parent.glob(f"{stem.name}-*"):
            if (other / WEIGHTS).exists():
                print(f"{other} has finished with the same settings. This run repeats it.", file=sys.stderr)
            elif _from_other_code(other, code):
                print(f"Other code began {other}, so it is left. To go on, add resume={other / LAST}", file=sys.stderr)
        write_text(folder / _CODE, code)
        yield folder


def wandb_id(folder: Path, checkpoint: Path | None) -> str:
    """Give the W&B run's id. The first run that goes on from another's last checkpoint takes over that one's."""
    file = folder / _WANDB_ID
    if not file.exists() and checkpoint and checkpoint.name == LAST:
        with suppress(OSError):
            checkpoint.with_name(_WANDB_ID).rename(file)
    if not file.exists():
        write_text(file, secrets.token_hex(4))
    return file.read_text("utf-8")


def _from_other_code(folder: Path, code: str) -> bool:
    file = folder / _CODE
    return (folder / LAST).exists() and not (file.exists() and file.read_text("utf-8") == code)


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


def log_pictures(learner: Learner, batch: Batch, folder: Path, run: wandb.Run) -> None:
    with torch.inference_mode():
        estimate = learner.estimate(learner.output(batch))
    columns = {
        "first input": batch["inputs"][:, 0].float(),
        "network": estimate,
        "true contrast": batch["contrast"].float(),
    }
    if learner.card.dimensions == 3:  # seen from above
        columns = {title: images.mean(dim=1) for title, images in columns.items()}
    gallery({title: list(images.numpy()) for title, images in columns.items()}).savefig(folder / "samples.png")
    run.log({"val/samples": wandb.Image(str(folder / "samples.png"))})


def log_weights(file: Path, card: Card, recipe: Recipe, run: wandb.Run) -> None:
    metadata = {"dataset": name_of(recipe), "dataset_digest": recipe.digest, "kept": card.training["kept"]}
    artifact = wandb.Artifact(f"{card.method}-{recipe.family}", type="model", metadata=metadata)
    artifact.add_file(str(file))
    run.log_artifact(artifact)
