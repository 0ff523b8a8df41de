"""The score of the Kuopio Tomography Challenge, on its measured targets and on simulations of its tank."""

from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from levrc.errors import InputError
from levrc.evaluation.report import Section, label
from levrc.evaluation.runner import Runner
from levrc.evaluation.scores import CHALLENGE_PIXELS
from levrc.evaluation.targets import LEVELS, Target, find_targets
from levrc.evaluation.trials import Trial
from levrc.evaluation.variants import UNREFERENCED, variant
from levrc.plots.charts import gallery


def measured_targets(config: dict[str, Any]) -> list[tuple[int, Target]]:
    """List each of the config's levels with each target that serves it."""
    folder, levels = config["tank"]["folder"], config["tank"]["levels"]
    if folder is None or not levels or not set(levels) <= set(LEVELS):
        raise InputError("the tank study needs tank.folder=FOLDER, and tank.levels from 1 to 7.")
    pairs = [
        (level, each) for level, each in product(levels, find_targets(Path(folder))) if each.level in (None, level)
    ]
    if not pairs:
        raise InputError(f"{folder}: it has no target of levels {levels}. Change tank.levels.")
    return pairs


def measured(runner: Runner) -> Section:
    if not (methods := [name for name in runner.methods if name not in ("deep-calderon", "fc-unet")]):
        raise InputError("these methods have no network for the challenge's tank. Change methods.")
    if "levr-c-plus" in methods:
        methods.insert(methods.index("levr-c-plus"), UNREFERENCED)
    trials = [
        Trial(
            "measured",
            target.number,
            method,
            runner.settings_for(method, target.measurement.setup, pixels=_pixels(method)),
            level=level,
            target=target,
        )
        for level, target in measured_targets(runner.config)
        for method in methods
    ]
    text = (
        "Measured by Räsänen, Kuusela, Jauhiainen, Arif, Scheel, Savolainen and Seppänen (doi:10.5281/zenodo.10986692, "
        "CC BY 4.0). Each level loses two more electrodes. A perfect labelling scores 1."
    )
    return _section("The Kuopio Tomography Challenge", text, runner, trials)


def simulated(runner: Runner) -> Section:
    trials = levelled(runner, "tank", ["levr-c-plus/network", "levr-c-plus"])
    text = (
        "The challenge's score on imperfect simulations of its tank, with each phantom at one level. They include "
        "faint agar and small rods, so they are harder than its training targets."
    )
    return _section("Simulated tanks", text, runner, trials)


def hard(runner: Runner) -> Section:
    trials = levelled(runner, "hard-tank", ["levr-c-plus/network", UNREFERENCED, "levr-c-plus"])
    text = "The same with plastic and metal that is thin, pointed, or small among large objects."
    return _section("Hard simulated tanks", text, runner, trials)


def levelled(runner: Runner, name: str, methods: list[str]) -> list[Trial]:
    """List trials that put each phantom at one level of the challenge."""
    trials = runner.trials(name, methods, pixels=CHALLENGE_PIXELS)
    return [replace(trial, level=LEVELS[trial.index % len(LEVELS)]) for trial in trials]


def _pixels(method: str) -> int:
    """Choose a method's N. For Gauss-Newton, a finer grid costs four times as much and shows no more."""
    return 128 if "iterations" in variant(method).reads else CHALLENGE_PIXELS


def _section(title: str, text: str, runner: Runner, trials: list[Trial]) -> Section:
    samples = runner.run(trials, title)
    by_method = samples.groupby("method", sort=False)["score"]
    table = samples.pivot_table("score", "method", "level", sort=False).rename(columns="level {}".format)
    table = table.assign(mean=by_method.mean(), **{f"sum of {by_method.size().iloc[0]}": by_method.sum()})
    ours = [trial for trial in trials if trial.method == trials[-1].method]
    ours = ours[:: max(len(ours) // 6, 1) | 1][:6]
    columns = {
        f"{trial.index}, level {trial.level}": [runner.image(trial, key) for key in ("truth", "sign")] for trial in ours
    }
    captions = {name: ["", f"{runner.image(trial, 'score'):.2f}"] for name, trial in zip(columns, ours, strict=True)}
    return Section(
        title,
        text,
        samples,
        {"Mean score": pd.DataFrame(table.map("{:.3f}".format).rename(index=label))},
        {"Blue is resistive and red conductive.": gallery(columns, ["truth", trials[-1].method], captions)},
        by_method.mean().to_dict(),
        best=max,
    )
