"""One evaluation, from a composed config to its tables, metrics and report."""

import io
from collections.abc import Callable, Collection
from dataclasses import dataclass, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import wandb
from PIL import Image

from levrc.errors import InputError, check_choice, check_range
from levrc.evaluation.phantom_sets import CASES
from levrc.evaluation.report import Section, folder_contents, render_report, write_folder
from levrc.evaluation.runner import Runner
from levrc.evaluation.studies import ablation, appendix, networks, objects, paper, sweeps, tanks
from levrc.evaluation.studies.leaderboard import leaderboard
from levrc.experiment.config import check_keys, checked, sweep_job
from levrc.experiment.tracking import run_name, tracked
from levrc.methods.method import Settings
from levrc.methods.registry import METHODS, method_named

STUDIES: dict[str, Callable[[Runner], Section]] = {
    "support": paper.support,
    "cases": paper.cases,
    "training": networks.training,
    "held-out": networks.held_out,
    "unfamiliar": paper.unfamiliar,
    "bodies": paper.bodies,
    "noise": sweeps.noise,
    "alpha": sweeps.alpha,
    "appendix": appendix.appendix,
    "ablation": ablation.ablation,
    "simulated-tank": tanks.simulated,
    "hard-tank": tanks.hard,
    "uncertainty": objects.uncertainty,
    "volumes": objects.volumes,
    "tank": tanks.measured,
    "leaderboard": leaderboard,
}


def evaluate(config: dict[str, Any]) -> Path:
    """Run the config's studies, write their folder, and give the report's path."""
    config = _checked(config)
    runner = Runner(config)
    out = Path(config["out"], sweep_job() or "")
    sections: dict[str, Section] = {}
    with tracked(config, "evaluate", run_name("evaluation"), Path(config["paths"]["runs"]) / "evaluate") as run:
        with_tank = config["tank"]["folder"] and "leaderboard" not in config["studies"]  # which scores it itself
        for name in dict.fromkeys(config["studies"] + ["tank"] * bool(with_tank)):
            sections[name] = STUDIES[name](runner)
            _show(name, sections[name], run)
        weights = runner.networks.scored()
        run.summary["weights"] = weights
        for network in weights:
            print(f"Scored {network['method']} with {network['weights']}")
        settings = {"levrc": version("levrc"), "split": config["split"]} | config["solver"]
        report = render_report(sections, weights, settings)
        job = {key: value for key, value in config.items() if key not in ("logger", "parallel", "paths", "out")}
        out = write_folder(out, folder_contents(sections, report, weights), job)
    return out / "report.html"


@dataclass
class _Choices:
    """The keys of conf/evaluate.yaml whose types are checked."""

    studies: list[str]
    methods: list[str]
    cases: list[str]
    alphas: list[float]
    noise_levels: list[float]
    phantoms: int | None
    alpha_phantoms: int | None


def _checked(config: dict[str, Any]) -> dict[str, Any]:
    """Check a config. One value in place of a list, as a sweep gives it, is taken for a list of one."""
    check_keys(config, "evaluate")
    given = {each.name: config[each.name] for each in fields(_Choices)}
    given |= {key: [value] for key, value in given.items() if not (key.endswith("phantoms") or isinstance(value, list))}
    choices = checked("", given, _Choices)
    known: dict[str, Collection[str]] = {"studies": STUDIES, "methods": [*METHODS, *config["weights"]], "cases": CASES}
    for key, values in choices.items():
        if not isinstance(values, list):
            check_range(key, values, 1, 10**9)
            continue
        if not values:
            raise InputError(f"{key} is empty. Give at least one.")
        choices[key] = list(dict.fromkeys(values))
        for value in values:
            if key not in known:
                check_range(f"one of {key}", value, 0.0, 1e6)
            elif key == "methods" and ":" in value:
                method_named(value)
            else:
                check_choice(f"name in {key}", value, known[key])
    for key in config["solver"].keys() & {"pixels", "weights"}:
        raise InputError(f"solver.{key} has no effect, since each study sets it. Weights go under `weights`.")
    config = config | {"tank": config["tank"] | {"levels": np.ravel(config["tank"]["levels"]).tolist()}}
    return config | choices | {"solver": checked("solver", config["solver"], Settings)}


def _show(name: str, section: Section, run: wandb.Run) -> None:
    """Show a study's section in the terminal and in W&B."""
    for caption, table in section.tables.items():
        print(f"\n{section.title}. {caption}\n{table.fillna('').rename_axis(index=None, columns=None).to_string()}\n")
    logged: dict[str, Any] = dict(section.metrics)
    logged["samples"] = wandb.Table(dataframe=section.samples)
    if section.curve is not None:
        logged["curve"] = wandb.Table(dataframe=section.curve)
    for number, (caption, picture) in enumerate(zip(section.figures, section.pictures, strict=True), start=1):
        logged[f"figure-{number}"] = wandb.Image(Image.open(io.BytesIO(picture)), caption=caption)
    run.log({f"{name}/{key}": value for key, value in logged.items()})
