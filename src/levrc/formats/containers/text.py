"""Text and the numbers in its cells, however spreadsheets and people in any country have written them."""

import csv
import re
from collections.abc import Iterable, Iterator

import numpy as np
from charset_normalizer import from_bytes

from levrc.errors import InputError, check_limit
from levrc.formats.containers.binary import MAX_BYTES

_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "μ": "µ", "“": '"', "”": '"', "‘": "'", "’": "'"}
    | dict.fromkeys("\ufeff\u200b\x1a")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)
DELIMITERS = (";", "\t", "|", " ", ",")  # the comma is last, since it may be a decimal mark
SI_PREFIXES = {"m": "e-3", "µ": "e-6", "u": "e-6", "n": "e-9"}
MISSING = {"", "nan", "na", "n/a", "#n/a", "-", "null", "none"}
_DIGITS = r"\d+([.,]\d+|\.)?|[.,]\d+|[1-9]\d{0,2}((,\d{3})+\.\d*|(\.\d{3})+(,\d+)?|,\d{3},\d{3})"
_NUMBER = re.compile(rf"[+-]?(({_DIGITS})(e[+-]?\d+)?|inf|infinity)")
_PLAIN = re.compile(r"-?\d+(\.\d+)?(e[+-]?\d+)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}

Row = tuple[int, list[str]]  # the line number and the cells


def decode(content: bytes) -> str:
    """Turn bytes into text with plain line ends, spaces, quotes and minus signs. What is no text gives ""."""
    check_limit(len(content), MAX_BYTES / 4, "bytes of text", "Split it, or save it as .npy.")
    # Code pages agree on digits and keywords, so one stands for all. A unit that they disagree on is refused later.
    encodings = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252", "latin_1"]
    best = from_bytes(content, threshold=np.inf, cp_isolation=encodings, preemptive_behaviour=False).best()
    return tidy_text(str(best or ""))


def tidy_text(text: str) -> str:
    """Replace look-alike characters and line ends. Text with many control characters gives ""."""
    text = re.sub(r"\r\r?\n|\r", "\n", text.rstrip("\0").translate(_LOOKALIKES))
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) > len(text) / 50:  # a board sends a few when it starts
        return ""
    return re.sub(r"(?m)^```\w*$", "", text.replace("\0", ""))  # fences that were copied along with an example


def split_line(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(
            csv.reader([line.strip() if delimiter == " " else line], delimiter=delimiter, skipinitialspace=True)
        )
    except (csv.Error, StopIteration):
        return [line]
    return [cell.strip().strip("\"'").lower() for cell in cells]


def is_comment(line: str) -> bool:
    """Say whether a line is a comment. A spreadsheet's #DIV/0! is none, nor is a frame's #12."""
    return re.match(r"\s*(#(?!N/A|[A-Z/0]+[!?]|\d+[:,;\s])|%|//)", line) is not None


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that are neither blank nor comments, with their numbers."""
    lines = enumerate((match[1] for match in re.finditer(r"(.*)\n?", text)), start=1)
    return ((number, line) for number, line in lines if line.strip(' \t,;|"') and not is_comment(line))


def is_number(cell: str) -> bool:
    return cell in MISSING or _NUMBER.fullmatch(_ungrouped(cell)) is not None


def decimal_marks(cells: Iterable[str], delimiter: str) -> set[str]:
    """Find the decimal marks that a file's cells show. They settle whether 1,234 has a decimal comma."""
    written = set(cells)
    if not any("," in cell for cell in written):
        return {"."}
    marks = {mark for cell in written if (mark := _decimal_mark(_ungrouped(cell)))}
    return marks or ({","} if delimiter == ";" else set())


def _ungrouped(cell: str) -> str:
    return re.sub(r"(?<=\d)[ '](?=\d{3}(\D|$))", "", cell) if " " in cell or "'" in cell else cell


def _decimal_mark(cell: str) -> str | None:
    """The mark that this cell shows to be the decimal one, if it does."""
    mark = "," if cell.rfind(",") > cell.rfind(".") else "."
    return mark if mark in cell and not _GROUPED[mark].fullmatch(cell) else None


def parse_number(written: str, marks: set[str], line: int) -> float:
    """Read a cell under the file's decimal marks. `line` is for the error."""
    if written in MISSING:
        return np.nan
    if marks == {"."} and _PLAIN.fullmatch(written):  # the usual case, which a live device needs quickly
        return float(written)
    cell = _ungrouped(written)
    mark = _decimal_mark(cell) or (next(iter(marks)) if len(marks) == 1 else None)
    if mark is None and ("," in cell or "." in cell):
        raise InputError(
            f"line {line}: '{written}' may hold a decimal mark or a thousands mark. "
            "Save it with decimal points, and no thousands marks."
        )
    whole, _, fraction = cell.partition(mark or ".")
    other = "." if mark == "," else ","
    try:
        if not _NUMBER.fullmatch(cell) or (other in whole and not _GROUPED[other].fullmatch(whole)):
            raise ValueError
        return float(whole.replace(other, "") + ("." + fraction if fraction else ""))
    except ValueError:
        raise InputError(
            f"line {line}: '{written[:40]}' is not a number. Correct it, or leave the cell empty."
        ) from None


def parse_numbers(cells: Iterable[str], marks: set[str], line: int) -> list[complex]:
    """Read cells that may each have an imaginary part after a `j`."""
    return [
        complex(*(parse_number(part, marks, line) for part in cell.split("j", 1)))
        if "j" in cell
        else parse_number(cell, marks, line)
        for cell in cells
    ]
