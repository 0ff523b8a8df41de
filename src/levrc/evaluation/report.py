"""An evaluation's folder, with a report that needs no other file. It is written at the end, so it never mixes two."""

import base64
import io
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure
from scipy import stats

from levrc.files import Outputs
from levrc.methods.registry import METHODS

LABELS = {
    "zero": "a blank image",
    "true-support": "levr-c on the true support",
    "levr-c/support": "levr-c",
    "levr-c-plus/network": "the network of levr-c-plus alone",
    "levr-c-plus/no reference": "levr-c-plus with no reference",
}
FORMAT_VERSION = 3  # version 2 has no tables/ and no leaderboard
_HEADLINES = {  # few enough for `dvc metrics show` to fit a terminal
    "dice": ("support", "fresh/levr-c/dice"),
    "levr-c": ("cases", "case-1.1/levr-c"),
    "levr-c-plus": ("cases", "case-1.1/levr-c-plus"),
    "tank": ("simulated-tank", "levr-c-plus"),
}


class Bold(str):
    """A table's cell that a study has marked as among the best."""


@dataclass
class Section:
    """What a study found."""

    title: str
    text: str
    samples: pd.DataFrame  # one row for each trial
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # by caption
    figures: dict[str, Figure] = field(default_factory=dict)  # by caption
    metrics: dict[str, float] = field(default_factory=dict)
    curve: pd.DataFrame | None = None  # for `dvc plots`
    files: dict[str, str] = field(default_factory=dict)  # further texts for the folder, by their names
    best: Callable[..., Any] | None = None  # min or max, if the tables compare methods

    def best_cells(self, table: pd.DataFrame) -> set[tuple[str, str]]:
        """Find the row of the best method in each column. Quoted figures and variances do not compete."""
        if self.best is None:
            return {cell for cell, text in table.stack().items() if isinstance(text, Bold)}
        rows = (
            table[table.index.isin(list(METHODS)) | table.index.str.contains(":\\w")]
            .filter(regex="^(?!var)")
            .dropna(axis=1)
        )
        if len(rows) < 2:
            return set()
        figures = rows.map(lambda cell: float(cell.split()[0]))
        return {(row, key) for key, own in figures.items() for row in own.index[own == self.best(own)]}

    @cached_property
    def pictures(self) -> list[bytes]:
        return [_png(figure) for figure in self.figures.values()]


def label(method: str) -> str:
    return LABELS.get(method, method)


def half_interval(values: pd.Series) -> float:
    """t s / √n: the half-width of the mean's 95% confidence interval, by Student's t. One value has none."""
    return float(stats.t.ppf(0.975, len(values) - 1) * values.sem())


def percent_interval(values: pd.Series) -> str:
    half = f" ± {100 * half_interval(values):.2f}" if len(values) > 1 else ""
    return f"{100 * values.mean():.2f}{half}"


def error_table(samples: pd.DataFrame, across: str) -> pd.DataFrame:
    """Tabulate errors with methods down and the column `across` across, both in their order of appearance."""
    cells = samples.groupby(["method", across], sort=False)["error"].agg(percent_interval).unstack(sort=False)
    return cells.rename(index=label).rename_axis(index=None, columns=None)


def mean_errors(samples: pd.DataFrame, across: str) -> dict[str, float]:
    means = samples.groupby([across, "method"], sort=False)["error"].mean()
    return {f"{group}/{method}": 100 * value for (group, method), value in means.items()}


def render_report(sections: dict[str, Section], weights: list[dict[str, str]], settings: dict[str, Any]) -> str:
    template = Environment(loader=PackageLoader("levrc.evaluation", "."), autoescape=True).get_template("report.html")
    pictures = {name: [base64.b64encode(png).decode() for png in part.pictures] for name, part in sections.items()}
    return template.render(sections=sections, pictures=pictures, weights=weights, settings=settings)


def _png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png")
    return stream.getvalue()


def folder_contents(sections: dict[str, Section], report: str, weights: list[dict[str, str]]) -> dict[str, bytes]:
    """Give each file's bytes, by its path in the folder."""
    metrics = {
        name: {key: round(float(value), 4) for key, value in section.metrics.items() if pd.notna(value)}
        for name, section in sections.items()
    }
    summary = {name: metrics[study][key] for name, (study, key) in _HEADLINES.items() if key in metrics.get(study, {})}
    files = {
        "report.html": report.encode(),
        "metrics.json": _json({"format_version": FORMAT_VERSION} | metrics),
        "summary.json": _json(summary),
        "weights.json": _json(weights),
    }
    for name, section in sections.items():
        files |= {file: text.encode() for file, text in section.files.items()}
        files[f"samples/{name}.csv"] = _csv(section.samples)
        for number, table in enumerate(section.tables.values(), start=1):
            files[f"tables/{name}-{number}.csv"] = _csv(table.rename_axis("").reset_index())
        if section.curve is not None:
            files[f"plots/{name}.csv"] = _csv(section.curve)
        for number, picture in enumerate(section.pictures, start=1):
            files[f"figures/{name}-{number}.png"] = picture
    return files


def write_folder(out: Path, files: dict[str, bytes], job: object) -> Path:
    """Write the files, and give their folder: `out`, or a numbered one if that holds another evaluation."""
    with Outputs(out, job, is_folder=True) as outputs:
        for name, content in files.items():
            outputs.file(name).write_bytes(content)
    for folder in ("samples", "plots", "figures", "tables"):
        (outputs.stem / folder).mkdir(exist_ok=True)  # DVC expects each, also when it is empty
    return outputs.stem


def _json(value: object) -> bytes:
    return (json.dumps(value, indent=2) + "\n").encode()


def _csv(table: pd.DataFrame) -> bytes:
    return table.to_csv(index=False, float_format="%.6g").encode()
