"""Datasets on disk: Zarr arrays with one chunk for each block, and a checked receipt for each block.

Zarr reads a missing chunk as its fill value, so a block counts as present only if it matches its receipt's checksum.
"""

import hashlib
import json
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from levrc.datasets.recipe import Recipe
from levrc.errors import InputError, attempt, blaming, check_version
from levrc.files import write_text
from levrc.formats.setups.file import describe_setup, parse_setup
from levrc.geometry.setup import Setup
from levrc.inverse.problem import Problem, pose
from levrc.measurement import Measurement

FORMAT_VERSION = 2  # version 1 has no `images` in its recipe, and its Calderón images in single precision
_PER_BLOCK = ("currents", "channels", "reference")


@dataclass(frozen=True, eq=False)
class Block:
    """Samples that share a rig. All arrays but the first three have one entry for each sample."""

    setup: Setup
    currents: np.ndarray
    channels: np.ndarray
    reference: np.ndarray
    voltages: np.ndarray
    noise: np.ndarray
    contrast: np.ndarray
    support: np.ndarray
    calderon: np.ndarray | None = None

    def measurement(self, index: int) -> Measurement:
        return Measurement(self.setup, self.currents, self.voltages[index], self.channels, self.reference)

    def problem(self) -> Problem:
        """Pose the problem for all its samples at once, even for one that no longer resembles the reference."""
        empty = Measurement(self.setup, self.currents, self.reference, self.channels, self.reference)
        return pose(empty, frames=self.voltages)

    def arrays(self) -> dict[str, np.ndarray]:
        present = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        return {name: array for name, array in present.items() if array is not None}


class Dataset:
    """A dataset on disk."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        with blaming(self.path):
            try:
                attributes: dict[str, Any] = dict(zarr.open_group(self.path, mode="r").attrs)
                check_version("dataset", attributes["format_version"], FORMAT_VERSION)
                self.recipe = Recipe(**attributes["recipe"])
            except InputError:
                raise
            except (OSError, ValueError, KeyError, TypeError):
                raise InputError("this is not a levrc dataset, or it is damaged. Generate it again.") from None

    @cached_property
    def setup(self) -> Setup:
        """The recipe's set-up. Each block has its own, which differs in a dataset of many devices."""
        return parse_setup(self.recipe.setup)

    def __len__(self) -> int:
        return self.recipe.samples

    def read(self, block: int) -> Block:
        try:
            receipt = json.loads(self._receipt(block).read_text("utf-8"))
            arrays = {
                name: np.asarray(zarr.open_array(self.path / name, mode="r")[self._region(name, block, shape)])
                for name, shape in receipt["shapes"].items()
            }
            if _checksum(arrays) == receipt["checksum"]:
                return Block(parse_setup(receipt["setup"]), **arrays)
        except (OSError, ValueError, KeyError, TypeError, RuntimeError):
            pass
        raise InputError(f"{self.path}: block {block} is missing or damaged. Generate the dataset again to mend it.")

    def missing_blocks(self) -> list[int]:
        return [block for block in range(self.recipe.blocks) if isinstance(attempt(self.read, block), InputError)]

    @staticmethod
    def create(path: Path, recipe: Recipe) -> None:
        zarr.create_group(path, attributes={"format_version": FORMAT_VERSION, "recipe": asdict(recipe)})

    def write(self, index: int, block: Block, largest: dict[str, tuple[int, ...]]) -> None:
        """Store a block. Arrays named in `largest` are padded to that shape, since rigs differ in size."""
        arrays = block.arrays()
        for name, array in arrays.items():
            rows, chunk = (self.recipe.blocks, 1) if name in _PER_BLOCK else (len(self), self.recipe.block)
            entry = largest.get(name, array.shape if name in _PER_BLOCK else array.shape[1:])
            shape, fill = (rows, *entry), np.nan if array.dtype.kind == "f" else 0
            try:
                stored = zarr.open_array(self.path / name, mode="r+")
            except (OSError, ValueError):
                stored = zarr.create_array(
                    self.path / name,
                    shape=shape,
                    chunks=(chunk, *entry),
                    dtype=array.dtype,
                    fill_value=fill,
                    overwrite=True,
                )
            # A damaged chunk cannot be partly overwritten, since Zarr would decode it first.
            self.path.joinpath(name, "c", str(index), *"0" * len(entry)).unlink(missing_ok=True)
            stored[self._region(name, index, array.shape)] = array
        shapes = {name: array.shape for name, array in arrays.items()}
        receipt = {"checksum": _checksum(arrays), "shapes": shapes, "setup": describe_setup(block.setup)}
        write_text(self._receipt(index), json.dumps(receipt))

    def _receipt(self, block: int) -> Path:
        return self.path / "receipts" / f"{block}.json"

    def _region(self, name: str, block: int, shape: tuple[int, ...]) -> Any:
        if name in _PER_BLOCK:
            return (block, *map(slice, shape))
        indices = self.recipe.indices(block)
        return (slice(indices.start, indices.stop), *map(slice, shape[1:]))


def _checksum(arrays: dict[str, np.ndarray]) -> str:
    checksum = hashlib.sha256()
    for array in arrays.values():
        checksum.update(np.ascontiguousarray(array).data)
    return checksum.hexdigest()
