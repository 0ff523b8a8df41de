"""A run's folder: a new one, or that of an unfinished run with the same settings and code."""

import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from levrc.errors import InputError
from levrc.files import write_text

WEIGHTS, LAST, BEST = "weights.safetensors", "last.ckpt", "best.ckpt"
_CODE, _WANDB_ID = "code-digest.txt", "wandb-id.txt"


def find_folder(stem: Path, code: str) -> Path:
    """The first of stem-1, stem-2, … that is neither finished nor another code's. Every process finds the same."""
    folders = (stem.with_name(f"{stem.name}-{number}") for number in count(1))
    return next(folder for folder in folders if not (folder / WEIGHTS).exists() and not _foreign(folder, code))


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
            elif _foreign(other, code):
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


def _foreign(folder: Path, code: str) -> bool:
    file = folder / _CODE
    return (folder / LAST).exists() and not (file.exists() and file.read_text("utf-8") == code)
