"""Opening a recording, and pairing it with its reference."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from levrc.errors import InputError, blaming, warn
from levrc.formats.advice import from_change, read_checked
from levrc.formats.contents import Contents, read_contents
from levrc.formats.devices.vectors import read_vectors
from levrc.formats.frames import Frame, Frames
from levrc.formats.matching import in_order_of
from levrc.formats.recording import MAX_FRAMES, Recording
from levrc.formats.setup_file import BUILT_IN, load_setup
from levrc.formats.source import Source
from levrc.geometry.setup import Setup
from levrc.measurement import Measurement


class NoSetup(InputError):
    """Neither the user nor the files say what the device is."""


def load(
    path: str | Path,
    reference: str | Path | None = None,
    setup: str | Path | Setup | None = None,
    *,
    frames: str | None = None,
    reference_frames: str | None = None,
    average: bool = False,
    frequency: float | None = None,
) -> Measurement:
    """Read one measurement. The arguments are those of `load_frames`."""
    read = load_frames(
        path, reference, setup, frames=frames, reference_frames=reference_frames, average=average, frequency=frequency
    )
    if len(read) > 1:
        raise InputError(f"{path}: it holds {len(read)} frames. Read it with levrc.load_frames, or add average=True.")
    return read[0]


def load_frames(
    path: str | Path,
    reference: str | Path | None = None,
    setup: str | Path | Setup | None = None,
    *,
    frames: str | None = None,
    reference_frames: str | None = None,
    average: bool = False,
    frequency: float | None = None,
) -> list[Measurement]:
    """Read the frames of FILE, FILE:NAME or FOLDER. A bad frame is skipped, and named in a `UserWarning`.

    `reference` is a recording of the empty domain, whose frames are averaged, and `setup` a name or a YAML file.
    `frames` is a range such as "1:10" or "1:99:2". `reference_frames` is a range of the reference or, with none, of the
    recording itself. `average` gives the mean of the frames, and `frequency` picks one of a file's, in Hz.
    """
    source, empty_source = Source.of(path), None if reference is None else Source.of(reference)
    device, parsed = _own_setup([source, *filter(None, [empty_source])]) if setup is None else (load_setup(setup), {})
    data = _Opened.of(source, device, frequency, parsed, checked=empty_source is None)
    recorded = data.frames(str(path))
    chosen, advice, empty = recorded.chosen(frames), data.advice, None
    if empty_source:
        baseline = _Opened.of(empty_source, device, frequency, parsed, checked=True)
        empties = baseline.as_reference_of(data).frames(str(reference))
        _check_names(recorded, empties)
        empty, advice = empties.chosen(reference_frames).mean(), baseline.advice
    elif reference_frames is not None:
        empties = recorded.chosen(reference_frames)
        empty = empties.mean()
        if average and set(empties.all) & set(chosen.all):
            warn(f"{path}: the mean includes frames of the reference, which fades it. Leave them out with --frames.")
    if average:
        chosen = replace(chosen, all=[chosen.mean()])
    read = (chosen.each(partial(_with_reference, empty)) if empty else chosen).good()
    advice = from_change(read) or advice
    return [replace(frame, advice=advice) for frame in read] if advice else read


def _own_setup(sources: list[Source]) -> tuple[Setup, dict[Source, Contents]]:
    """And the file that states it, which need not be parsed again."""
    for source in sources:
        contents = first_contents(source)
        if isinstance(contents, Recording) and contents.setup:
            return contents.setup, {source: contents}
    raise NoSetup(
        f"{sources[0]}: it does not identify its device. Add --setup with {', '.join(BUILT_IN)} or a YAML file. "
        "`levrc inspect` with no --setup works one out."
    )


def first_contents(source: Source, frequency: float | None = None) -> Contents:
    """Of the file, or of a folder's first that can be read."""
    errors = []
    for file in source.files():
        try:
            return read_contents(file, None, frequency)
        except InputError as error:
            errors.append(error)
    raise errors[0]


@dataclass(frozen=True, eq=False)
class _Opened:
    files: dict[Source, Recording | InputError]
    setup: Setup
    advice: str  # if another set-up fits better

    @classmethod
    def of(
        cls, source: Source, setup: Setup, frequency: float | None, parsed: dict[Source, Contents], checked: bool
    ) -> "_Opened":
        """`checked` says that the tank is empty, or that nothing better is at hand to judge the set-up by."""
        files: dict[Source, Recording | InputError] = {}
        advice = None
        for file in source.files():
            try:
                contents = parsed.get(file) or read_contents(file, setup, frequency)
                with blaming(file):
                    if isinstance(contents, list) and advice is None:
                        contents, advice = read_checked(contents, setup, checked)
                    files[file] = read_vectors(contents, setup) if isinstance(contents, list) else contents
            except InputError as error:
                files[file] = error
        return cls(files, setup, advice or "")

    def frames(self, name: str) -> Frames:
        frames: list[Frame] = []
        first = None
        for file, recording in self.files.items():
            if isinstance(recording, InputError):
                frames.append(recording)
                continue
            read = Frames.of(recording, self.setup, name if file == Source.of(name) else str(file))
            first = first or read
            _check_names(read, first)
            frames += read.all
            if len(frames) > MAX_FRAMES:
                raise InputError(f"{name}: its frames are above the limit of {MAX_FRAMES}. Split it.")
        return Frames(name, frames, first.value_names if first else ())

    def as_reference_of(self, data: "_Opened") -> "_Opened":
        """A file that has a reference of its own may stand for that, or for its frames."""

        def baseline(recording: Recording) -> Recording:
            others = [other for other in data.files.values() if isinstance(other, Recording)]
            same = any(np.array_equal(recording.frames, other.frames, equal_nan=True) for other in others)
            if recording.reference is not None and (same or not recording.baseline_is_frames):
                return replace(recording, frames=recording.reference[None], reference=None, faults={})
            return replace(recording, reference=None)

        files = {file: baseline(each) if isinstance(each, Recording) else each for file, each in self.files.items()}
        return replace(self, files=files)


def _check_names(ours: Frames, theirs: Frames) -> None:
    for place, (our, their) in enumerate(zip(ours.value_names, theirs.value_names, strict=False), start=1):
        if our != their:
            raise InputError(
                f"{ours.name}: its value {place} is named '{our}', but that of {theirs.name} is '{their}'. "
                "Put both in the protocol's order, or number the names: v1, v2 and so on."
            )


def _with_reference(empty: Measurement, frame: Measurement) -> Measurement:
    try:
        return replace(frame, reference=in_order_of(frame, empty))
    except InputError as error:
        cause = str(error).removeprefix(f"{frame.name}: ")
        raise InputError(f"{frame.name}: with reference {empty.name}: {cause}") from None
