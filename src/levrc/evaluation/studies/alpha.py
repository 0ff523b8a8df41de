"""The sweep over the regularisation parameter: every α × every contrast case, for levr-c and Tikhonov."""

import pandas as pd
from matplotlib.figure import Figure

from levrc.evaluation.report import Section, error_table, half_interval
from levrc.evaluation.runner import Runner
from levrc.evaluation.scores import split_errors
from levrc.evaluation.trials import Trial
from levrc.plots.curves import line_plots
from levrc.plots.gallery import gallery

METHODS = ["levr-c", "tikhonov"]
_CELL = ["set", "alpha", "method"]
_MEASURES = {"percent": "E (%)", "error_inside": "E⁺, inside the support", "error_outside": "E⁻, outside it"}


def alpha(runner: Runner) -> Section:
    config = runner.config
    trials = [
        trial
        for case in config["cases"]
        for value in config["alphas"]
        for trial in runner.trials(case, METHODS, config["alpha_phantoms"], alpha=value)
    ]
    samples = runner.run(trials, "α").assign(alpha=[trial.settings.alpha for trial in trials])
    samples[["error_inside", "error_outside"]] = _split_by_learned_support(runner, trials)
    errors = samples.groupby(_CELL, sort=False)["error"]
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
    for case, rows in samples.assign(percent=100 * samples["error"]).groupby("set", sort=False):
        for measure, title in _MEASURES.items():
            cells = rows.groupby(["method", "alpha"])[measure].agg(["mean", half_interval])
            panels[f"{case}: {title}"] = {
                method: (cells.loc[method].index, *cells.loc[method].to_numpy().T) for method in METHODS
            }
    return line_plots(panels, "α")


def _first_phantom(runner: Runner, trials: list[Trial]) -> Figure:
    pairs: dict[str, list[Trial]] = {}
    for trial in trials:
        if (trial.source, trial.index) == (trials[0].source, 0):
            pairs.setdefault(f"α = {trial.settings.alpha:g}", []).append(trial)
    truth = {"truth": [runner.image(trials[0], "truth")] * len(METHODS)}
    columns = {title: [runner.image(trial, "contrast") for trial in pair] for title, pair in pairs.items()}
    errors = {title: [f"{runner.image(trial, 'error'):.1%}" for trial in pair] for title, pair in pairs.items()}
    return gallery(truth | columns, METHODS, errors, "truth")
