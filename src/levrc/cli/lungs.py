"""`levrc lungs`."""

from argparse import Namespace
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path

from levrc.cli.jobs import outputs_of, report, telling_warnings
from levrc.cli.messages import aligned, tell
from levrc.errors import attempt
from levrc.files import Outputs, scratch_folder
from levrc.plots.page import IMPEDANCE, PageData, PageEncoder, write_page
from levrc.ventilation.analysis import Analysis
from levrc.ventilation.images import PIXELS
from levrc.ventilation.picture import lung_picture
from levrc.ventilation.recording import lungs
from levrc.ventilation.report import RESEARCH_ONLY, facts, side_by_side, step_table, write_breaths, write_summary


def run(options: Namespace) -> list[bool]:
    """Analyse each file, draw them side by side, and say which succeeded."""
    done, successes = dict[str, tuple[Analysis, PageData]](), []
    with scratch_folder(Path(options.out)) as folder, ExitStack() as closing:
        for name in options.files:
            successes.append(report(attempt(_one_file, options, name, PageData(closing, folder), done)))
        if len(done) > 1:
            # The files are told apart by their order, since their names may be patients'.
            with outputs_of(options, *done, stem="comparison") as outputs:
                _draw({f"recording {number}": each for number, each in enumerate(done.values(), start=1)}, outputs)
            print(f"Side by side, in this order -> {outputs}")
    if done:
        names = [name.encode(errors="backslashreplace").decode() for name in done]
        print(*aligned(side_by_side(names, [analysis for analysis, _ in done.values()])), RESEARCH_ONLY, sep="\n")
    return successes


def _one_file(options: Namespace, name: str, track: PageData, done: dict[str, tuple[Analysis, PageData]]) -> str:
    keys = ("rate", "frames", "frequency", "drop", "reverse", "pressures", "plateaus")
    encoder = cache(partial(PageEncoder, pixels=PIXELS, quantity=IMPEDANCE))
    with telling_warnings() as told:
        analysis = lungs(
            name,
            options.setup,
            **{key: getattr(options, key) for key in keys},
            show=lambda setup, *block: track.add(encoder(setup).block(*block)),
        )
    for kind, remarks in [("note", analysis.notes), ("warning", analysis.warnings)]:
        for remark in remarks:
            if remark.code not in told:
                tell(kind, f"{name}: {remark}")
    texts = {"facts": [*facts(analysis.summary).items()], "warnings": analysis.warnings, "notes": analysis.notes}
    track.head = encoder(analysis.setup).head("", analysis.rate, **texts)
    with outputs_of(options, name) as outputs:
        write_summary(outputs.file(".json"), analysis)
        write_breaths(outputs.file(".csv"), analysis)
        _draw({"": (analysis, track)}, outputs)
    done[name] = analysis, track
    return "\n".join([f"{name} -> {outputs}", *(aligned(step_table(analysis)) if len(analysis.steps) > 1 else [])])


def _draw(recordings: dict[str, tuple[Analysis, PageData]], outputs: Outputs) -> None:
    lung_picture({title: analysis for title, (analysis, _) in recordings.items()}, outputs.file(".png"))
    for title, (_, track) in recordings.items():
        track.head["title"] = title
    write_page(outputs.file(".html"), [track for _, track in recordings.values()])
