"""One thing varied at a time: the noise, and the parts of levr-c-plus."""

import pandas as pd

from levrc.evaluation.report import Section, error_table, mean_errors
from levrc.evaluation.runner import Runner
from levrc.plots.curves import line_plots

NOISE_PHANTOMS, ABLATION_PHANTOMS = 20, 20
ABLATION = {
    "levr-c": "levr-c",
    "levr-c-plus/gauss-newton": "+ linearised images for the network",
    "levr-c-plus/coarse": "+ curves in place of pixels",
    "levr-c-plus/corrected": "+ correction on a fine mesh",
    "levr-c-plus/repaired": "+ search for overlooked inclusions",
    "levr-c-plus": "+ smooth fallback = levr-c-plus",
}


def noise(runner: Runner) -> Section:
    levels = runner.config["noise_levels"]
    stored = runner.dataset("case-1.1").recipe.noise
    trials = {
        level: runner.trials("case-1.1", runner.methods, NOISE_PHANTOMS, noise_level=level if level > stored else None)
        for level in levels
    }
    samples = runner.run([trial for group in trials.values() for trial in group], "Noise")
    samples["noise"] = [level for level, group in trials.items() for _ in group]
    means = 100 * samples.groupby(["noise", "method"])["error"].mean().unstack()
    lines = {method: (means.index, means[method]) for method in runner.methods}
    return Section(
        "Noise",
        "Case 1.1 with more noise. No method is told the level; levr-c-plus estimates it from reciprocity, and "
        "levr-c and Tikhonov keep their α.",
        samples,
        {
            f"Error (%) over {samples['phantom'].nunique()} phantoms": error_table(samples, "noise").rename(
                columns="δ = {:g}".format
            )
        },
        {"Mean error against the noise level.": line_plots({"error (%)": lines}, "δ")},
        mean_errors(samples, "noise"),
        means.reset_index(),
    )


def ablation(runner: Runner) -> Section:
    trials = [t for name in ("case-1.1", "smooth") for t in runner.trials(name, list(ABLATION), ABLATION_PHANTOMS)]
    samples = runner.run(trials, "Ablation")
    circles = samples[samples["set"] == "case-1.1"].groupby("method")
    extras = {
        "Dice on case-1.1 (%)": (100 * circles["dice"].mean()).map("{:.2f}".format),
        "seconds": samples.groupby("method")["seconds"].mean().map("{:.2f}".format),
    }
    table = error_table(samples, "set").join(pd.DataFrame(extras)).rename(index=ABLATION)
    return Section(
        "What each part of levr-c-plus buys",
        "Each row adds one part to the row above. Seconds are the mean processor time of a reconstruction on one core.",
        samples,
        {f"Error (%) over {samples['phantom'].nunique()} phantoms a set": table},
        metrics=mean_errors(samples, "set"),
    )
