"""The paper's tables and galleries."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from levrc.evaluation.phantom_sets import BODIES, CASES, UNFAMILIAR
from levrc.evaluation.report import Section, error_table, half_interval, label, mean_errors, percent_interval
from levrc.evaluation.runner import Runner
from levrc.evaluation.trials import Trial
from levrc.experiment.overlap import OVERLAPS
from levrc.plots.charts import gallery

PUBLISHED_OVERLAPS = {"dice": (0.9750, 1.64e-4), "recall": (0.9880, 3.67e-4), "precision": (0.9633, 3.95e-4)}
PUBLISHED_ERRORS = {
    "calderon": ("37.60", "49.84", "58.79"),
    "tikhonov": ("20.46", "28.52", "35.15"),
    "deep-calderon": ("13.28", "18.72", "26.84"),
    "levr-c": ("9.56", "13.22", "15.74"),
}


def support(runner: Runner) -> Section:
    methods = [{"levr-c": "levr-c/support"}.get(name, name) for name in runner.methods if name.startswith("levr-c")]
    methods = methods or ["levr-c/support"]
    samples = runner.run(runner.trials("circles", methods), "Support")
    measured = {
        label(method): {name: (rows[name].mean(), rows[name].var()) for name in OVERLAPS}
        for method, rows in samples.groupby("method", sort=False)
    }
    table = {
        row: {f"{name.title()} (%)": f"{100 * mean:.2f}" for name, (mean, _) in values.items()}
        | {f"var({name.title()})": f"{variance:.1e}" for name, (_, variance) in values.items()}
        for row, values in ({"published: levr-c": PUBLISHED_OVERLAPS} | measured).items()
    }
    tables = {f"{samples['phantom'].nunique()} phantoms of the Circle Dataset": pd.DataFrame(table).T}
    metrics = {f"{row}/{name}": 100 * mean for row, values in measured.items() for name, (mean, _) in values.items()}

    if "levr-c/support" in methods:
        fresh = runner.run(runner.trials("fresh-circles", ["levr-c/support"]), "Support, on fresh phantoms")
        row = {f"{name.title()} (%)": percent_interval(fresh[name]) for name in OVERLAPS}
        tables[f"{len(fresh)} fresh phantoms"] = pd.DataFrame(row, ["levr-c"])
        for name in OVERLAPS:
            metrics[f"fresh/levr-c/{name}"] = 100 * fresh[name].mean()
            metrics[f"fresh/levr-c/{name}/interval"] = 100 * half_interval(fresh[name])
        samples = pd.concat([samples, fresh])
    return Section(
        "The support (Table 1)",
        "For levr-c this is the network's thresholded output, and for levr-c-plus the support of the final image. "
        "Some circles have almost no contrast, and count all the same. They make the mean of 100 phantoms unsteady, "
        "so levr-c is also scored on many more.",
        samples[["set", "phantom", "method", *OVERLAPS]],
        tables,
        metrics=metrics,
        best=max,
    )


def cases(runner: Runner) -> Section:
    trials = [
        trial
        for case in runner.config["cases"]
        for trial in runner.trials(case, ["zero", *runner.methods, "true-support"])
    ]
    samples = runner.run(trials, "Cases")
    table = _with_share_not_sharp(samples)
    quoted = pd.DataFrame({f"published: {name}": row for name, row in PUBLISHED_ERRORS.items()}, list(CASES)).T
    shown = [(case, index) for case in runner.config["cases"] for index in runner.indices(case, 2)]
    return Section(
        "Contrasts 2, 3 and 4 (Table 2)",
        "Circles on the square, simulated at N = 320 with noise 1e-4 and inverted at N = 80. The true support shows "
        "the best that the paper's Gauss-Newton can do with a perfect network.",
        samples,
        {f"Error (%) over {samples['phantom'].nunique()} phantoms a case": pd.concat([table, quoted[table.columns]])},
        {"The first phantoms of each case, with their errors.": _gallery(runner, trials, shown)},
        mean_errors(samples, "set"),
        best=min,
    )


def unfamiliar(runner: Runner) -> Section:
    text = (
        "The networks of levr-c and Deep Calderón have seen only conductive circles. That of levr-c-plus has seen "
        "other phantoms with sharp shapes of these kinds, but never a smooth one."
    )
    return _families(runner, UNFAMILIAR, runner.methods, "Phantoms unlike the Circle Dataset", text)


def bodies(runner: Runner) -> Section:
    text = (
        "Corners far from the boundary, small bumps, edges on slopes, and one object inside another. Only the methods "
        "that are meant for any body are scored."
    )
    general = [method for method in runner.methods if method not in ("calderon", "deep-calderon", "levr-c", "greit")]
    return _families(runner, (*BODIES, "uneven"), general or runner.methods, "Sharp and smooth bodies", text)


def _families(runner: Runner, families: Sequence[str], methods: list[str], title: str, text: str) -> Section:
    trials = [trial for family in families for trial in runner.trials(family, methods)]
    samples = runner.run(trials, title)
    shown = [(family, index) for family in families for index in runner.indices(family, 2)]
    return Section(
        title,
        text,
        samples,
        {f"Error (%) over {samples['phantom'].nunique()} phantoms a family": _with_share_not_sharp(samples)},
        {"The first phantoms of each family, with their errors.": _gallery(runner, trials, shown, with_support=True)},
        mean_errors(samples, "set"),
        best=min,
    )


def _with_share_not_sharp(samples: pd.DataFrame) -> pd.DataFrame:
    table, ours = error_table(samples, "set"), samples[samples["method"] == "levr-c-plus"]
    if len(ours):
        shares = ours["model"].isin(["smooth", "mixed"]).groupby(ours["set"]).mean()
        table.loc["share that levr-c-plus draws smooth or mixed"] = shares.map("{:.0%}".format)
    return table


def _gallery(
    runner: Runner, trials: list[Trial], shown: Sequence[tuple[str, int]], with_support: bool = False
) -> Figure:
    found = {(trial.source, trial.index, trial.method): trial for trial in trials}
    methods = [method for method in runner.methods if (*shown[0], method) in found]
    chosen = {method: [found[(*row, method)] for row in shown] for method in methods}
    columns = {"truth": [runner.image(trial, "truth") for trial in chosen[methods[0]]]}
    if with_support and "levr-c" in chosen:
        columns["predicted support"] = [runner.image(trial, "support") for trial in chosen["levr-c"]]
    columns |= {method: [runner.image(trial, "contrast") for trial in column] for method, column in chosen.items()}
    errors = {method: [f"{runner.image(trial, 'error'):.1%}" for trial in column] for method, column in chosen.items()}
    return gallery(columns, [name for name, _ in shown], errors, "truth", masks=["predicted support"])
