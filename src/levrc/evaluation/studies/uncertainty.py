"""Whether levr-c-plus is as sure as it should be."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from levrc.arrays import Array
from levrc.evaluation.report import Section
from levrc.evaluation.runner import Runner
from levrc.evaluation.studies.tanks import levelled
from levrc.evaluation.trials import Trial
from levrc.plots.curves import reliability_diagram

SQUARES, PHANTOMS = ("case-1.1", "rectangles", "ells", "nested"), 20
TANKS = ("tank", "hard-tank", "agar-tank")
_DOUBTFUL = slice(1, -1)  # the bins from 0.6 to 0.95


@dataclass(frozen=True, eq=False)
class Reliability:
    figures: dict[str, float]
    cells: dict[str, str]  # of a table's row
    curve: tuple[Array, Array]  # of the reliability diagram


def reliability_of(runner: Runner, trials: list[Trial], samples: pd.DataFrame) -> Reliability:
    count, sure, right = np.sum([runner.image(trial, "reliability") for trial in trials], axis=0)
    sums = samples.reindex(columns=["brier", "hard_brier", "intervals", "holding"]).sum()
    figures = {
        "gap": float(np.max(abs(sure - right)[_DOUBTFUL] / np.maximum(count[_DOUBTFUL], 1))),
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
    groups = {"square": [trial for name in SQUARES for trial in runner.trials(name, ["levr-c-plus"], PHANTOMS)]}
    groups |= {name: levelled(runner, name, ["levr-c-plus"]) for name in TANKS}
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
