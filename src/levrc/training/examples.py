"""Training examples: network inputs from a dataset's images or voltages, kept in a flat file for later runs."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

from levrc.datasets.generate import lock_of  # which also brings the simulation into this module's code digest
from levrc.datasets.recipe import digest
from levrc.datasets.store import Block, Dataset
from levrc.errors import InputError
from levrc.experiment.code import code_digest
from levrc.files import replacing
from levrc.formats.containers.binary import read_npz
from levrc.learned.inputs import NEWEST_KIND, calderon_image, calderon_inputs, network_inputs, peak_of
from levrc.learned.sharpening import Sharpening, block_mean
from levrc.networks.weights import Card
from levrc.parallel import Workers

SHARPENING_SAMPLES = 10_000


def sharpening_pairs(dataset: Dataset, card: Card, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Images and targets from the quieter of the first `samples`, since noisy ones would blunt the layer for all."""
    images, targets, noise = [], [], []
    samples = min(samples, SHARPENING_SAMPLES)
    for index in range(-(-samples // dataset.recipe.block)):
        block = dataset.read(index)
        peak = peak_of(image := _calderon_images(block, card))
        images.append(image / peak)
        # The data are closer to linear in this bounded contrast than in the contrast itself.
        targets.append(block_mean(2 * block.contrast / (2 + block.contrast) / peak, card.shrink))
        noise.append(block.noise)
    levels = np.concatenate(noise)[:samples]
    quiet = np.flatnonzero(levels <= np.quantile(levels, 0.75))
    return np.concatenate(images)[quiet], np.concatenate(targets)[quiet]


def record_type(dataset: Dataset, card: Card) -> np.dtype:
    """Lay out one example. It has its voltages if all samples come from one device."""
    inputs, image = (card.architecture["inputs"], *card.input_shape), (card.pixels,) * card.dimensions
    columns = [("inputs", np.float16, inputs), ("contrast", np.float16, image), ("support", bool, image)]
    if not dataset.recipe.rig.startswith("any"):
        columns += [(name, np.float32, dataset.setup.protocol_arrays()[2].shape) for name in ("voltages", "reference")]
    return np.dtype(columns)


def block_examples(dataset: Dataset, card: Card, sharpening: Sharpening | None, index: int) -> np.ndarray:
    block = dataset.read(index)
    if card.task.target != "contrast" and block.support[:, block.setup.electrodes.even_grid(card.pixels).inside].all():
        raise InputError("no pixel of these images is background. Set the set-up's `background` or dataset.greys.")
    records = np.empty(len(block.voltages), record_type(dataset, card))
    if card.task.sees == "calderon":
        records["inputs"] = calderon_inputs(_calderon_images(block, card), card, sharpening)
    else:
        records["inputs"] = network_inputs(block.problem(), card, sharpening)
    for name in (records.dtype.names or ())[1:]:
        records[name] = getattr(block, name)
    return records


def _calderon_images(block: Block, card: Card) -> np.ndarray:
    """Take the stored images, unless the network has learned from another kind."""
    is_alike = (card.input_kind, card.calderon_radius) == (NEWEST_KIND, block.setup.calderon_radius)
    return block.calderon if is_alike and block.calderon is not None else calderon_image(block.problem(), card)


@dataclass(frozen=True)
class InputCache:
    """Files named by all that they depend on, so that the trials of a sweep share them. One job makes each."""

    folder: Path
    dataset: Dataset
    card: Card

    def sharpening(self, samples: int, symmetries: Sequence[int]) -> Sharpening:
        def write(path: Path) -> None:
            images, targets = sharpening_pairs(self.dataset, self.card, samples)
            np.savez(path, **asdict(Sharpening.fit(images, targets, symmetries)))

        file = self._file(".npz", [samples, symmetries], write)
        return Sharpening(**read_npz(file.read_bytes()))

    def examples(self, sharpening: Sharpening | None, workers: Workers) -> Path:
        recipe = self.dataset.recipe

        def write(path: Path) -> None:
            blocks = workers.map(partial(block_examples, self.dataset, self.card, sharpening), range(recipe.blocks))
            with path.open("wb") as file:
                for records in tqdm(blocks, desc="Preparing inputs", total=recipe.blocks, unit="block"):
                    file.write(records.tobytes())

        arrays = asdict(sharpening).values() if sharpening else []
        return self._file(".bin", [hashlib.sha256(array.tobytes()).hexdigest() for array in arrays], write)

    def _file(self, suffix: str, key: object, write: Callable[[Path], None]) -> Path:
        card = self.card
        kind = [card.method, card.pixels, card.shrink, card.calderon_radius, card.input_kind]
        name = digest([code_digest(__name__), self.dataset.path.name, kind, key])
        path = self.folder / f"{card.method}-{self.dataset.recipe.family}-{name}{suffix}"
        with lock_of(path):
            if not path.exists():
                with replacing(path) as scratch:
                    write(scratch)
        return path
