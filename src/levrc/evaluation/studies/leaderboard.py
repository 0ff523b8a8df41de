"""Any methods side by side: each tuned on validation phantoms, and then scored on the test sets."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from levrc.errors import InputError, check_range
from levrc.evaluation.phantom_sets import FEW_PHANTOMS
from levrc.evaluation.ranking import MEASURES, as_latex, as_markdown, ranked, tables_of
from levrc.evaluation.report import Section
from levrc.evaluation.runner import Runner
from levrc.evaluation.studies.tanks import measured_targets
from levrc.evaluation.targets import LEVELS, Target, find_bodies
from levrc.evaluation.trials import Trial, try_trial
from levrc.experiment.config import overridden
from levrc.inverse.pixels.gauss_newton import PAPER_NOISE
from levrc.methods.method import Settings
from levrc.methods.registry import method_named

SETS = ("circles", "shapes", "wild")
_TEXT = (
    "Each cell has the mean over the phantoms and its 95% interval. Bold marks the best, and those that a paired "
    "t-test cannot tell from it at 5%. Each method's setting was tuned on validation phantoms for each noise level. "
    "With several training seeds, the standard deviation of their means follows in brackets. The interval and "
    "the test are for the mean over those seeds, and do not allow for other seeds."
)


def leaderboard(runner: Runner) -> Section:
    config = runner.config
    check_range("the least of noise_levels", min(config["noise_levels"]), PAPER_NOISE, 1.0)
    changed = overridden()
    if config["studies"] == ["leaderboard"] and (
        tuned := changed & {"solver.alpha", "solver.radius", "solver.noise_figure"}
    ):
        raise InputError(f"{min(tuned)} has no effect on the leaderboard, which tunes it. Leave it out.")
    if "bodies" in changed and config["bodies"] and not any(Path(config["bodies"]).glob("*_truth.npz")):
        raise InputError(f"{config['bodies']}: there is no NAME_truth.npz in it. Check `bodies`, or set it to null.")
    most = min(config["phantoms"] or FEW_PHANTOMS, FEW_PHANTOMS)
    validation = Runner(config | {"split": "validation", "phantoms": -(-most // 4)})
    bodies = find_bodies(Path(config["bodies"])) if config["bodies"] and Path(config["bodies"]).is_dir() else []
    bodies = bodies[:: -(-len(bodies) // config["phantoms"]) or 1] if config["phantoms"] else bodies
    parts = []
    for noise in config["noise_levels"]:
        tests = [*_phantoms(runner, SETS, noise), *(_target("bodies", each, noise_level=noise) for each in bodies)]
        parts.append(_scored(runner, tests, validation, [*_phantoms(validation, SETS, noise)], f"{noise:g}"))
    if config["tank"]["folder"]:
        tanks = [_target("tank", target, level=level) for level, target in measured_targets(config)]
        simulated = [replace(each, level=LEVELS[3 * each.index % 7]) for each in _phantoms(validation, ["tank"], None)]
        parts.append(_scored(runner, tanks, validation, simulated, "measured"))
    samples = pd.concat(parts, ignore_index=True)
    cells = ranked(samples)
    versions = [f"{name} {runner.dataset(name).recipe.digest}" for name in SETS]
    text = f"{_TEXT} The {config['split']} sets are {', '.join(versions)}."
    tables = tables_of(cells)
    failures = [f"{row.method}: {row.failure}" for row in cells.dropna(subset="failure").itertuples()]
    for failure in dict.fromkeys(failures):
        print(f"levrc: warning: {failure}", file=sys.stderr)
    notes = [text, *dict.fromkeys(failures)]
    keys = cells[["set", "noise", "method"]].agg("/".join, axis=1)
    whole = cells.assign(entry=keys)[cells["failed"] == 0]  # a mean of the few that did not fail would mislead
    figures = whole.set_index("entry").filter(list(MEASURES)).stack()
    return Section(
        "Leaderboard",
        " ".join(notes),
        samples,
        tables,
        metrics={f"{key}/{name}": value for (key, name), value in figures.items()},
        curve=whole,
        files={
            "leaderboard.md": as_markdown(tables, notes),
            "leaderboard.tex": as_latex(tables, text),
            "leaderboard.csv": cells.to_csv(index=False, float_format="%.6g"),
        },
    )


def _phantoms(runner: Runner, sets: Any, noise: float | None) -> Iterator[Trial]:
    """Yield a trial for each phantom, with no method yet."""
    return (Trial(name, n, "", Settings(), noise) for name in sets for n in runner.indices(name, FEW_PHANTOMS))


def _target(name: str, target: Target, **fields: Any) -> Trial:
    return Trial(name, target.number, "", Settings(), target=target, **fields)


def _scored(runner: Runner, tests: list[Trial], validation: Runner, tuning: list[Trial], noise: str) -> pd.DataFrame:
    """Tune each method, and run it with each of its seeds."""
    setup, trials, rows = validation.dataset(tuning[0].source).setup, [], []
    for name in runner.methods:
        method, seeds = runner.networks.seeds(name, setup)
        settings = [replace(runner.settings, weights=each, pixels=128 if tuning[0].level else 80) for each in seeds]
        tuned = _tuned(validation, [replace(each, method=method, settings=settings[0]) for each in tuning])
        for (seed, own), (number, test) in product(enumerate(settings), enumerate(tests)):
            case = test.target.checksum[:10] if test.target else str(number)  # a tank is one phantom at all its levels
            trials.append(replace(test, method=method, settings=own, tuned=tuned))
            setting = ", ".join(f"{key}={value}" for key, value in tuned)
            rows.append({"method": name, "noise": noise, "case": case, "seed": seed, "setting": setting})
    outcomes = runner.run(trials, f"Leaderboard, noise {noise}", try_trial)
    return outcomes.drop(columns="method").join(pd.DataFrame(rows))


def _tuned(validation: Runner, trials: list[Trial]) -> tuple[tuple[str, float], ...]:
    """Choose the setting that fails least often, and then has the least error or the best score."""
    if not (grid := method_named(trials[0].method).tuning):
        return ()
    if not (choices := [tuple(zip(grid, values, strict=True)) for values in product(*grid.values())]):
        raise InputError(f"the `tuning` of {trials[0].method} has an empty list. Give each keyword some values.")
    tried = [replace(trial, tuned=choice) for choice in choices for trial in trials]
    outcomes = validation.run(tried, f"Tuning {trials[0].method}", try_trial).reindex(columns=["error", "score"])
    losses = outcomes["error"].fillna(-outcomes["score"]).to_numpy(float).reshape(len(choices), -1)
    return choices[np.lexsort([np.nansum(losses, axis=1), np.isnan(losses).sum(axis=1)])[0]]
