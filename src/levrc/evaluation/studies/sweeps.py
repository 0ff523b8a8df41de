"""The error against the noise, and against the regularisation parameter α in every contrast case."""

import pandas as pd
from matplotlib.figure import Figure

from levrc.errors import check_range
from levrc.evaluation.phantom_sets import FEW_PHANTOMS
from levrc.evaluation.report import Section, error_table, half_interval, mean_errors
from levrc.evaluation.runner import Runner
from levrc.evaluation.scores import split_errors
from levrc.evaluation.trials import Trial
from levrc.plots.charts import gallery, line_plots

_COMPARED = ["levr-c", "tikhonov"]


def noise(runner: Runner) -> Section:
    levels = runner.config["noise_levels"]
    stored = runner.dataset("case-1.1").recipe.noise
    check_range("the least of noise_levels", min(levels), stored, 1.0)  # stored noise cannot be taken out
    trials = {
        level: runner.trials("case-1.1", runner.methods, FEW_PHANTOMS, noise_level=level if level > stored else None)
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
        best=min,
    )


def alpha(runner: Runner) -> Section:
    config = runner.config
    trials = [
        trial
        for case in config["cases"]
        for value in config["alphas"]
        for trial in runner.trials(case, _COMPARED, config["alpha_phantoms"], alpha=value)
    ]
    samples = runner.run(trials, "α").assign(alpha=[trial.settings.alpha for trial in trials])
    samples[["error_inside", "error_outside"]] = _split_by_learned_support(runner, trials)
    errors = samples.groupby(["set", "alpha", "method"], sort=False)["error"]
    samples["cell_mean"] = errors.transform("mean")
    samples["cell_interval"] = errors.transform(half_interval)

    means = 100 * errors.mean().unstack(sort=False)
    intervals = 100 * errors.agg(half_interval).unstack(sort=False)
    cells = means.join(intervals.add_suffix("/interval"))
    metrics = {f"{case}/{value:g}/{name}": row[name] for (case, value), row in cells.iterrows() for name in cells}
    tables = {
        f"{case}: error (%) over {rows['phantom'].nunique()} phantoms": error_table(rows, "alpha").rename(
            columns="α = {:g}".format
        )
        for case, rows in samples.groupby("set", sort=False)
    }
    return Section(
        "The regularisation parameter",
        "Every α sees the same phantoms of a case. E⁺ and E⁻ are absolute errors over pixels, inside and outside the "
        "learned support.",
        samples,
        tables,
        {
            "Mean errors against α, with their 95% intervals.": _curves(samples),
            "The first phantom.": _first_phantom(runner, trials),
        },
        metrics | means.mean().to_dict(),  # each method's mean over all cells is what a W&B sweep ranks by
        cells.reset_index(),
        best=min,
    )


def _split_by_learned_support(runner: Runner, trials: list[Trial]) -> list[tuple[float, float]]:
    """Split each trial's error by levr-c's support. As in the paper, that holds for Tikhonov's too."""
    learned = {(trial.source, trial.index): trial for trial in trials if trial.method == "levr-c"}
    supports = {phantom: runner.image(trial, "support") for phantom, trial in learned.items()}
    return [
        split_errors(runner.image(trial, "contrast"), runner.image(trial, "truth"), supports[trial.source, trial.index])
        for trial in trials
    ]


def _curves(samples: pd.DataFrame) -> Figure:
    panels = {}
    titles = {"percent": "E (%)", "error_inside": "E⁺, inside the support", "error_outside": "E⁻, outside it"}
    for case, rows in samples.assign(percent=100 * samples["error"]).groupby("set", sort=False):
        for measure, title in titles.items():
            cells = rows.groupby(["method", "alpha"])[measure].agg(["mean", half_interval])
            panels[f"{case}: {title}"] = {
                method: (cells.loc[method].index, *cells.loc[method].to_numpy().T) for method in _COMPARED
            }
    return line_plots(panels, "α")


def _first_phantom(runner: Runner, trials: list[Trial]) -> Figure:
    pairs: dict[str, list[Trial]] = {}
    for trial in trials:
        if (trial.source, trial.index) == (trials[0].source, 0):
            pairs.setdefault(f"α = {trial.settings.alpha:g}", []).append(trial)
    truth = {"truth": [runner.image(trials[0], "truth")] * len(_COMPARED)}
    columns = {title: [runner.image(trial, "contrast") for trial in pair] for title, pair in pairs.items()}
    errors = {title: [f"{runner.image(trial, 'error'):.1%}" for trial in pair] for title, pair in pairs.items()}
    return gallery(truth | columns, _COMPARED, errors, "truth")
