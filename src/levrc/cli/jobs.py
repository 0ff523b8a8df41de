"""What the commands that take files share. One bad file never costs the others."""

import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from levrc.cli.messages import tell
from levrc.errors import InputError, InputWarning, blaming
from levrc.files import numbered
from levrc.formats.frames import Frames
from levrc.formats.load import open_frames
from levrc.formats.source import Source
from levrc.geometry.setup import Setup


@dataclass(frozen=True)
class Job:
    """One input, as it was typed."""

    name: str
    stem: Path  # of its outputs


def jobs_of(files: Sequence[str], folder: Path, inputs: Sequence[str], suffix: str) -> list[Job]:
    """Give each file folder/stem, numbered where it would overwrite another file's output or an input."""
    taken = {str(Source.of(name).path.resolve()).casefold() for name in inputs}
    natural = {Source.of(name).stem.casefold() for name in files}
    jobs = []
    for name in files:
        own = Source.of(name).stem
        for stem in numbered(own):
            target = str((folder / f"{stem}{suffix}").resolve()).casefold()
            if target not in taken and (stem == own or stem.casefold() not in natural):
                taken.add(target)
                jobs.append(Job(name, folder / stem))
                break
    return jobs


def report(outcome: str | InputError) -> bool:
    """Print an outcome, and say whether it was a success."""
    if isinstance(outcome, InputError):
        tell("error", str(outcome))
        return False
    print(outcome)
    return True


def read(options: Namespace, name: str, setup: Setup | None) -> Frames:
    """Open a file's frames as the options say."""
    keys = ("reference", "frames", "reference_frames", "average", "frequency")
    with telling_warnings():
        frames = open_frames(name, setup=setup, **{key: getattr(options, key) for key in keys if key in options})
    with blaming(name):
        return frames.without(options.drop) if options.drop else frames


@contextmanager
def telling_warnings() -> Iterator[None]:
    """Print each of the readers' warnings once. Those of their libraries would mean nothing to a user."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            yield
        finally:
            for message in dict.fromkeys(str(each.message) for each in caught if each.category is InputWarning):
                tell("warning", message)
