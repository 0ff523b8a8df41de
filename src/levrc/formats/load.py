"""Opening a recording, and pairing it with its reference."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from levrc.errors import InputError, attempt, blaming, check_choice, collecting, listed, warn
from levrc.formats.bare.advice import from_change, read_checked
from levrc.formats.containers.binary import Records
from levrc.formats.frames import Frames
from levrc.formats.pieces import Piece, pieces_of
from levrc.formats.readers.file import File
from levrc.formats.readers.registry import read_contents
from levrc.formats.recording import Contents, Recording
from levrc.formats.setups.file import BUILT_IN, CHEST, load_setup
from levrc.formats.source import Source
from levrc.geometry.setup import Setup
from levrc.measurement import Measurement


class NoSetup(InputError):
    """Neither the user nor the files say what the device is."""


def load(
    path: str | Path, reference: str | Path | None = None, setup: str | Path | Setup | None = None, **choices: Any
) -> Measurement:
    """Read one measurement. The arguments are those of `load_frames`."""
    read = open_frames(path, reference, setup, **choices)
    if len(read) > 1:
        raise InputError(f"{path}: it holds {len(read)} frames. Read it with levrc.load_frames, or add average=True.")
    return next(read.measurements())


def load_frames(
    path: str | Path, reference: str | Path | None = None, setup: str | Path | Setup | None = None, **choices: Any
) -> list[Measurement]:
    """Read the frames of FILE, FILE:NAME or FOLDER. A bad frame is skipped, and named in a `UserWarning`.

    `reference` is a recording of the empty domain, whose frames are averaged, and `setup` a name or a YAML file.
    The keyword `frames` is a range such as "1:10" or "1:99:2", and `reference_frames` a range of the reference or, with
    none, of the recording itself. `average=True` gives the frames' mean, and `frequency` picks one of a file's, in Hz.
    With a `reference_frequency`, each frame is compared with itself at that frequency.
    """
    return list(open_frames(path, reference, setup, **choices).measurements())


def open_frames(
    path: str | Path, reference: str | Path | None = None, setup: str | Path | Setup | None = None, **choices: Any
) -> Frames:
    """Open the good frames as one array. The arguments are those of `load_frames`."""
    for key in choices:
        check_choice("keyword", key, ("frames", "reference_frames", "average", "frequency", "reference_frequency"))
    with collecting() as kept:
        frames = _paired(str(path), reference, setup, **choices)
        if outages := [f"{seconds:.0f} s after frame {number}" for number, seconds in frames.outages()]:
            warn("outage", f"no frame came for {listed(outages, 10)}.", f"{path}: {{}}")
    return replace(frames, template=replace(frames.template, warnings=tuple(kept)))


def _paired(
    path: str,
    reference: str | Path | None,
    setup: str | Path | Setup | None,
    frames: str | None = None,
    reference_frames: str | None = None,
    average: bool = False,
    frequency: float | None = None,
    reference_frequency: float | None = None,
) -> Frames:
    if reference_frequency is not None and not (frequency and reference is None and reference_frames is None):
        raise InputError("--reference-frequency goes with --frequency, and with no --reference or --reference-frames.")
    source, empty_source = Source.of(path), None if reference is None else Source.of(reference)
    device, parsed = (
        _own_setup([source, *filter(None, [empty_source])], frequency) if setup is None else (load_setup(setup), {})
    )
    data = _Opened.of(source, device, frequency, parsed, checked=empty_source is None)
    recorded = data.frames(path, own_reference=(empty_source, reference_frames, reference_frequency) == (None,) * 3)
    if frequency is not None and not any(each.frequency for each in data.recordings):
        raise InputError(f"{path}: it names no frequencies, so --frequency has no effect. Leave it out.")
    chosen, advice, empty = recorded.chosen(frames), data.advice, None
    if empty_source:
        with collecting("in the reference, "):
            opened = _Opened.of(empty_source, device, frequency, parsed, checked=True)
            baseline = opened.as_reference_of(data.recordings)
            empties, advice = baseline.frames(str(reference)).chosen(reference_frames), baseline.advice
            _check_names(recorded.pieces, empties.pieces)
            empty = empties.mean().template
    elif reference_frames is not None:
        empties = recorded.chosen(reference_frames)
        if average:  # the reference's own frames would fade the mean
            chosen = replace(chosen, places=np.setdiff1d(chosen.places, empties.places))
        if not len(chosen):
            raise InputError(f"{path}: all the frames to be averaged are the reference. Change --reference-frames.")
        empty = empties.mean().template
    chosen = chosen.mean() if average else chosen
    if reference_frequency is not None:
        baseline = _Opened.of(source, device, reference_frequency, {}, checked=False)
        others = baseline.frames(path).chosen(frames)
        if (hertz := baseline.recordings[0].frequency) == data.recordings[0].frequency:
            raise InputError(f"{path}: --frequency and --reference-frequency are the same. Choose two of the file's.")
        chosen = chosen.against(others.mean() if average else others, float(hertz or reference_frequency))
    chosen = (chosen.with_reference(empty) if empty else chosen).good()
    advice = from_change(list(chosen.sample(200).measurements())) or advice
    return replace(chosen, template=replace(chosen.template, advice=advice))


def load_reference(path: str | Path, setup: Setup) -> Measurement:
    """Read what a file gives as the reference of frames that are yet to come."""
    baseline = _Opened.of(Source.of(path), setup, None, {}, checked=True).as_reference_of([])
    return replace(baseline.frames(str(path)).mean().template.real(), advice=baseline.advice)


def _own_setup(sources: list[Source], frequency: float | None) -> tuple[Setup, dict[Source, Contents]]:
    """Find the set-up that the files state. Also gives that file's contents, which need not be parsed again."""
    for source in sources:
        contents = first_contents(source, frequency)
        if isinstance(contents, Recording) and contents.setup:
            return contents.setup, {source: contents}
        if isinstance(contents, Recording) and contents.from_belt:
            assumed = f"it gives no body's shape, so {CHEST} is assumed. For another, add --setup."
            warn("assumed-chest", assumed, f"{source}: {{}}")
            return load_setup(CHEST), {source: contents}
    raise NoSetup(
        f"{sources[0]}: it does not identify its device. Add --setup with {', '.join(BUILT_IN)} or a YAML file. "
        "`levrc inspect` with no --setup works one out."
    )


def stated_setup(path: str | Path) -> Setup | None:
    """Give the set-up that a file has in it, if any."""
    with warnings.catch_warnings(action="ignore"):  # they come again when it is read
        contents = first_contents(Source.of(path))
    return contents.setup if isinstance(contents, Recording) else None


def read_one(
    file: Source, setup: Setup, checked: bool, frequency: float | None = None, parsed: Contents | None = None
) -> tuple[Recording, str]:
    """Read a file, with any advice on the set-up. `checked` says that the tank is empty, or is all there is."""
    with blaming(file):
        contents = parsed or read_contents(File(file, setup, frequency))
        return read_checked(contents, setup, checked) if isinstance(contents, list) else (contents, "")


def first_contents(source: Source, frequency: float | None = None) -> Contents:
    """Read a file, or the first of a folder that can be read, with no set-up."""
    files = source.files()
    for file in files:
        if not isinstance(contents := attempt(read_contents, File(file, None, frequency)), InputError):
            return contents
    with blaming(files[-1]):
        raise contents


@dataclass(frozen=True, eq=False)
class _Opened:
    files: dict[Source, Recording | InputError]
    setup: Setup
    advice: str  # if another set-up fits better

    @classmethod
    def of(
        cls, source: Source, setup: Setup, frequency: float | None, parsed: dict[Source, Contents], checked: bool
    ) -> "_Opened":
        files: dict[Source, Recording | InputError] = {}
        advice = None
        for file in source.files():
            try:
                files[file], found = read_one(file, setup, checked and advice is None, frequency, parsed.get(file))
                advice = advice or found
            except InputError as error:
                files[file] = error
        return cls(files, setup, advice or "")

    @property
    def recordings(self) -> list[Recording]:
        return [each for each in self.files.values() if isinstance(each, Recording)]

    def frames(self, name: str, own_reference: bool = False) -> Frames:
        files = {name if file == Source.of(name) else str(file): each for file, each in self.files.items()}
        if not own_reference:
            files |= {
                file: replace(each, reference=None) for file, each in files.items() if isinstance(each, Recording)
            }
        first, pieces = pieces_of(files, self.setup)
        _check_names(pieces, pieces)
        return Frames.of(first.with_checked(first.voltages, name), pieces)

    def as_reference_of(self, data: Sequence[Recording]) -> "_Opened":
        """Take each file's own reference where that is what it stands for, and otherwise its frames."""

        def baseline(recording: Recording) -> Recording:
            same = any(_is_same(recording.frames, other.frames) for other in data)
            if recording.reference is not None and (same or not recording.baseline_is_frames):
                return replace(recording, frames=recording.reference[None], reference=None, faults={})
            return replace(recording, reference=None)

        files = {file: baseline(each) if isinstance(each, Recording) else each for file, each in self.files.items()}
        return replace(self, files=files)


def _is_same(ours: np.ndarray | Records, theirs: np.ndarray | Records) -> bool:
    return isinstance(ours, np.ndarray) and isinstance(theirs, np.ndarray) and np.array_equal(ours, theirs, True)


def _check_names(ours: Sequence[Piece], theirs: Sequence[Piece]) -> None:
    """Refuse values that are named otherwise than in the first of their files."""
    their_file, their_names = next((piece.name, piece.recording.value_names) for piece in theirs if piece.recording)
    for piece in ours:
        names = piece.recording.value_names if piece.recording else ()
        for place, (our, their) in enumerate(zip(names, their_names, strict=False), start=1):
            if our != their:
                raise InputError(
                    f"{piece.name}: its value {place} is named '{our}', but that of {their_file} is '{their}'. "
                    "Put both in the protocol's order, or number the names: v1, v2 and so on."
                )
