"""What a user names as a recording: FILE, FILE:NAME or FOLDER."""

# Unlike those of Path, these checks never raise, so it is the reading of a file that says what is wrong.
# ruff: noqa: PTH110, PTH112

import os
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from natsort import natsorted

from levrc.errors import InputError, check_limit
from levrc.formats.recording import MAX_FRAMES

_COMPANIONS = re.compile(r"(?is)setup\..*|.*\.(setup|prl|ya?ml|png|jpg|gif|html|md|ini|db|tmp|part)")  # never frames


@dataclass(frozen=True)
class Source:
    """A file or a folder, and the part of each file that is meant."""

    path: Path
    part: str | None = None  # an array, an HDF5 path or a sheet

    @classmethod
    def of(cls, typed: str | Path) -> "Source":
        """Parse FILE:NAME. A path that exists as typed wins."""
        text = str(typed)
        ends = [len(text), *(colon.start() for colon in reversed(list(re.finditer(":", text))))]
        end = next((end for end in ends if end and os.path.exists(text[:end])), len(text))
        return cls(Path(text[:end]), text[end + 1 :] or None)

    def __str__(self) -> str:
        return f"{self.path}:{self.part}" if self.part else str(self.path)

    @property
    def stem(self) -> str:
        """The stem for the names of outputs."""
        own = self.path.resolve().name if os.path.isdir(self.path) else self.path.stem
        return "-".join([own, *re.findall(r"[\w.]+", self.part or "")])

    def files(self) -> list["Source"]:
        """List a folder's files, with frame2 before frame10, or give the file itself."""
        if not os.path.isdir(self.path):
            return [self]
        if (self.path / "zarr.json").exists():
            raise InputError(f"{self}: this is a dataset for training, and no recording. `levrc simulate` makes one.")
        paths = [self.path / name for name in natsorted(frame_names(self.path), key=str.lower)]
        if not paths:
            raise InputError(f"{self}: this folder holds no measurements. Name the folder that has the frames.")
        check_limit(len(paths), MAX_FRAMES, f"files in {self}")
        return [Source(path, self.part) for path in paths]


def frame_names(folder: Path) -> list[str]:
    """Name a folder's files of the commonest kind, in any order."""
    try:
        with os.scandir(folder) as entries:
            names = [each.name for each in entries if each.name[0] not in ".~" and each.is_file()]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}). Check the path.") from None
    kinds = {name: _kind(name) for name in sorted(names) if not _COMPANIONS.fullmatch(name)}
    commonest = dict(Counter(kinds.values()).most_common(1))
    return [name for name, kind in kinds.items() if kind in commonest]


def _kind(name: str) -> str:
    """Give a file's suffix. Numbers count as none."""
    return suffix if "." in name and not (suffix := name.rpartition(".")[2].lower()).isdecimal() else ""
