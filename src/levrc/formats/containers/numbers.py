"""Cells of text tables, as spreadsheets and people in any country write them."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from levrc.arrays import Array
from levrc.errors import InputError

DELIMITERS = (";", "\t", "|", " ", ",")  # the comma is last, since it may be a decimal mark
MISSING = {"", "nan", "na", "n/a", "#n/a", "-", "null", "none"}
_NUMBER = re.compile(r"[+-]?((\d([\d.,]*[\d.])?|[.,]\d+)(e[+-]?\d+)?|inf|infinity)")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}

Row = tuple[int, list[str]]  # the line number and the cells


def split_line(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(
            csv.reader([line.strip() if delimiter == " " else line], delimiter=delimiter, skipinitialspace=True)
        )
    except (csv.Error, StopIteration):
        return [line]
    return [cell.strip().strip("\"'").lower() for cell in cells]


def content_lines(text: str) -> list[tuple[int, str]]:
    """Numbered lines that are neither blank nor comments. A spreadsheet's #DIV/0! is no comment."""
    lines = enumerate(text.split("\n"), start=1)
    return [
        (number, line)
        for number, line in lines
        if line.strip(' \t,;|"') and not re.match(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//)", line)
    ]


def is_number(cell: str) -> bool:
    return cell in MISSING or _NUMBER.fullmatch(_ungrouped(cell)) is not None


def parse_rows(rows: Sequence[Row], delimiter: str) -> Array:
    """Rows of equal length as numbers. The file as a whole settles whether 1,234 has a decimal comma."""
    marks = {mark for _, cells in rows for cell in cells if (mark := _decimal_mark(_ungrouped(cell)))}
    if not marks:
        commas = any("," in cell for _, cells in rows for cell in cells)
        marks = {"."} if not commas else {","} if delimiter == ";" else set()
    return np.array([[_parse(cell, marks, line) for cell in cells] for line, cells in rows])


def _ungrouped(cell: str) -> str:
    return re.sub(r"(?<=\d)[ '](?=\d{3}(\D|$))", "", cell) if " " in cell or "'" in cell else cell


def _decimal_mark(cell: str) -> str | None:
    """The mark that this cell shows to be the decimal one, if it does."""
    mark = "," if cell.rfind(",") > cell.rfind(".") else "."
    return mark if mark in cell and not _GROUPED[mark].fullmatch(cell) else None


def _parse(written: str, marks: set[str], line: int) -> float:
    if written in MISSING:
        return np.nan
    cell = _ungrouped(written)
    mark = _decimal_mark(cell) or (next(iter(marks)) if len(marks) == 1 else None)
    if mark is None and ("," in cell or "." in cell):
        raise InputError(
            f"line {line}: '{written}' may hold a decimal mark or a thousands mark. Use one style throughout."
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
