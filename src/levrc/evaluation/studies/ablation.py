"""What each part of levr-c-plus buys, on the phantoms that need it."""

import pandas as pd

from levrc.evaluation.phantom_sets import FEW_PHANTOMS
from levrc.evaluation.report import Section, percent_interval
from levrc.evaluation.runner import Runner
from levrc.evaluation.studies.tanks import levelled
from levrc.evaluation.variants import UNREFERENCED

NEEDED_BY = {  # a set that needs the part, and the loss that it bears on
    "the fine mesh": ("case-1.1", "error"),
    "corners": ("ells", "error"),
    "bumps": ("bumps", "error"),
    "the field": ("uneven", "error"),
    "the scan for overlooked objects": ("sharp-on-smooth", "error"),
    "splitting": ("smooth", "error"),
    "the shape-free image": ("wild", "error"),
    "plastic and metal": ("hard-tank", "1 − score"),
    "the clearance": ("hard-tank", "1 − score"),
    "the error budget": ("hard-tank", "1 − score"),
    "the network's last word": ("agar-tank", "brier"),
}


def ablation(runner: Runner) -> Section:
    rows, metrics, samples = {}, {}, []
    for part, (name, loss) in NEEDED_BY.items():
        base = UNREFERENCED if part == "the error budget" else "levr-c-plus"
        methods, is_tank = [base, f"{base}/without {part}"], name.endswith("tank")
        trials = levelled(runner, name, methods) if is_tank else runner.trials(name, methods, FEW_PHANTOMS)
        samples.append(runner.run(trials, f"Without {part}"))
        losses = samples[-1].assign(loss=1 - samples[-1]["score"] if loss == "1 − score" else samples[-1][loss])
        whole, without = (losses[losses["method"] == method].set_index("phantom") for method in methods)
        gains = without["loss"] - whole["loss"]
        rows[f"without {part}"] = {
            "set": f"{name}, no reference" if base == UNREFERENCED else name,
            "loss": loss,
            "with it": f"{100 * whole['loss'].mean():.2f}",
            "without": f"{100 * without['loss'].mean():.2f}",
            "it buys": percent_interval(gains),
            "phantoms helped": f"{(gains > 0).sum()}",
            "harmed": f"{(gains < 0).sum()}",
            "seconds with it": f"{whole['seconds'].mean():.1f}",
            "seconds without": f"{without['seconds'].mean():.1f}",
        }
        metrics[f"{name}/without {part}"] = 100 * without["loss"].mean()
        metrics[f"{name}/{base}"] = 100 * whole["loss"].mean()
    return Section(
        "What each part of levr-c-plus buys",
        "Each row leaves one part out. The loss is the error, the distance of the challenge's score from 1, or the "
        "probabilities' Brier score. Seconds are the mean processor time of a reconstruction on one core.",
        pd.concat(samples).drop_duplicates(["set", "phantom", "method"]),
        {"Loss (%)": pd.DataFrame(rows).T},
        metrics=metrics,
    )
