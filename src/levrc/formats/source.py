"""What a user names as a recording: FILE, FILE:NAME or FOLDER."""

import os
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from natsort import natsort_keygen

from levrc.errors import InputError, check_limit
from levrc.formats.recording import MAX_FRAMES

_COMPANIONS = re.compile(r"\.(setup|prl|ya?ml|png|jpg|gif|html|md|ini|db|tmp|part)")  # suffixes that are never frames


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
        end = next((end for end in ends if end and _exists(text[:end])), len(text))
        return cls(Path(text[:end]), text[end + 1 :] or None)

    def __str__(self) -> str:
        return f"{self.path}:{self.part}" if self.part else str(self.path)

    @property
    def stem(self) -> str:
        """The stem for the names of outputs."""
        own = self.path.resolve().name if _exists(self.path) and self.path.is_dir() else self.path.stem
        return "-".join([own, *re.findall(r"[\w.]+", self.part or "")])

    def files(self) -> list["Source"]:
        """List a folder's files, or give the file itself."""
        if not (_exists(self.path) and self.path.is_dir()):
            return [self]
        paths = frame_files(self.path)
        if not paths:
            raise InputError(f"{self}: this folder holds no measurements. Name the folder that has the frames.")
        check_limit(len(paths), MAX_FRAMES, f"files in {self}")
        return [Source(path, self.part) for path in paths]


def frame_files(folder: Path, wanted: Callable[[os.DirEntry[str]], bool] = bool) -> list[Path]:
    """List a folder's files of the commonest kind, with frame2 before frame10."""
    try:
        with os.scandir(folder) as entries:
            names = [each.name for each in entries if each.name[0] not in ".~" and each.is_file() and wanted(each)]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}). Check the path.") from None
    paths = sorted(
        (folder / name for name in names if not _COMPANIONS.fullmatch(_kind(Path(name)))),
        key=natsort_keygen(lambda path: path.name.lower()),
    )
    kinds = Counter(map(_kind, paths))
    return [path for path in paths if _kind(path) == kinds.most_common(1)[0][0]]


def _exists(path: str | Path) -> bool:
    try:
        return Path(path).exists()
    except OSError:  # reading it will say why
        return False


def _kind(path: Path) -> str:
    return re.sub(r"^\.\d+$", "", path.suffix.lower())
