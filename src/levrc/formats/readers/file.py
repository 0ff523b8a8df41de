"""A file as the readers see it, and the choice among the arrays and sheets within it.

Each view of it is made when a reader first asks, and is empty if it does not apply.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from levrc.errors import FaultyData, InputError, attempt, listed, unknown
from levrc.formats.bare.vectors import lay_out
from levrc.formats.containers.binary import numeric, read_bytes, read_npz, unpacking
from levrc.formats.containers.matlab import is_matlab, read_matlab
from levrc.formats.containers.text import decode
from levrc.formats.containers.workbook import OLE_SIGNATURE, is_workbook, read_workbook
from levrc.formats.recording import Contents, Recording
from levrc.formats.source import Source
from levrc.geometry.setup import Setup

_ZIP = b"PK\3\4"
_FEWEST_VALUES = 4


class File:
    """A file to be read, with the `setup` and `frequency` that the user gave, and the `part` of FILE:NAME."""

    def __init__(self, source: Source, setup: Setup | None = None, frequency: float | None = None) -> None:
        self.path, self.part, self.setup, self.frequency = source.path, source.part, setup, frequency

    @cached_property
    def head(self) -> bytes:
        """The first 64 KiB, which is all that is read of a file whose frames stay on disk."""
        return read_bytes(self.path, 2**16, head=True)

    @cached_property
    def content(self) -> bytes:
        return read_bytes(self.path)

    @property
    def is_container(self) -> bool:
        """Whether it has the mark of a workbook, or of a MATLAB, HDF5 or NumPy file."""
        return is_matlab(self.head) or self.head.startswith((_ZIP, OLE_SIGNATURE, np.lib.format.MAGIC_PREFIX))

    @property
    def is_binary(self) -> bool:
        """Whether its head has too few letters and digits to be a log or a table."""
        letters = np.frombuffer(self.head.replace(b"\0", b""), np.uint8)
        return bool(self.head and np.sum((letters >= 9) & (letters < 127)) <= 0.9 * len(letters))

    @cached_property
    def text(self) -> str:
        """The text, however it was saved, with \\n for line ends."""
        return "" if self.is_container else decode(self.content)

    @cached_property
    def sheets(self) -> dict[str, str] | None:
        """The text of each sheet, if it is a workbook."""
        with unpacking("workbook"):
            return read_workbook(self.content) if self.is_container and is_workbook(self.content) else None

    @cached_property
    def variables(self) -> dict[str, Any]:
        """The variables of a MATLAB, HDF5 or .npz file. Groups and structs are dictionaries."""
        if is_matlab(self.head):
            return read_matlab(self.content)
        return read_npz(self.content) if self.head.startswith(_ZIP) and self.sheets is None else {}

    def arrays(self, *names: str) -> list[np.ndarray] | None:
        """Give these variables as arrays of numbers, or None if one of them is not there."""
        if not set(names) <= self.variables.keys():
            return None
        if self.part:
            raise InputError(f"it is read as a whole. Leave out ':{self.part}'.")
        return [numeric(name, self.variables[name]) for name in names]

    def inner(self, text: str = "", variables: dict[str, Any] | None = None) -> "File":
        """Make a sheet or a group into a file of its own."""
        other = File(Source(self.path), self.setup, self.frequency)
        vars(other).update(head=b"", text=text, variables=variables or {})
        return other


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


def could_be_voltages(value: np.ndarray | Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.size >= _FEWEST_VALUES


def named_part(kind: str, part: str, names: list[str]) -> str:
    """Find a part's name as it is stored. A path may start with a slash, or have MATLAB's dots."""
    spellings = [part, part.strip("/"), part.replace(".", "/")]
    matches = [name for name in spellings if name in names] or [n for n in names if n.lower() == spellings[1].lower()]
    if not matches:
        raise unknown(kind, part, names)
    return matches[0]


def one_of(kind: str, labels: dict[str, str], read: Callable[[str], Contents], file: File) -> Contents:
    """Read the part that was named, or else the only one that holds frames. `labels` describe them in a message."""
    if not labels:
        raise InputError("it is empty. Export it again.")
    if file.part or len(labels) == 1:
        return read(named_part(kind, file.part, list(labels)) if file.part else next(iter(labels)))
    outcomes = {name: attempt(read, name) for name in labels}
    usable = {name: contents for name, contents in outcomes.items() if _holds_frames(contents, file.setup)}
    for name, outcome in outcomes.items():
        if isinstance(outcome, FaultyData):  # it may be the part that was meant
            raise InputError(f"{kind} {labels[name]}: {outcome} To read another {kind}, name it as in FILE:NAME.")
    if len(usable) == 1:
        return usable.popitem()[1]
    names = list(usable or labels)
    raise InputError(
        f"it holds the {kind}s {listed([labels[n] for n in names], 30)}. Pick one, as in {file.path}:{names[0]}"
    )


def _holds_frames(contents: Contents | InputError, setup: Setup | None) -> bool:
    if not isinstance(contents, list):
        return isinstance(contents, Recording)
    fits = setup is None or not isinstance(attempt(lay_out, contents, setup), InputError)
    return fits and contents[0].values.size >= _FEWEST_VALUES**2


def picked_variable(file: File) -> str | None:
    """Give the path of the variable that FILE:NAME names, if it names one."""
    names = list(dict(members_of(file.variables))) if file.part else []
    return named_part("array", str(file.part), names) if names else None
