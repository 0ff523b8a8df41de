"""Lines of bare numbers, from a log or an array, before anything says where one frame ends and the next begins."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from levrc.errors import InputError

MOST_OTHERS = 8  # numbers on a line that are no voltages
LONG_LINE = 32  # lines of so many values are whole frames, and so alike
_NUMBERED = re.compile(r"(\D*)(\d{1,9})(\D*)")


@dataclass(frozen=True, eq=False)
class Sheet:
    """A matrix of numbers whose lines may differ in length."""

    values: np.ndarray  # lines × values, NaN where missing and after a line's end
    lengths: np.ndarray  # of each line, up to its last cell that is not empty
    spans: np.ndarray  # the same with the empty cells, which may be missing values or only separators
    places: np.ndarray  # each line's number in the file
    opens: np.ndarray  # whether a blank line or a remark comes before it
    spoilt: dict[int, str] = field(default_factory=dict)  # what is wrong with a line, other than its length
    column_names: tuple[str, ...] = ()  # unless they are numbered: then the columns are in their order
    line_names: tuple[str, ...] = ()
    line_word: str = "line"
    times: dict[int, float] = field(default_factory=dict)  # in seconds, by the line's number in the file
    framed: bool = False  # each line is known to be one whole frame

    @classmethod
    def of_matrix(cls, matrix: np.ndarray, names: Sequence[str] = (), line_word: str = "row") -> "Sheet":
        """Make a sheet of an array. A first row of consecutive numbers, in any order, names the columns."""
        first = matrix[0]
        if (
            len(matrix) > 1
            and len(first) > 2
            and np.array_equal(np.sort(first), first.min() + np.arange(len(first)))
            and np.isfinite(first[0])
        ):
            matrix, names = matrix[1:, np.argsort(first)], ()
        elif order := numbered_order(names):
            matrix, names = matrix[:, order], ()
        lengths = np.full(len(matrix), matrix.shape[1])
        places = np.arange(1, len(matrix) + 1)
        return cls(matrix, lengths, lengths, places, places == 1, {}, tuple(names), (), line_word)

    @cached_property
    def width(self) -> int:
        """The length of the lines that hold most values."""
        return usual_length(self.lengths)

    @cached_property
    def transposed(self) -> "Sheet | None":
        """The columns as lines, or None if the lines are too ragged to have columns."""
        width = int(self.lengths.max())
        if len(self.values) < 2 or (self.lengths < width - 1).any():
            return None
        columns = self.values[:, :width].T
        columns = columns[~np.isnan(columns).all(axis=1)]
        return Sheet.of_matrix(columns, self.line_names, "column") if len(columns) else None

    @cached_property
    def line_counts(self) -> np.ndarray:
        """The last number in each line's label, or NaN."""
        found = [re.findall(r"\d{1,9}", name) for name in self.line_names] or [[]] * len(self.values)
        return np.array([float(numbers[-1]) if numbers else np.nan for numbers in found])

    def head(self, count: int) -> "Sheet":
        by_line = {key: getattr(self, key)[:count] for key in ("values", "lengths", "spans", "places", "opens")}
        spoilt = {line: text for line, text in self.spoilt.items() if line < count}
        return replace(self, **by_line, spoilt=spoilt, line_names=self.line_names[:count])

    def fits(self, width: int) -> np.ndarray:
        """Which lines have this many values. Empty cells at the very end mean that the recording was cut."""
        fitting = (self.lengths <= width) & (width <= self.spans)
        fitting[-1] &= self.lengths[-1] >= min(self.width, width) - 1
        fitting[list(self.spoilt)] = False
        return fitting

    def fault(self, line: int, width: int) -> str:
        place = f"{self.line_word} {self.places[line]}"
        if line in self.spoilt:
            return f"{place}: {self.spoilt[line]}"
        return f"{place} has {self.lengths[line]} values, not {width}"


def usual_length(lengths: Sequence[int] | np.ndarray) -> int:
    totals = np.bincount(lengths, weights=lengths)
    return int(len(totals) - 1 - totals[::-1].argmax())


def numbered_order(names: Sequence[str]) -> list[int]:
    """The places of names such as v2, v1, v3, by their numbers. Empty unless most names are of one such family."""
    matches = {place: match for place, name in enumerate(names) if (match := _NUMBERED.fullmatch(name))}
    families = Counter((match[1], match[3]) for match in matches.values())
    if not families or max(families.values()) <= len(names) / 2:
        return []
    family = families.most_common(1)[0][0]
    numbers = {place: int(match[2]) for place, match in matches.items() if (match[1], match[3]) == family}
    repeats = Counter(numbers.values())
    if len(repeats) <= len(numbers) / 2:  # such as the channels' numbers under every drive
        return []
    for place, number in numbers.items():
        if repeats[number] > 1:
            raise InputError(f"two of its values are named '{names[place]}'. Correct one of the names.")
    return sorted(numbers, key=numbers.__getitem__)
