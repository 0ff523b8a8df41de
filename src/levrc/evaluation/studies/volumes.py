"""The methods in three dimensions, on simulated tanks of many shapes and rings."""

import pandas as pd

from levrc.evaluation.report import Section, percent_interval
from levrc.evaluation.runner import Runner
from levrc.evaluation.studies.uncertainty import reliability_of
from levrc.methods.registry import METHODS


def volumes(runner: Runner) -> Section:
    methods = [method for method in runner.methods if 3 in METHODS[method].dimensions] or ["levr-c-plus"]
    trials = runner.trials("solids", methods)
    samples = runner.run(trials, "Volumes")
    rows = {}
    metrics: dict[str, float] = {}
    for method, own in samples.groupby("method", sort=False):
        sums = own[["objects", "found", "extra", "distance"]].sum()
        rows[method] = {
            "Dice (%)": percent_interval(own["dice"]),
            "objects found": f"{sums['found']:.0f} of {sums['objects']:.0f}",
            "others drawn": f"{sums['extra']:.0f}",
            "off by (% of the width)": f"{50 * sums['distance'] / max(sums['found'], 1):.1f}",
            "median seconds": f"{own['seconds'].median():.0f}",
        }
        metrics |= {f"{method}/dice": 100 * own["dice"].mean()} | {f"{method}/{key}": sums[key] for key in sums.index}
    tables = {f"{samples['phantom'].nunique()} phantoms": pd.DataFrame(rows).T}
    if ours := [trial for trial in trials if trial.method == "levr-c-plus"]:
        calibration = reliability_of(runner, ours, samples[samples["method"] == "levr-c-plus"])
        tables["Calibration of levr-c-plus"] = pd.DataFrame(calibration.cells, ["solids"])
        metrics |= {f"levr-c-plus/{key}": value for key, value in calibration.figures.items()}
    return Section(
        "Volumes",
        "Balls, bricks and rods of plastic, metal and agar, on imperfect and cheap devices with one to four rings or "
        "with electrodes on all faces. An object is found if one with its label is listed within its radius. Under a "
        "lone ring, either side counts.",
        samples,
        tables,
        metrics=metrics,
    )
