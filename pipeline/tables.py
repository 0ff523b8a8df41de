"""Writing the tables of the README and the manual from `results/`.

A line `<!-- table: tables/cases-1 -->` in a page is followed by results/tables/cases-1.csv as a Markdown table.
"""

import csv
import re
from pathlib import Path

from levrc.files import write_text


def pages(root: Path) -> list[Path]:
    return [root / "README.md", root / "CONTRIBUTING.md", *sorted(root.glob("docs/*.md"))]


def with_tables(page: str, results: Path) -> str:
    """Give a page's text with each marked table as it is in the results."""

    def table(match: re.Match[str]) -> str:
        with (results / f"{match['name']}.csv").open(encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        return match["mark"] + "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])

    return re.sub(r"(?m)^(?P<mark><!-- table: (?P<name>\S+) -->\n)(\|.*\n)*", table, page)


def tables() -> None:
    for page in pages(Path()):
        write_text(page, with_tables(page.read_text("utf-8"), Path("results")))
