"""The error against the noise."""

from levrc.evaluation.report import Section, error_table, mean_errors
from levrc.evaluation.runner import Runner
from levrc.plots.curves import line_plots

NOISE_PHANTOMS = 20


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
        "Case 1.1 with more noise. No method is told the level, which is estimated from reciprocity.",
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
