"""Workbooks (.xlsx, .xls and .ods) as one text table for each sheet.

The parser runs in a process of its own, which is this file as a script. A damaged workbook, or one with a stray cell
a million rows down, makes it allocate without bound and abort, and that must not cost the other files.
"""

import contextlib
import csv
import io
import json
import subprocess
import sys

OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    zipped = content.startswith(b"PK\3\4") and (b"xl/workbook." in content or b"opendocument.spreadsheet" in content)
    return zipped or content.startswith(OLE_SIGNATURE)


def read_workbook(content: bytes) -> dict[str, str]:
    """Give each sheet as text. A failure of the parser's process is raised as it is."""
    command = [sys.executable, "-P", __file__]
    done = subprocess.run(command, input=content, capture_output=True, timeout=300, check=True)
    return json.loads(done.stdout)


def _convert() -> None:
    from python_calamine import CalamineWorkbook

    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has this limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30,) * 2)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = {name: workbook.get_sheet_by_name(name) for name in workbook.sheet_names}
    # Rows keep their numbers, for the messages.
    texts = {name: "\n" * sheet.start[0] + _table(sheet.to_python()) for name, sheet in sheets.items() if sheet.start}
    json.dump(texts, sys.stdout)


def _table(rows: list[list]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, float):
        # The exponent shows that the point is a decimal one, whatever the cells of text use.
        return str(int(value)) if value.is_integer() else f"{value:.16e}"
    return " ".join(str(value).split())


if __name__ == "__main__":
    _convert()
