"""What the commands that take files share. One bad file never costs the others."""

import os
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast

from levrc.cli.messages import tell
from levrc.errors import InputError, InputWarning, blaming
from levrc.files import Outputs
from levrc.formats.frames import Frames
from levrc.formats.load import open_frames
from levrc.formats.source import Source
from levrc.geometry.setup import Setup


def outputs_of(options: Namespace, *names: str, stem: str | None = None) -> Outputs:
    """Make the writer for this command on these inputs. By default its files are named after the first."""
    folder, sources = Path(options.out), [Source.of(name) for name in names]
    places = [(os.path.relpath(each.path.resolve(), folder.resolve()), each.part) for each in sources]
    return Outputs(folder / (stem or sources[0].stem), options.command, places)


def report(outcome: str | InputError) -> bool:
    """Print an outcome, and say whether it was a success."""
    if isinstance(outcome, InputError):
        tell("error", str(outcome))
        return False
    print(outcome.encode(errors="backslashreplace").decode())  # a file's name need not be valid UTF-8
    return True


def read(options: Namespace, name: str, setup: Setup | None) -> Frames:
    """Open a file's frames as the options say."""
    keys = ("reference", "frames", "reference_frames", "average", "frequency", "reference_frequency")
    with telling_warnings():
        frames = open_frames(name, setup=setup, **{key: getattr(options, key) for key in keys})
    with blaming(name):
        return frames.without(options.drop) if options.drop else frames


@contextmanager
def telling_warnings() -> Iterator[set[str]]:
    """Print each of the readers' warnings once, and give their codes. Their libraries' would mean nothing to a user."""
    codes: set[str] = set()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            yield codes
        finally:
            ours = (cast(Warning, each.message).args[0] for each in caught if each.category is InputWarning)
            for remark in dict.fromkeys(ours):
                tell("warning", remark)
                codes.add(remark.code)
