"""Whether objects are found, and whether levr-c-plus is as sure of them as it should be: in planes and in volumes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from levrc.evaluation.phantom_sets import FEW_PHANTOMS
from levrc.evaluation.report import Section, percent_interval
from levrc.evaluation.runner import Runner
from levrc.evaluation.studies.tanks import levelled
from levrc.evaluation.trials import Trial
from levrc.methods.registry import method_named
from levrc.plots.charts import reliability_diagram


@dataclass(frozen=True, eq=False)
class Reliability:
    figures: dict[str, float]
    cells: dict[str, str]  # of a table's row
    curve: tuple[np.ndarray, np.ndarray]  # of the reliability diagram


def reliability_of(runner: Runner, trials: list[Trial], samples: pd.DataFrame) -> Reliability:
    count, sure, right = np.sum([runner.image(trial, "reliability") for trial in trials], axis=0)
    sums = samples.reindex(columns=["brier", "hard_brier", "intervals", "holding"]).sum()
    figures = {
        "gap": float(np.max((abs(sure - right) / np.maximum(count, 1))[1:-1])),  # in the bins from 0.6 to 0.95
        "brier": sums["brier"] / max(sums["hard_brier"], 1e-12),
        "holding": sums["holding"] / sums["intervals"] if sums["intervals"] else np.nan,
    }
    cells = {
        "largest gap from 0.6 to 0.95": f"{figures['gap']:.3f}",
        "Brier score over the labels'": f"{figures['brier']:.2f}",
        "closed 90% intervals that hold": f"{sums['holding']:.0f} of {sums['intervals']:.0f}",
    }
    with np.errstate(invalid="ignore"):
        return Reliability(figures, cells, (sure / count, right / count))


def uncertainty(runner: Runner) -> Section:
    squares = (
        runner.trials(name, ["levr-c-plus"], FEW_PHANTOMS) for name in ("case-1.1", "rectangles", "ells", "nested")
    )
    groups = {"square": [trial for trials in squares for trial in trials]}
    groups |= {name: levelled(runner, name, ["levr-c-plus"]) for name in ("tank", "hard-tank", "agar-tank")}
    samples = {name: runner.run(trials, f"Uncertainty, {name}") for name, trials in groups.items()}
    found = {name: reliability_of(runner, trials, samples[name]) for name, trials in groups.items()}
    rows = {name: each.cells for name, each in found.items()}
    curves = {name: each.curve for name, each in found.items()}
    metrics = {f"{name}/{key}": value for name, each in found.items() for key, value in each.figures.items()}
    return Section(
        "Uncertainty",
        "The gap is between a pixel's largest probability and how often that label is right, in four bins. The tanks "
        "lose up to twelve electrodes. No set was simulated on a mesh that the fit uses.",
        pd.concat(samples.values()),
        {"Calibration of levr-c-plus": pd.DataFrame(rows).T},
        {"The reliability diagram. Points on the diagonal are as sure as they are right.": reliability_diagram(curves)},
        metrics,
    )


def volumes(runner: Runner) -> Section:
    methods = [method for method in runner.methods if 3 in method_named(method).dimensions] or ["levr-c-plus"]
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
