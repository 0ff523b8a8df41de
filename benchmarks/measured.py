"""What the default method finds in measured tanks and chests, and the two studies that the pipeline leaves out."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import levrc
from benchmarks.timing import Rows

DATA = Path(os.environ.get("LEVRC_SHARED_DATA", "../shared/data")).resolve()


def ktc2023(folder: Path) -> Rows:
    return _study(folder, "tank", f"tank.folder={DATA / 'ktc2023'}")


def solids(folder: Path) -> Rows:
    return _study(folder, "volumes")


def act3(_: Path) -> Rows:
    yield "", "Stated, S/m", "Listed, S/m", "Stated, over the saline", "Listed, over the saline"
    result = levrc.reconstruct(levrc.load(DATA / "act3" / "Rensselaer_EIT_Phantom.mat"))
    organs = sorted(result.objects, key=lambda each: (each["label"], each["centre"][0]))
    stated = {"Saline": 0.424, "Lung on the left": 0.24, "Lung on the right": 0.24, "Heart": 0.75}
    found = [result.background, *(each["conductivity"] for each in organs)]
    for (name, theirs), ours in zip(stated.items(), found, strict=True):
        yield name, *(f"{each:.3f}" for each in (theirs, ours, theirs / stated["Saline"], ours / result.background))


def balls(_: Path) -> Rows:
    yield "Tank", "Stated centres, cm", "Found centres, cm", "Found radii, cm", "Warnings"
    pail = DATA / "pails" / "two_rings.mat"
    tanks = {
        "ACT5, with no reference": ("(4.25, -8.5, 4.25)", [DATA / "act5" / "ACT5_05282021_100_1targ_opt_gr.mat"]),
        "The pail, two balls": (
            "(7, 0, 10), (0, 7, 10)",
            [f"{pail}:vvAvg3", f"{pail}:vvRef", pail.with_suffix(".yaml")],
        ),
    }
    for name, (stated, files) in tanks.items():
        result = levrc.reconstruct(levrc.load(*files, average=True))  # type: ignore[misc]
        centres = (str(tuple(np.round(100 * np.array(each["centre"]), 1).tolist())) for each in result.objects)
        radii = (f"{100 * np.cbrt(each['volume'] * 3 / 4 / np.pi):.1f}" for each in result.objects)
        yield name, stated, ", ".join(centres), ", ".join(radii), str(len(result.warnings))


def chests(folder: Path) -> Rows:
    columns = {"breaths_per_minute": "Breaths a minute", "heartbeats_per_minute": "Pulse", "left_share": "Left, %"}
    yield "Recording", "Frames a second", *columns.values()
    rates = dict.fromkeys(["1-control.RAW", "1-injury.RAW", "2-control.RAW", "2-injury.RAW"], 1)
    rates |= {"P04P-1016.get": 13, "p1130107.get": 13, "vivo150905_t1_001.get": 13, "CHB_pig06-ref.get": 44}
    for name, rate in rates.items():
        _levrc("lungs", DATA / "lungs" / name, f"--rate={rate}", f"--out={folder}")
        summary = json.loads((folder / name).with_suffix(".json").read_text("utf-8"))
        yield name, str(rate), *("" if summary[key] is None else f"{summary[key]:.0f}" for key in columns)


def _study(folder: Path, name: str, *overrides: str) -> Rows:
    _levrc("evaluate", f"studies=[{name}]", f"out={folder}", "logger=csv", *overrides)
    return csv.reader((folder / "tables" / f"{name}-1.csv").read_text("utf-8").splitlines())


def _levrc(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "levrc", *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)
