"""An evaluation's folder. It is written at the end, so that it never mixes two evaluations."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from levrc.evaluation.report import Section
from levrc.files import replacing

FORMAT_VERSION = 3  # version 2 has no tables/
_FOLDERS = ("samples", "plots", "figures", "tables")
_HEADLINES = {  # few enough for `dvc metrics show` to fit a terminal
    "dice": ("support", "fresh/levr-c/dice"),
    "levr-c": ("cases", "case-1.1/levr-c"),
    "levr-c-plus": ("cases", "case-1.1/levr-c-plus"),
    "tank": ("simulated-tank", "levr-c-plus"),
}


def contents(sections: dict[str, Section], report: str, weights: list[dict[str, str]]) -> dict[str, bytes]:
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
        files[f"samples/{name}.csv"] = _csv(section.samples)
        for number, table in enumerate(section.tables.values(), start=1):
            files[f"tables/{name}-{number}.csv"] = _csv(table.rename_axis("").reset_index())
        if section.curve is not None:
            files[f"plots/{name}.csv"] = _csv(section.curve)
        for number, picture in enumerate(section.pictures, start=1):
            files[f"figures/{name}-{number}.png"] = picture
    return files


def write(out: Path, files: dict[str, bytes], studies: Iterable[str]) -> None:
    """Write the files, and remove those that an earlier evaluation wrote for other `studies`. A user's own stay."""
    for name, content in files.items():
        with replacing(out / name) as scratch:
            scratch.write_bytes(content)
    ours = re.compile(rf"({'|'.join(studies)})(\.csv|-\d+\.(png|csv))")
    for folder in _FOLDERS:
        (out / folder).mkdir(exist_ok=True)  # DVC expects each, also when it is empty
        for file in (out / folder).iterdir():
            if ours.fullmatch(file.name) and f"{folder}/{file.name}" not in files:
                file.unlink()


def _json(value: object) -> bytes:
    return (json.dumps(value, indent=2) + "\n").encode()


def _csv(table: pd.DataFrame) -> bytes:
    return table.to_csv(index=False, float_format="%.6g").encode()
