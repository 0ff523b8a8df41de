"""One line of a log: its cells, and which of them are numbers. Its values are its longest run of those."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from levrc.formats.containers.text import MISSING, SI_PREFIXES, is_comment, is_number, split_line

_TIME = re.compile(
    r"(?<![\d.])(\d{4}(?P<a>[-/.])\d\d(?P=a)\d\d|\d\d?(?P<b>[-/.])\d\d?(?P=b)\d{4}"  # a date
    r"|\d\d?:\d\d:\d\d(\.\d+|,\d{3}(?=[\s\];]))?(Z|[+-]\d\d:\d\d)?)"  # a time of day
)
_CLUTTER = re.compile(
    r"\x1b\[[\d;]*[A-Za-z]"  # a terminal's colours
    r"|(?<=[\d\])])\s+(#|//)\s.*"  # a comment
    r"|\*[\dA-Fa-f]{2}\s*$"  # a checksum
    r"""|^b['"]|(\\[rn])+['"]\s*$|np\.[a-z]+\d+(?=\()"""  # how Python prints bytes and NumPy's numbers
    r"|(?<=[:=]) +|(?<=[\dij]) (?=[mµu]?[Vv]\b)"  # spaces that would part a number from its label or its unit
    r"|(?<=\d) (?=[+-] [\d.e+-]+[ij]\b)|(?<=\d [+-]) (?=[\d.e+-]+[ij]\b)"  # or from its imaginary part
)
_NUMBER = (
    r"[\s\[({<]*(?P<number>[+-]?[\d.,]+(e[+-]?\d+)?)"
    r"((?P<imaginary>[+-][\d.]+(e[+-]?\d+)?)[ij])?"
    r"(?P<prefix>[mµu]?)v?[\s\])}>;]*"
)
_AFTER_MARK = re.compile(rf"(?P<label>.{{0,200}}[:=>\]])?{_NUMBER}")
_AFTER_WORD = re.compile(rf"(?P<label>.{{0,200}}[a-z].{{0,20}}\s){_NUMBER}")


@dataclass(eq=False)
class Line:
    """A line, cut into cells."""

    place: int
    cells: list[str]
    numbers: list[str | None]  # for each cell; None where it is text
    commented: bool = False

    @classmethod
    def of(cls, place: int, row: str, delimiter: str) -> "Line":
        """Cut a row at the delimiter. Beside commas, semicolons and bars also part groups of values."""
        commented = is_comment(row)
        row = re.sub(r"(?<=\d) ?[;|] ?(?=[-\d])", ",", row) if delimiter == "," else row
        cells = split_line(row.lstrip("#%/ ") if commented else row, delimiter)
        return cls(place, cells, [number_in(cell) for cell in cells], commented)

    @cached_property
    def run(self) -> slice:
        """The stretch without text that has most numbers."""
        best, most, start = slice(0, 0), 0, 0
        for is_text, group in groupby(self.numbers, lambda number: number is None):
            members = list(group)
            written = 0 if is_text else sum(number == "nan" or number not in MISSING for number in members)
            if written > most:
                best, most = slice(start, start + len(members)), written
            start += len(members)
        return slice(0, 0) if self.commented else best

    @cached_property
    def length(self) -> int:
        return filled(self.cells[self.run])

    @property
    def label(self) -> str:
        """The text up to its first number."""
        cell = self.cells[self.run.start]
        match = _AFTER_MARK.fullmatch(cell) or _AFTER_WORD.fullmatch(cell)
        return " ".join([*self.cells[: self.run.start], (match and match["label"]) or ""]).strip()

    @property
    def kind(self) -> str:
        return re.sub(r"[^a-z]", "", self.label)


def tidied(row: str) -> str:
    """Remove a row's comments, checksums and colours, and replace its dates and times by a word."""
    return _TIME.sub("time", _CLUTTER.sub("", row))


def with_minus_signs(text: str) -> str:
    """Replace a spreadsheet's brackets for negative numbers. They mean nothing if all have them, or some have signs."""
    if "(" not in text or re.search(r"(?<![\w.])-\.?\d", text):
        return text
    bracketed, plain = r"\((?<!\w\()((?:\d*\.\d+|\d+,\d{3,})(?:[eE][-+]?\d+)?)\)", r"\d[.,]\d"
    if not re.search(bracketed, text):  # whole numbers, but not those after a word, which number a name
        bracketed, plain = r"(?<!\w)(?<![A-Za-z] )\((\d+)\)", r"\b\d+\b"
    return re.sub(bracketed, r"-\1", text) if re.search(plain, re.sub(bracketed, "", text)) else text


def filled(cells: list[str]) -> int:
    """Count the cells up to the last that is not empty."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def number_in(cell: str, after_word: bool = False) -> str | None:
    """Take a cell's number without its label and brackets, in volts if it names a unit.

    A label ends in a mark. An imaginary part comes after a `j`.
    """
    if is_number(cell):
        return cell
    match = (_AFTER_WORD if after_word else _AFTER_MARK).fullmatch(cell) if len(cell) < 300 else None
    # With the wrong separator, a label would swallow the other values.
    if not match or len(re.findall(r"\d[\s,;|]+[-+]?\d", match["label"] or "")) > 1:
        return None
    number = match["number"] + SI_PREFIXES.get(match["prefix"], "")
    if not is_number(number):
        return None
    return f"{number}j{match['imaginary']}{SI_PREFIXES.get(match['prefix'], '')}" if match["imaginary"] else number
