"""Test data in folders: the Kuopio Tomography Challenge 2023 with its levels, and bodies from other simulators."""

import hashlib
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from natsort import natsorted

from levrc.errors import InputError, blaming
from levrc.evaluation.scores import CHALLENGE_PIXELS
from levrc.formats.containers.binary import read_bytes, unpacking
from levrc.formats.containers.matlab import read_matlab
from levrc.formats.load import load
from levrc.measurement import Measurement
from levrc.simulation import simulate

LEVELS = range(1, 8)


@dataclass(frozen=True, eq=False)
class Target:
    """A measurement from a file, with its truth."""

    number: int
    level: int | None  # a training target serves every level
    measurement: Measurement
    contrast: np.ndarray  # of a tank, only its sign
    checksum: str


def at_level(measurement: Measurement, level: int) -> Measurement:
    """Drop the electrodes that a level of the challenge has lost: two more at each."""
    return measurement.without(range(1, 2 * level - 1))


def find_targets(folder: Path) -> list[Target]:
    """Pair each dataN.mat with trueN.mat or N_true.mat of the same level, and with the nearest ref.mat."""
    files = sorted(folder.rglob("*.mat"))

    def numbered(pattern: str) -> dict[tuple[int | None, int], Path]:
        found: dict[tuple[int | None, int], Path] = {}
        for file in files:
            if re.fullmatch(pattern, file.stem, re.IGNORECASE):
                levels = re.findall(
                    r"level[ _-]?(\d)", str(folder.name / file.parent.relative_to(folder)), re.IGNORECASE
                )
                key = (int(levels[-1]) if levels else None, int(re.findall(r"\d+", file.stem)[0]))
                if found.setdefault(key, file) != file:
                    raise InputError(f"{found[key]} and {file} are the same target. Set tank.folder to one dataset.")
        return found

    truths, targets = numbered(r"true_?\d+|\d+_true"), []
    for (level, number), file in numbered(r"data\d+").items():
        references = [other for other in files if other.name.lower() == "ref.mat"]
        references.sort(key=lambda other: (other.parent != file.parent, other.parent not in file.parents))
        if (level, number) not in truths or not references:
            raise InputError(f"{file}: its ground truth or ref.mat is not under {folder}. Set tank.folder higher up.")
        parts = (file, references[0], truths[level, number])
        checksum = hashlib.sha256(b"".join(part.read_bytes() for part in parts)).hexdigest()
        targets.append(Target(number, level, load(file, references[0]), _read_truth(parts[2]), checksum))
    if not targets:
        raise InputError(f"{folder}: there is no data1.mat or the like under it. Check tank.folder.")
    return targets


def find_bodies(folder: Path) -> list[Target]:
    """Pair each NAME.npz on square32 with the `conductivity` of NAME_truth.npz, and with the simulated empty square."""
    targets, empty = [], simulate(np.ones((320, 320)), "square32").voltages
    for number, truth in enumerate(natsorted(folder.glob("*_truth.npz"))):
        file = truth.with_name(truth.name.replace("_truth", ""))
        with blaming(truth), unpacking(".npz"):
            contrast = np.load(truth)["conductivity"].reshape(80, 80) - 1.0
        checksum = hashlib.sha256(read_bytes(file) + read_bytes(truth)).hexdigest()
        targets.append(Target(number, None, replace(load(file, setup="square32"), reference=empty), contrast, checksum))
    return targets


def _read_truth(path: Path) -> np.ndarray:
    with blaming(path):
        truth = read_matlab(read_bytes(path)).get("truth")
        if not isinstance(truth, np.ndarray) or truth.shape != (CHALLENGE_PIXELS,) * 2:
            raise InputError(
                f"it has no {CHALLENGE_PIXELS} × {CHALLENGE_PIXELS} `truth`. Use the challenge's own file."
            )
        return (truth == 2) - 1.0 * (truth == 1)
