"""`levrc inspect`: what was read and how far to trust it, and a set-up for a file that has none."""

import textwrap
from argparse import Namespace
from pathlib import Path

from levrc.cli.jobs import Job, attempt, read, report
from levrc.cli.messages import tell
from levrc.errors import InputError, blaming
from levrc.files import numbered, write_text
from levrc.formats.frames import Frames
from levrc.formats.load import NoSetup, first_contents
from levrc.formats.proposal import propose
from levrc.formats.setup_file import load_setup
from levrc.formats.source import Source
from levrc.inverse.data.diagnosis import diagnose
from levrc.inverse.data.problem import pose
from levrc.methods import remarks
from levrc.methods.levels import with_fitted_levels
from levrc.plots.inspection import inspection
from levrc.plots.reconstruction import save_figure


def run(options: Namespace, jobs: list[Job]) -> list[bool]:
    return [report(attempt(_one_file, options, job)) for job in jobs]


def _one_file(options: Namespace, job: Job) -> str:
    try:
        frames, guessed = read(options, job.name, options.setup), {}
    except NoSetup:
        guessed = _guess(options, job)
        frames = read(options, job.name, load_setup(guessed["set-up file"]))
    facts = guessed | _facts(options, job, frames, is_empty=bool(guessed))
    lines = (
        textwrap.fill(
            fact,
            120,
            initial_indent=f"  {label:<19}",
            subsequent_indent=" " * 21,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, fact in facts.items()
    )
    return "\n".join([job.name, *lines])


def _guess(options: Namespace, job: Job) -> dict[str, str]:
    """From the reference if there is one. A file that the user may have corrected is never overwritten."""
    source = Source.of(options.reference or job.name)
    contents = first_contents(source, options.frequency)
    with blaming(source):
        proposal = propose(contents)
    paths = (Path(f"{stem}.yaml") for stem in numbered(job.stem))
    path = next(path for path in paths if not path.exists() or path.read_bytes() == proposal.text.encode())
    write_text(path, proposal.text)
    return proposal.facts | {"set-up file": str(path)}


def _facts(options: Namespace, job: Job, frames: Frames, is_empty: bool) -> dict[str, str]:
    """`is_empty` lets a file without a reference be its own."""
    measurement = next(frames.measurements())
    setup = measurement.setup
    title, picture = Path(job.name).name, f"{job.stem}-inspect.png"
    itself = is_empty and measurement.reference is None
    try:
        with blaming(job.name):
            posed = with_fitted_levels(measurement.referenced() if itself else measurement, options.compare)
            problem = pose(posed, compare=options.compare)
    except InputError as error:  # the drawing is most needed when the set-up does not fit
        save_figure(inspection(measurement, title, (), ()), picture)
        raise InputError(f"{error} What was read is drawn in {picture}.") from None
    found, calibration = diagnose(problem), problem.calibration
    save_figure(inspection(measurement, title, found.suspects, found.unused), picture)
    if measurement.advice:
        tell("warning", f"{job.name}: {measurement.advice}")

    reference = options.reference or ("simulated" if measurement.reference is None else "in the file")
    channels, patterns = measurement.voltages.shape
    background = f"{calibration.background:.4g} {setup.conductivity_unit}"
    reciprocity = found.reciprocity_error
    notes = [*remarks.level_notes(setup, posed.setup), *remarks.notes(calibration)]
    return {
        "set-up": f"{setup.name}, {len(setup.electrodes)} electrodes, {setup.electrodes.model} model",
        "protocol": f"{patterns} patterns × {channels} channels, {found.values} values",
        "rank": f"{found.rank} of {found.full_rank}; the currents alone have {found.current_rank}",
        "frames": f"{len(frames)} (the figures are for the first)" if len(frames) > 1 else "1",
        "reference": "the file is taken for the empty domain" if itself else reference,
        "background": background if remarks.has_unit(calibration) else "unknown",
        "empty domain": "not measured"
        if found.unlike_model is None
        else f"its values differ from the model's by {found.unlike_model:.1%}",
        "reciprocity error": "unknown: the protocol repeats too little"
        if reciprocity is None
        else f"{reciprocity:.3%}",
        "noise": "unknown: give another recording, with this one as --reference"
        if itself
        else f"{found.noise:.1e} of each pattern's largest voltage",
        "unused electrodes": ", ".join(map(str, found.unused)) or "none",
        "suspect electrodes": ", ".join(map(str, found.suspects)) or "none",
        "notes": " ".join(note[0].upper() + note[1:] for note in notes) or "none",
        "picture": picture,
    }
