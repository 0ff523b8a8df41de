"""What a dataset is made from. Equal recipes give equal data."""

import hashlib
import json
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from levrc.errors import InputError, check_choice
from levrc.formats.setups.file import parse_setup
from levrc.geometry.setup import MAX_PIXELS, MIN_PIXELS
from levrc.phantoms.families import FAMILIES

RIGS = (
    "exact",  # the set-up as it is
    "imperfect",  # with a research tank's faults
    "cheap",  # with a gain for each value, and up to twenty times the noise, as a share of each value
    "any-disc",  # imperfect discs, with 16 to 32 evenly spaced electrodes and any usual protocol
    "any",  # imperfect, cheap or deep, with any outline, belt and protocol; in a volume if the set-up is one
)


@dataclass(frozen=True)
class Recipe:
    setup: dict[str, Any]  # in the form of a set-up file
    family: str
    samples: int
    seed: int
    rig: str = "exact"
    noise: float = 1e-4
    max_noise: float = 1e-2
    noisy_share: float = 0.0  # of the samples, whose level is log-uniform from `noise` to `max_noise`
    peak: float | None = None  # scale each phantom to this largest contrast
    pixels: int = 80  # a volume has as many layers
    simulation_pixels: int = 320
    block: int = 250  # samples in one job and one Zarr chunk; they share a rig and a reference
    store_calderon: bool = True
    images: str | None = None  # for the family `images`, their checksum. Their folder's name is the user's own affair

    def __post_init__(self) -> None:
        if "mesh" in self.setup:
            raise InputError("networks learn on an outline, and not on a mesh. Give a set-up with an `outline`.")
        check_choice("dataset.family", self.family, ["images"] if self.images else FAMILIES)
        if self.images and self.peak is not None:
            raise InputError("dataset.peak has no effect on images. Leave it out.")
        check_choice("dataset.rig", self.rig, RIGS)
        if min(self.samples, self.block) < 1 or self.seed < 0:
            raise InputError("dataset.samples and dataset.block must be at least 1, and dataset.seed at least 0.")
        if not (0 <= self.noise <= 1 and 0 <= self.noisy_share <= 1) or (self.noisy_share and not self.noise):
            raise InputError(
                "dataset.noise and dataset.noisy_share must be from 0 to 1, and a range must start above 0."
            )
        if not MIN_PIXELS <= self.pixels <= self.simulation_pixels <= MAX_PIXELS:
            raise InputError(f"need {MIN_PIXELS} ≤ dataset.pixels ≤ dataset.simulation_pixels ≤ {MAX_PIXELS}.")
        if self.dimensions == 3 and (self.store_calderon or self.rig == "any-disc"):
            raise InputError("Calderón's image and the rig any-disc are two-dimensional. Use experiment=volume.")
        if self.dimensions == 2 and self.family == "solids":
            raise InputError("the family solids needs a 3D set-up.")

    @cached_property
    def dimensions(self) -> int:
        return parse_setup(self.setup).electrodes.dimensions

    @property
    def blocks(self) -> int:
        return -(-self.samples // self.block)

    def indices(self, block: int) -> range:
        return range(block * self.block, min((block + 1) * self.block, self.samples))

    @property
    def digest(self) -> str:
        return digest({key: value for key, value in asdict(self).items() if value or key != "images"})


def digest(settings: object) -> str:
    """A short name for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:10]
