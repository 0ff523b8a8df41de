"""What each part of levr-c-plus buys, on the phantoms that need it."""

import pandas as pd

from levrc.evaluation.report import Section, percent_interval
from levrc.evaluation.runner import Runner
from levrc.evaluation.studies.tanks import levelled
from levrc.evaluation.trials import UNREFERENCED

PHANTOMS, TANKS = 20, 28
NEEDED_BY = {
    "the fine mesh": "case-1.1",
    "circles": "sharp-on-smooth",
    "corners": "ells",
    "bumps": "bumps",
    "the field": "uneven",
    "the scan for overlooked objects": "nested",
    "splitting": "smooth",
    "plastic and metal": "hard-tank",
    "the error budget": "hard-tank",
    "the network's last word": "hard-tank",
}


def ablation(runner: Runner) -> Section:
    rows, metrics, samples = {}, {}, []
    for part, name in NEEDED_BY.items():
        base = UNREFERENCED if part == "the error budget" else "levr-c-plus"
        methods, is_tank = [base, f"{base}/without {part}"], name.endswith("tank")
        trials = levelled(runner, name, methods, TANKS) if is_tank else runner.trials(name, methods, PHANTOMS)
        samples.append(runner.run(trials, f"Without {part}"))
        losses = samples[-1].assign(loss=1 - samples[-1]["score"] if is_tank else samples[-1]["error"])
        whole, without = (losses[losses["method"] == method].set_index("phantom") for method in methods)
        rows[f"without {part}"] = {
            "set": f"{name}, no reference" if base == UNREFERENCED else name,
            "with it": f"{100 * whole['loss'].mean():.2f}",
            "without": f"{100 * without['loss'].mean():.2f}",
            "it buys": percent_interval(without["loss"] - whole["loss"]),
            "seconds with it": f"{whole['seconds'].mean():.1f}",
            "seconds without": f"{without['seconds'].mean():.1f}",
        }
        metrics[f"{name}/without {part}"] = 100 * without["loss"].mean()
        metrics[f"{name}/{base}"] = 100 * whole["loss"].mean()
    return Section(
        "What each part of levr-c-plus buys",
        "Each row leaves one part out. The loss is the error, or for tanks the distance of the challenge's score from "
        "1. Seconds are the mean processor time of a reconstruction on one core.",
        pd.concat(samples).drop_duplicates(["set", "phantom", "method"]),
        {"Loss (%)": pd.DataFrame(rows).T},
        metrics=metrics,
    )
