"""From the leaderboard's trials to means, intervals and paired tests, and from those to Markdown and LaTeX."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
from scipy import stats

from levrc.evaluation.report import Bold, half_interval

MEASURES = {  # each one's heading, the factor and the decimals with which it is shown, and whether more is better
    "error": ("error (%)", 100, 2, False),
    "ssim": ("SSIM", 1, 3, True),
    "score": ("challenge's SSIM", 1, 3, True),
    "dice": ("Dice (%)", 100, 1, True),
    "misfit": ("misfit (%)", 100, 2, False),
    "seconds": ("seconds", 1, 2, False),
}


def ranked(samples: pd.DataFrame) -> pd.DataFrame:
    """Give one row for each set, noise level and method."""
    samples = samples.reindex(columns=["set", "noise", "method", "case", "seed", "setting", "failure", *MEASURES])
    return pd.DataFrame([row for _, group in samples.groupby(["noise", "set"], sort=False) for row in _rows(group)])


def _rows(samples: pd.DataFrame) -> list[dict[str, Any]]:
    """Compare the methods on one set. One that failed on any phantom cannot be the best."""
    rows = {}
    for method, own in samples.groupby("method", sort=False):
        failures = own["failure"].dropna()
        counts = {"phantoms": own["case"].nunique(), "seeds": own["seed"].nunique(), "failed": len(failures)}
        rows[method] = dict(own.iloc[0][["set", "noise", "method", "setting"]]) | counts
        rows[method]["failure"] = " ".join(failures.iloc[0].split()) if len(failures) else None
    for key, (_, factor, _, more_is_better) in MEASURES.items():
        by_case, by_seed = (factor * samples.pivot_table(key, each, "method") for each in ("case", "seed"))
        means = by_case[[method for method in by_case if not rows[method]["failed"]]].mean()
        best = means.sort_values(ascending=not more_is_better).index[:1]
        for method, values in by_case.items():
            p = _paired_p(values, by_case[best[0]]) if method in means else None
            rows[method] |= {
                key: values.mean(),
                f"{key}_interval": half_interval(values.dropna()),
                f"{key}_spread": by_seed[method].std(),
                f"{key}_p": p,
            }
    return list(rows.values())


def _paired_p(values: pd.Series, best: pd.Series) -> float:
    """Give the two-sided p of Student's paired test. One phantom allows no test, so only the best itself has 1."""
    difference = values - best
    if not difference.std() > 1e-9 * abs(best.mean()):
        return float(abs(difference.mean()) <= 1e-9 * abs(best.mean()))
    return float(stats.ttest_rel(values, best).pvalue)


def tables_of(cells: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Put the figures into words: a table for each set and noise level, by its caption."""
    tables = {}
    for (noise, name), rows in cells.groupby(["noise", "set"], sort=False):
        keys = [key for key in MEASURES if key in rows and rows[key].notna().any()] or ["error"]
        table = {row["method"]: [*(_cell(row, key) for key in keys), row["setting"]] for _, row in rows.iterrows()}
        caption = f"{name}, noise {noise}, {rows['phantoms'].max()} phantoms"
        tables[caption] = pd.DataFrame(table, [*(MEASURES[key][0] for key in keys), "setting"], dtype=object).T
    return tables


def _cell(row: pd.Series, key: str) -> str:
    if pd.isna(row.get(key)):
        return f"failed: {str(row['failure']).partition(':')[0]}"
    forms = {key: "{}", f"{key}_interval": " ± {}", f"{key}_spread": " (± {})"}
    text = "".join(
        form.format(f"{row[name]:.{MEASURES[key][2]}f}") for name, form in forms.items() if pd.notna(row[name])
    )
    if row["failed"]:
        return f"{text}, {row['failed']} failed"
    return Bold(text) if row[f"{key}_p"] >= 0.05 else text


def as_markdown(tables: dict[str, pd.DataFrame], notes: Sequence[str]) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*<>\[\]|&$~]|\b_|_\b", r"\\\g<0>", text)

    lines = ["# Leaderboard", *(f"\n{escaped(note)}" for note in notes)]
    for caption, table in tables.items():
        header, *rows = _lines(table, escaped, "**{}**", " | ")
        lines += [
            f"\n## {caption}\n",
            *(f"| {row} |" for row in [header, " | ".join(["---"] * (table.shape[1] + 1)), *rows]),
        ]
    return "\n".join(lines) + "\n"


def as_latex(tables: dict[str, pd.DataFrame], note: str) -> str:
    """Write a `table` for each, in plain LaTeX that needs no package."""

    def escaped(text: str) -> str:
        words = {
            "\\": "textbackslash",
            "~": "textasciitilde",
            "^": "textasciicircum",
            "<": "textless",
            ">": "textgreater",
        }
        text = re.sub(r"[\\~^<>&%$#_{}]", lambda m: f"\\{words[m[0]]}{{}}" if m[0] in words else f"\\{m[0]}", text)
        return text.replace("±", "$\\pm$")

    lines = [f"% {note}", "% This needs \\usepackage{graphicx}."]
    for caption, table in tables.items():
        header, *rows = (f"{line} \\\\" for line in _lines(table, escaped, "\\textbf{{{}}}", " & "))
        lines += ["", "\\begin{table}", "\\centering", f"\\caption{{{escaped(caption)}}}"]
        lines += ["\\resizebox{\\linewidth}{!}{%"]
        lines += [f"\\begin{{tabular}}{{l{'r' * table.shape[1]}}}", "\\hline", header, "\\hline", *rows, "\\hline"]
        lines += ["\\end{tabular}}", "\\end{table}"]
    return "\n".join(lines) + "\n"


def _lines(table: pd.DataFrame, escaped: Any, bold: str, separator: str) -> Iterator[str]:
    for row in [
        ["method", *table.columns],
        *([name, *cells] for name, cells in zip(table.index, table.to_numpy(), strict=True)),
    ]:
        yield separator.join((bold if isinstance(cell, Bold) else "{}").format(escaped(cell)) for cell in row)
