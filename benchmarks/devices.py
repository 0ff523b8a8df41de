"""How many cheap devices come out right: `python -m benchmarks.devices`. It needs only levrc's public names."""

import argparse
import json
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

import levrc
from benchmarks.cheap_devices import write_device
from benchmarks.timing import Rows

IN_PLACE = 0.15  # of the tank's radius, between an object's centre and that of its region
OUTCOMES = ("right", "right, with a warning", "wrong, with a warning", "silently wrong", "refused")


def is_right(result: levrc.Result, truth: dict[str, Any]) -> bool:
    """Each object once, in place and with its sign, and nothing else."""
    ticks = (2 * np.arange(len(result.labels)) + 1) / len(result.labels) - 1
    points = ticks - 1j * truth["aspect"] * ticks[:, None]
    for label in (1, 2):
        regions, count = ndimage.label(result.labels == label, np.ones((3, 3)))
        found = np.array([points[regions == number].mean() for number in range(1, count + 1)])
        wanted = [complex(each["x"], each["y"]) for each in truth["objects"] if each["label"] == label]
        if count != len(wanted) or any(abs(found - centre).min() > IN_PLACE for centre in wanted):
            return False
    return True


def outcome(folder: Path) -> str:
    try:
        result = levrc.reconstruct(levrc.load(folder / "data.txt", folder / "empty.txt", folder / "setup.yaml"))
    except levrc.InputError:
        return "refused"
    if is_right(result, json.loads((folder / "truth.json").read_text())):
        return "right, with a warning" if result.warnings else "right"
    return "wrong, with a warning" if result.warnings else "silently wrong"


def _trial(root: Path, seed: int) -> str:
    if not (root / str(seed) / "truth.json").exists():
        write_device(root / str(seed), seed)
    return outcome(root / str(seed))


def outcomes(folder: Path, seeds: range) -> dict[int, str]:
    with ProcessPoolExecutor() as pool:
        return dict(zip(seeds, pool.map(partial(_trial, folder), seeds), strict=True))


def devices(folder: Path) -> Rows:
    counts = Counter(outcomes(folder, range(200)).values())
    yield "", *OUTCOMES
    yield "levr-c-plus", *(str(counts[name]) for name in OUTCOMES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed. Tune on those from 1000 only")
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--folder", type=Path, help="keep the devices' files here, to try another version on them")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        found = outcomes(options.folder or Path(scratch), range(options.first, options.first + options.count))
    for name in OUTCOMES:
        seeds = [str(seed) for seed, each in found.items() if each == name]
        print(f"{name:<23}{len(seeds):>4}  {' '.join(seeds[:20]) if name != 'right' else ''}")


if __name__ == "__main__":
    main()
