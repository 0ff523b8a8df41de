"""Typed look-ups in a mapping that a person wrote."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from levrc.errors import InputError, unknown


def letters(text: object) -> str:
    return re.sub(r"[\s_-]", "", str(text)).lower()


class Fields:
    """A section of a set-up. Keys and choices match in any case, spacing and hyphenation. Unknown ones raise."""

    def __init__(self, mapping: object, section: str, keys: Sequence[str]) -> None:
        self.prefix = f"{section}." if section else ""
        if not isinstance(mapping, dict):
            raise InputError(f"{section or 'a set-up'} must be `key: value` lines with the keys {', '.join(keys)}.")
        known = {letters(key): key for key in keys}
        self.values: dict[str, Any] = {}
        self._read: set[str] = set()
        for written, value in mapping.items():
            if str(written).isdigit():
                raise InputError(f"{section or 'the file'} has a decimal comma inside braces. Write a point there.")
            if letters(written) not in known:
                raise unknown(f"{section} key".strip(), written, keys)
            if known[letters(written)] in self.values:
                raise InputError(f"{self.prefix}{written} is given twice. Keep one.")
            value = value.tolist() if isinstance(value, np.ndarray) else value
            if value not in (None, "", "null", "none", "None", "~"):
                self.values[known[letters(written)]] = value

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def check_all_read(self) -> None:
        for key in self.values.keys() - self._read:
            raise InputError(f"{self.prefix}{key} has no effect beside the other keys. Remove it.")

    def get(self, key: str, default: Any = None) -> Any:
        self._read.add(key)
        if key not in self and default is None:
            raise InputError(f"{self.prefix}{key} is missing. Add it.")
        return self.values.get(key, default)

    def number(self, key: str, default: float | None = None, low: float = 1e-12, high: float = 1e12) -> float:
        value = self._parse(key, self.get(key, default))
        if not low <= value <= high:
            allowed = "positive" if (low, high) == (1e-12, 1e12) else f"from {low:g} to {high:g}"
            raise InputError(f"{self.prefix}{key} is {value:g}. It must be {allowed}.")
        return value

    def optional_number(self, key: str) -> float | None:
        return self.number(key) if key in self else None

    def integer(self, key: str, default: int | None, low: int, high: int) -> int:
        value = self.number(key, default, low, high)
        if not value.is_integer():
            raise InputError(f"{self.prefix}{key} is {value:g}. It must be a whole number.")
        return int(value)

    def choice(self, key: str, options: Sequence[str], default: str | None = None) -> str:
        value = self.get(key, default)
        for option in options:
            if letters(option) == letters(value):
                return option
        raise unknown(self.prefix + key, value, options)

    def flag(self, key: str, default: bool) -> bool:
        return self.choice(key, ["true", "yes", "on", "false", "no", "off"], str(default)) in ("true", "yes", "on")

    def numbers(self, key: str) -> np.ndarray:
        values = self.get(key)
        return np.array([self._parse(key, value) for value in (values if isinstance(values, list) else [values])])

    def pairs(self, key: str) -> np.ndarray:
        return self.rows(key, [2], "pairs, such as [[1, 2], [3, 4]]")

    def points(self, key: str) -> np.ndarray:
        return self.rows(key, [2, 3], "pairs [x, y], or else of [x, y, z]")

    def rows(self, key: str, lengths: Sequence[int], words: str) -> np.ndarray:
        rows = self.get(key)
        found = {len(row) if isinstance(row, list) else 0 for row in rows} if isinstance(rows, list) else set()
        if len(found) != 1 or found.pop() not in lengths:
            raise InputError(f"{self.prefix}{key} must be a list of {words}.")
        return np.array([[self._parse(key, value) for value in row] for row in rows])

    def _parse(self, key: str, value: object) -> float:
        try:
            number = float(value.replace(",", ".") if isinstance(value, str) else value)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            number = np.nan
        if not abs(number) <= 1e12:
            shown = value if isinstance(value, str | float) else type(value).__name__
            raise InputError(f"{self.prefix}{key} is '{shown}'. Write a plain number, in SI units or degrees.")
        return number
