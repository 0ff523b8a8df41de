"""`levrc lungs`."""

from argparse import Namespace
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from levrc.cli.jobs import Job, jobs_of, read
from levrc.cli.messages import aligned, tell
from levrc.errors import InputError, Remark, attempt, blaming
from levrc.formats.frames import Frames
from levrc.formats.load import stated_setup
from levrc.formats.readers.belts import BELT
from levrc.formats.setups.file import CHEST, load_setup
from levrc.lungs.analysis import Analysis, analyse
from levrc.lungs.images import PIXELS
from levrc.lungs.measures import numbering, upright
from levrc.lungs.report import RESEARCH_ONLY, facts, side_by_side, write_breaths, write_summary
from levrc.parallel import one_thread
from levrc.plots.lungs import Panel, lung_picture
from levrc.plots.page import IMPEDANCE, PageData, PageEncoder, write_page
from levrc.plots.reconstruction import save_figure

FEWEST_FRAMES = 8


@dataclass(frozen=True, eq=False)
class _Done:
    analysis: Analysis
    panel: Panel
    track: PageData


def run(options: Namespace, jobs: list[Job]) -> list[bool]:
    """Analyse each file, draw them side by side, and say which succeeded."""
    folder = Path(options.out)
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as closing:
        outcomes = []
        for job in jobs:
            track = PageData(folder)
            closing.enter_context(track.spool)
            outcomes.append(attempt(_one_file, options, job, track))
            if isinstance(outcomes[-1], InputError):
                tell("error", str(outcomes[-1]))
        done = [outcome for outcome in outcomes if isinstance(outcome, _Done)]
        if len(done) > 1:
            stem = jobs_of([*options.files, "comparison"], folder, options.files, ".csv")[-1].stem
            print(f"Side by side -> {', '.join(_draw(done, stem))}")
    if done:
        print(*aligned(side_by_side([each.panel.title for each in done], [each.analysis for each in done])), sep="\n")
        print(RESEARCH_ONLY)
    return [isinstance(outcome, _Done) for outcome in outcomes]


def _one_file(options: Namespace, job: Job, track: PageData) -> _Done:
    frames = _read(options, job.name)
    if len(frames) < FEWEST_FRAMES:
        raise InputError(f"{job.name}: its {len(frames)} frames are too few for a breath. Give a whole recording.")
    setup, rate = upright(frames.template.setup, options.reverse), options.rate or frames.rate
    frames = replace(frames, template=replace(frames.template, setup=setup, reference=None))
    encoder = PageEncoder(setup, PIXELS, IMPEDANCE)
    with blaming(job.name), one_thread():
        analysis = analyse(frames, rate, lambda images, numbers: track.add(encoder.block(images, numbers)))

    flag = "Leave out" if options.reverse else "Add"
    notes = [f"on set-up '{setup.name}', {numbering(setup)}. {flag} --reverse if they run the other way."]
    if rate is None:
        analysis.warnings.append(
            Remark("the frame rate is not known, so there are no rates or times. Add --rate.", "no-rate")
        )
    elif not options.rate:
        notes.append(f"the file says {rate:g} frames a second. If that is wrong, add --rate.")
    for kind, messages in [("note", notes), ("warning", [*map(str, analysis.warnings)])]:
        for message in messages:
            tell(kind, f"{job.name}: {message}")

    namesakes = sum(Path(other).name == Path(job.name).name for other in options.files)
    title = job.name if namesakes > 1 else Path(job.name).name
    track.head = encoder.head(title, rate, facts=[*facts(analysis).items()], warnings=analysis.warnings, notes=notes)
    done = _Done(analysis, _panel(title, frames, analysis), track)
    about = {"source": job.name, "setup": setup.name, "numbering": numbering(setup)}
    write_summary(Path(f"{job.stem}.json"), analysis, about)
    write_breaths(Path(f"{job.stem}.csv"), analysis)
    print(f"{job.name} -> {job.stem}.json, {job.stem}.csv, {', '.join(_draw([done], job.stem))}")
    return done


def _read(options: Namespace, name: str) -> Frames:
    """Read with --setup, the file's own, or else the chest in either of the two orders that bare voltages come in."""
    if setup := options.setup or stated_setup(name):
        return read(options, name, setup)
    chest = load_setup(CHEST)
    fixed = attempt(read, options, name, chest)
    if isinstance(fixed, InputError) or fixed.template.advice:
        rotating = attempt(read, options, name, replace(chest, protocol=BELT))
        if not (isinstance(rotating, InputError) or rotating.template.advice):
            return rotating
    if isinstance(fixed, InputError):
        raise fixed
    return fixed


def _panel(title: str, frames: Frames, analysis: Analysis) -> Panel:
    rate, numbers, breaths = analysis.rate, analysis.numbers, analysis.breaths
    marked = numbers.searchsorted(np.concatenate([breaths["start_frame"], breaths["peak_frame"]]))
    return Panel(
        title,
        frames.template.setup,
        analysis.tidal_image,
        (numbers - 1) / rate if rate else numbers,
        "time (s)" if rate else "frame",
        analysis.curve,
        marked,
        "right / left (%): " + facts(analysis)["right / left (%)"],
        analysis.warnings,
    )


def _draw(done: list[_Done], stem: Path) -> list[str]:
    picture, page = f"{stem}.png", f"{stem}.html"
    save_figure(lung_picture([each.panel for each in done], f"Seen from the feet. {RESEARCH_ONLY}"), picture)
    write_page(page, [each.track for each in done])
    return [picture, page]
