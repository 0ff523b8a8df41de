"""The report: one HTML file that needs no other."""

import base64
import io
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure
from scipy import stats

LABELS = {
    "zero": "guess m = 0",
    "true-support": "levr-c on the true support",
    "levr-c/support": "levr-c",
    "levr-c-plus/network": "the network of levr-c-plus alone",
    "levr-c-plus/no reference": "levr-c-plus with no reference",
}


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
