"""A result's objects, in physical units and in the form that is stored."""

from collections.abc import Sequence
from typing import Any

from levrc.inverse.objects import Found

Described = dict[str, Any]
_NAMES = {1: "resistive", 2: "conductive"}
_MOST_ROWS = 10


def described(found: Sequence[Found], length: float, background: float) -> list[Described]:
    """The largest first."""
    objects = [
        {
            "label": each.label,
            "centre": [length * each.centre.real, length * each.centre.imag],
            "area": length**2 * each.area,
            "conductivity": each.conductivity,
            "conductivity_interval": each.interval,
        }
        for each in sorted(found, key=lambda each: -each.area)
    ]
    return scaled(objects, background)


def scaled(objects: Sequence[Described], factor: float) -> list[Described]:
    """With every conductivity times a factor."""

    def one(each: Described) -> Described:
        interval = each["conductivity_interval"]
        interval = interval and [None if end is None else factor * end for end in interval]
        return each | {"conductivity": factor * each["conductivity"], "conductivity_interval": interval}

    return [one(each) for each in objects]


def table(objects: Sequence[Described], unit: str) -> list[str]:
    """Lines for a terminal."""
    rows = [["object", "x (m)", "y (m)", "area (m²)", f"conductivity ({unit})", "90% interval"]]
    for each in objects[:_MOST_ROWS]:
        numbers = [*each["centre"], each["area"], each["conductivity"]]
        rows.append([_NAMES[each["label"]], *map("{:.3g}".format, numbers), _words(each["conductivity_interval"])])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(["", *map(str.ljust, row, widths)]).rstrip() for row in rows]
    more = [f"  and {len(objects) - _MOST_ROWS} smaller ones"] * (len(objects) > _MOST_ROWS)
    return lines + more if objects else ["  no objects"]


def _words(interval: Sequence[float | None] | None) -> str:
    if interval is None:
        return "not known"
    low, high = interval
    return f"under {high:.3g}" if low is None else f"over {low:.3g}" if high is None else f"{low:.3g} to {high:.3g}"
