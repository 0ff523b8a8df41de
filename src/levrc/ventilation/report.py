"""An analysis as files, and in words."""

import csv
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from levrc.ventilation.analysis import Analysis
from levrc.ventilation.measures import LAYERS, numbering

FORMAT_VERSION = 2  # version 1 has a `source`, no codes, notes or steps, and an inhomogeneity without the mirror image
RESEARCH_ONLY = "levrc is for research. It is not a medical device."


def write_summary(path: Path, analysis: Analysis) -> None:
    image = analysis.tidal_image
    document = {
        "format_version": FORMAT_VERSION,
        "disclaimer": RESEARCH_ONLY,
        "setup": analysis.setup.name,
        "numbering": numbering(analysis.setup),
        "frames": len(analysis.numbers),
        "frames_per_second": analysis.rate,
        **{key: _plain(value) for key, value in analysis.summary.items()},
        "steps": [{key: _plain(value) for key, value in step.items()} for step in analysis.steps],
        "notes": analysis.notes,
        "warnings": analysis.warnings,
        "warning_codes": [warning.code for warning in analysis.warnings],
        "tidal_image": None if image is None else [[_plain(value) for value in row] for row in image.tolist()],
    }
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def write_breaths(path: Path, analysis: Analysis) -> None:
    rows = ([_plain(value.item()) for value in row] for row in zip(*analysis.breaths.values(), strict=True))
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([list(analysis.breaths), *rows])


def facts(summary: dict[str, Any]) -> dict[str, str]:
    """Put the summary of a recording or of a step into words."""

    def shown(form: str, *keys: str) -> str:
        return "not known" if summary[keys[0]] is None else " / ".join(form.format(summary[key]) for key in keys)

    return {
        "breaths": str(summary["breaths"]),
        "breaths a minute": shown("{:.1f}", "breaths_per_minute"),
        "longest interval (s)": shown("{:.1f}", "longest_interval_seconds"),
        "heartbeats a minute": shown("{:.0f}", "heartbeats_per_minute"),
        "tidal variation (%)": shown("{:.2f}", "tidal_variation"),
        "range of the level (%)": shown("{:.2f}", "end_expiratory_range"),
        "right / left (%)": shown("{:.0f}", "right_share", "left_share"),
        "front to back (%)": shown("{:.0f}", *(f"{layer}_share" for layer in LAYERS)),
        "centre of ventilation (%)": shown("{:.1f}", "centre_of_ventilation"),
        "global inhomogeneity": shown("{:.2f}", "global_inhomogeneity"),
    }


def side_by_side(names: Sequence[str], analyses: Sequence[Analysis]) -> list[list[str]]:
    columns = [facts(analysis.summary) for analysis in analyses]
    return [["", *names], *([key, *(column[key] for column in columns)] for key in columns[0])]


def step_table(analysis: Analysis) -> list[list[str]]:
    """Give a row of headings, and one for each step."""
    keys = ["step", "start_frame", "end_frame", "breaths", "end_expiratory_level", "tidal_variation", "left_share"]
    keys += ["centre_of_ventilation", "global_inhomogeneity", "pressure", "collapse", "overdistension"]
    keys = [key for key in keys if key in analysis.steps[0]]
    return [keys, *([f"{round(step[key] or 0, 2):.10g}" for key in keys] for step in analysis.steps)]


def _plain(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return round(value, 4) if np.isfinite(value) else None
