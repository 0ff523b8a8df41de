"""Whether levr-c-plus is as sure as it should be."""

import numpy as np
import pandas as pd

from levrc.evaluation.report import Section
from levrc.evaluation.runner import Runner
from levrc.evaluation.studies.tanks import levelled
from levrc.plots.curves import reliability_diagram

SQUARES, PHANTOMS = ("case-1.1", "rectangles", "ells", "nested"), 20
TANKS = ("tank", "hard-tank", "agar-tank")
_DOUBTFUL = slice(1, -1)  # the bins from 0.6 to 0.95


def uncertainty(runner: Runner) -> Section:
    groups = {"square": [trial for name in SQUARES for trial in runner.trials(name, ["levr-c-plus"], PHANTOMS)]}
    groups |= {name: levelled(runner, name, ["levr-c-plus"]) for name in TANKS}
    rows, curves, samples = {}, {}, []
    metrics: dict[str, float] = {}
    for name, trials in groups.items():
        samples.append(runner.run(trials, f"Uncertainty, {name}"))
        cells, sure, right = np.sum([runner.image(trial, "reliability") for trial in trials], axis=0)
        with np.errstate(invalid="ignore"):
            curves[name] = (sure / cells, right / cells)
        sums = samples[-1][["brier", "hard_brier", "intervals", "holding"]].sum()
        figures = {
            "gap": float(np.max(abs(sure - right)[_DOUBTFUL] / np.maximum(cells[_DOUBTFUL], 1))),
            "brier": sums["brier"] / max(sums["hard_brier"], 1e-12),
            "holding": sums["holding"] / sums["intervals"] if sums["intervals"] else np.nan,
        }
        metrics |= {f"{name}/{key}": value for key, value in figures.items()}
        rows[name] = {
            "largest gap from 0.6 to 0.95": f"{figures['gap']:.3f}",
            "Brier score over the labels'": f"{figures['brier']:.2f}",
            "closed 90% intervals that hold": f"{sums['holding']:.0f} of {sums['intervals']:.0f}",
        }
    return Section(
        "Uncertainty",
        "The gap is between a pixel's largest probability and how often that label is right, in four bins. The tanks "
        "lose up to twelve electrodes. No set was simulated on a mesh that the fit uses.",
        pd.concat(samples),
        {"Calibration of levr-c-plus": pd.DataFrame(rows).T},
        {"The reliability diagram. Points on the diagonal are as sure as they are right.": reliability_diagram(curves)},
        metrics,
    )
