"""A result's objects, in physical units and in the form that is stored."""

from collections.abc import Sequence
from typing import Any

from levrc.inverse.labels import Found

Described = dict[str, Any]
SIZES = {2: "area", 3: "volume"}


def described(found: Sequence[Found], length: float, background: float) -> list[Described]:
    """Convert objects to physical units, the largest first."""
    objects = [
        {
            "label": each.label,
            "centre": (length * each.centre).tolist(),
            SIZES[len(each.centre)]: length ** len(each.centre) * each.size,
            "conductivity": each.conductivity,
            "conductivity_interval": each.interval,
        }
        for each in sorted(found, key=lambda each: -each.size)
    ]
    return scaled(objects, background)


def scaled(objects: Sequence[Described], factor: float) -> list[Described]:
    """Multiply every conductivity of some objects by a factor."""

    def one(each: Described) -> Described:
        interval = each["conductivity_interval"]
        interval = interval and [None if end is None else factor * end for end in interval]
        return each | {"conductivity": factor * each["conductivity"], "conductivity_interval": interval}

    return [one(each) for each in objects]
