"""The arrays and sheets within a file, and the choice among them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from levrc.arrays import Array
from levrc.errors import InputError, unknown
from levrc.formats.bare.vectors import lay_out
from levrc.formats.readers.file import File
from levrc.formats.recording import Contents, Recording

_FEWEST_VALUES = 4
_MOST_LISTED = 30


def members_of(group: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield everything in a group or a struct, by its path. A list of equal vectors is one array of frames."""
    for name, value in group.items():
        if isinstance(value, list) and value and all(map(could_be_voltages, value)):
            value = np.array([each.ravel() for each in value]) if len({each.size for each in value}) == 1 else None
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            value = {key: [each.get(key) for each in value] for key in value[0]}
        yield prefix + name, value
        if isinstance(value, dict):
            yield from members_of(value, f"{prefix}{name}/")


def could_be_voltages(value: Array | Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.size >= _FEWEST_VALUES


def named_part(kind: str, part: str, names: list[str]) -> str:
    """Find a part's name as it is stored. A path may start with a slash, or have MATLAB's dots."""
    spellings = [part, part.strip("/"), part.replace(".", "/")]
    matches = [name for name in spellings if name in names] or [n for n in names if n.lower() == spellings[1].lower()]
    if not matches:
        raise unknown(kind, part, names[:_MOST_LISTED])
    return matches[0]


def one_of(kind: str, labels: dict[str, str], read: Callable[[str], Contents], file: File) -> Contents:
    """Read the part that was named, or else the only one that holds frames. `labels` describe them in a message."""
    if not labels:
        raise InputError("it is empty. Export it again.")
    if file.part or len(labels) == 1:
        return read(named_part(kind, file.part, list(labels)) if file.part else next(iter(labels)))
    usable = {}
    for name in labels:
        try:
            contents = read(name)
            if file.setup and isinstance(contents, list):
                lay_out(contents, file.setup)
            if isinstance(contents, Recording) or contents[0].values.size >= _FEWEST_VALUES**2:
                usable[name] = contents
        except InputError:
            continue
    if len(usable) == 1:
        return usable.popitem()[1]
    listed = list(usable or labels)
    more = f" and {len(listed) - _MOST_LISTED} more" if len(listed) > _MOST_LISTED else ""
    raise InputError(
        f"it holds the {kind}s {', '.join(labels[name] for name in listed[:_MOST_LISTED])}{more}. "
        f"Pick one, as in {file.path}:{listed[0]}"
    )


def picked_variable(file: File) -> str | None:
    """Give the path of the variable that FILE:NAME names, if it names one."""
    return (
        named_part("array", file.part, list(dict(members_of(file.variables)))) if file.part and file.variables else None
    )
