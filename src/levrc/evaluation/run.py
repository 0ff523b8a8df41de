"""One evaluation, from a composed config to its tables, metrics and report."""

import json
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import wandb

from levrc.errors import InputError, unknown
from levrc.evaluation.report import Section, png, write_report
from levrc.evaluation.runner import Runner
from levrc.evaluation.studies import appendix, paper, sweeps, tanks
from levrc.experiment.tracking import tracked
from levrc.files import replacing, write_text
from levrc.methods.named import METHODS

FORMAT_VERSION = 1
STUDIES: dict[str, Callable[[Runner], Section]] = {
    "support": paper.support,
    "cases": paper.cases,
    "training": paper.training,
    "unfamiliar": paper.unfamiliar,
    "noise": sweeps.noise,
    "alpha": sweeps.alpha,
    "appendix": appendix.appendix,
    "ablation": sweeps.ablation,
    "simulated-tank": tanks.simulated,
    "tank": tanks.measured,
}


def evaluate(config: dict[str, Any]) -> Path:
    config = config | {"studies": _names(config, "studies", STUDIES), "methods": _names(config, "methods", METHODS)}
    if config["phantoms"] is not None and config["phantoms"] < 1:
        raise InputError("phantoms must be at least 1, or null for all.")
    runner, out = Runner(config), Path(config["out"])
    sections: dict[str, Section] = {}
    pictures: dict[str, list[bytes]] = {}
    with tracked(config, "evaluate", Path(config["paths"]["runs"]) / "evaluate") as run:
        for name in dict.fromkeys(config["studies"] + ["tank"] * bool(config["tank"]["folder"])):
            section = sections[name] = STUDIES[name](runner)
            pictures[name] = [png(figure) for figure in section.figures.values()]
            _publish(name, section, pictures[name], out, run)
    metrics = {name: {k: round(float(v), 4) for k, v in section.metrics.items()} for name, section in sections.items()}
    write_text(out / "metrics.json", json.dumps({"format_version": FORMAT_VERSION} | metrics, indent=2) + "\n")
    facts = {"levrc": version("levrc"), "split": config["split"]} | config["solver"]
    facts |= {f"weights of {method}": path and Path(path).name for method, path in config["weights"].items()}
    write_report(
        out / "report.html", sections, pictures, {k: "as shipped" if v is None else v for k, v in facts.items()}
    )
    return out / "report.html"


def _names(config: dict[str, Any], key: str, known: dict[str, Any]) -> list[str]:
    names = [config[key]] if isinstance(config[key], str) else list(config[key] or [])
    for name in names or [""]:
        if name not in known:
            raise unknown(f"name in {key}", name, known)
    return names


def _publish(name: str, section: Section, pictures: list[bytes], out: Path, run: Any) -> None:
    """To the terminal, the output folder and W&B."""
    for caption, table in section.tables.items():
        print(f"\n{section.title}. {caption}\n{table.fillna('').rename_axis(index=None, columns=None).to_string()}\n")
    write_text(out / "samples" / f"{name}.csv", section.samples.to_csv(index=False, float_format="%.6g"))
    if section.curve is not None:
        write_text(out / "plots" / f"{name}.csv", section.curve.to_csv(index=False, float_format="%.6g"))
    logged: dict[str, Any] = {f"{name}/{key}": value for key, value in section.metrics.items()}
    logged[f"{name}/samples"] = wandb.Table(dataframe=section.samples)
    for number, (caption, picture) in enumerate(zip(section.figures, pictures, strict=True), start=1):
        with replacing(path := out / "figures" / f"{name}-{number}.png") as scratch:
            scratch.write_bytes(picture)
        logged[f"{name}/figure-{number}"] = wandb.Image(str(path), caption=caption)
    run.log(logged)
