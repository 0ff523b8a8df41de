"""A file as the readers see it. Each view of it is made when a reader first asks, and is empty if it does not apply."""

from functools import cached_property
from typing import Any

import numpy as np

from levrc.arrays import Array
from levrc.errors import InputError
from levrc.formats.containers.matlab import is_matlab, read_matlab
from levrc.formats.containers.npz import read_npz
from levrc.formats.containers.text import decode
from levrc.formats.containers.unpacking import read_bytes, unpacking
from levrc.formats.containers.workbook import OLE_SIGNATURE, is_workbook, read_workbook
from levrc.formats.recording import numeric
from levrc.formats.source import Source
from levrc.geometry.setup import Setup

_ZIP = b"PK\3\4"


class File:
    """`setup` and `frequency` are what the user gave, or None. `part` is the NAME of FILE:NAME."""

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

    def arrays(self, *names: str) -> list[Array] | None:
        """Give these variables as real arrays, or None if one of them is not there."""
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
