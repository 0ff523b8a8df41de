"""`levrc inspect`: what was read and how far to trust it, and a set-up for a file that has none."""

import textwrap
from argparse import Namespace
from functools import partial

import numpy as np

from levrc.cli.jobs import outputs_of, read, report
from levrc.cli.messages import tell
from levrc.errors import InputError, attempt, blaming
from levrc.formats.bare.proposal import propose
from levrc.formats.frames import Frames
from levrc.formats.load import NoSetup, first_contents
from levrc.formats.setups.file import load_setup
from levrc.formats.source import Source
from levrc.inverse.calibration.calibration import Assumptions
from levrc.inverse.diagnostics.electrodes import numbers_of
from levrc.inverse.noise.model import MIN_REDUNDANCY
from levrc.plots.inspection import inspection
from levrc.plots.reconstruction import save_figure
from levrc.reconstruction.device import examine
from levrc.reconstruction.remarks import DEVICE_NOTES, DEVICE_WARNINGS, run_checks


def run(options: Namespace) -> list[bool]:
    """Inspect each file, and say which succeeded."""
    return [report(attempt(_one_file, options, name)) for name in options.files]


def _one_file(options: Namespace, name: str) -> str:
    try:
        frames, guessed = read(options, name, options.setup), {}
    except NoSetup:
        guessed = _guess(options, name)
        frames = read(options, name, load_setup(guessed["set-up file"]))
    facts = guessed | _facts(options, name, frames, is_empty=bool(guessed))
    fill = partial(textwrap.fill, width=120, subsequent_indent=" " * 21, break_long_words=False, break_on_hyphens=False)
    return "\n".join([name, *(fill(fact, initial_indent=f"  {label:<19}") for label, fact in facts.items())])


def _guess(options: Namespace, name: str) -> dict[str, str]:
    """Guess a set-up, from the reference if there is one, and write its file."""
    source = Source.of(options.reference or name)
    contents = first_contents(source, options.frequency)
    with blaming(source):
        proposal = propose(contents)
    with outputs_of(options, name) as outputs:
        outputs.file(".yaml").write_text(proposal.text, "utf-8")
    return proposal.facts | {"set-up file": str(outputs)}


def _facts(options: Namespace, name: str, frames: Frames, is_empty: bool) -> dict[str, str]:
    """Describe the first frame, and draw it. `is_empty` lets a file without a reference be its own."""
    measurement = next(frames.measurements()).real()
    setup, itself = measurement.setup, is_empty and measurement.reference is None
    device = attempt(examine, measurement.referenced() if itself else measurement, Assumptions(compare=options.compare))
    driving, sensing = measurement.valid.any(axis=0), measurement.valid.any(axis=1)
    unused = numbers_of(~((measurement.channels != 0) @ sensing | (measurement.currents != 0) @ driving))
    with outputs_of(options, name) as picture:
        save_figure(inspection(measurement, getattr(device, "suspects", ()), unused), picture.file("-inspect.png"))
    if isinstance(device, InputError):  # the drawing is most needed when the set-up does not fit
        raise InputError(f"{name}: {device} What was read is drawn in {picture}.")
    calibration, empty, space = device.calibration, device.calibration.empty, device.calibration.empty.space
    for warning in run_checks(DEVICE_WARNINGS, device):
        tell("warning", f"{name}: {warning}")

    reference = options.reference or ("simulated" if measurement.reference is None else "in the file")
    channels, patterns = measurement.voltages.shape
    rank_of_currents = np.linalg.matrix_rank(empty.currents, rtol=1e-6)
    unlike = f"its values differ from the model's by {np.sqrt(np.mean(empty.unexplained_by(empty.model) ** 2)):.1%}"
    voltages = device.problem.voltages
    reciprocity = f"{np.linalg.norm(space.unexplained(voltages)) / np.linalg.norm(space.weigh(voltages)):.3%}"
    noise = f"{device.problem.noise:.1e} of each pattern's largest voltage"
    return {
        "set-up": f"{setup.name}, {len(setup.electrodes)} electrodes, {setup.electrodes.model} model",
        "protocol": f"{patterns} patterns × {channels} channels, {space.valid.sum()} values",
        "rank": f"{space.rank} of {space.matrix.shape[1]}; the currents alone have {rank_of_currents}",
        "frames": f"{len(frames)} (the figures are for the first)" if len(frames) > 1 else "1",
        "reference": "the file is taken for the empty domain" if itself else reference,
        "background": f"{calibration.background:.4g} {setup.conductivity_unit}" if calibration.has_unit else "unknown",
        "empty domain": unlike if empty.measured else "not measured",
        "reciprocity error": reciprocity
        if space.redundancy >= MIN_REDUNDANCY
        else "unknown: the protocol repeats too little",
        "noise": "unknown: give another recording, with this one as --reference" if itself else noise,
        "unused electrodes": ", ".join(map(str, unused)) or "none",
        "suspect electrodes": ", ".join(map(str, device.suspects)) or "none",
        "clipped values": str(device.clipped or "none"),
        "notes": " ".join(
            note[0].upper() + note[1:] for note in (*measurement.notes, *run_checks(DEVICE_NOTES, device))
        )
        or "none",
        "picture": str(picture),
    }
