"""Writing files so that nothing is lost: not to a crash, a full disk, or a name that is taken."""

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock

LEDGER = ".levrc-outputs.json"


class Outputs:
    """The files of one job, whose names share a stem or a folder. It is the writer behind every command.

        with Outputs(Path("outputs/rod"), "reconstruct", source) as outputs:
            result.save(outputs.file(".npz"))

    The files take their names together, once all are complete. A file is replaced only if the same job wrote it and
    nobody has changed it since, which a hidden ledger in the folder records. Otherwise all go to stem-2, and so on.
    """

    def __init__(self, stem: Path, *job: object, is_folder: bool = False) -> None:
        self.stem, self._is_folder, self._job = stem, is_folder, hashlib.sha256(ascii(job).encode()).hexdigest()
        self._files: dict[str, Path] = {}

    def __enter__(self) -> "Outputs":
        self._scratch = scratch_folder(self._place(self.stem)[0])
        self.scratch = self._scratch.__enter__()
        return self

    def __exit__(self, error: type | None, *_: object) -> None:
        try:
            if error is None:
                self.stem = next(stem for stem in numbered(self.stem) if self._took(stem))
        finally:
            self._scratch.__exit__(None, None, None)

    def file(self, suffix: str) -> Path:
        """Give the path at which to write the file with this suffix or, in a folder, this relative name."""
        return self._files.setdefault(suffix, self.scratch / f"{len(self._files)}{Path('x' + suffix).suffix}")

    @property
    def paths(self) -> list[Path]:
        """Where the files are, once they have their names."""
        folder, prefix = self._place(self.stem)
        return [folder / (prefix + suffix) for suffix in self._files]

    def __str__(self) -> str:
        return ", ".join(map(str, self.paths))

    def _place(self, stem: Path) -> tuple[Path, str]:
        return (stem, "") if self._is_folder else (stem.parent, stem.name)

    def _took(self, stem: Path) -> bool:
        """Move the files to this stem, unless that would replace something that is not this job's."""
        folder, prefix = self._place(stem)
        if os.path.lexists(folder) and not folder.is_dir():
            return False
        files = {prefix + suffix: file for suffix, file in self._files.items()}
        with FileLock(folder / f"{LEDGER}.lock"):
            ledger = {}
            with suppress(FileNotFoundError, ValueError):  # without one, no file counts as ours
                ledger = json.loads((folder / LEDGER).read_bytes())
            for name in files:
                if os.path.lexists(folder / name) and self._stamp(folder / name) != ledger.get(name, ""):
                    return False
            write_text(folder / LEDGER, json.dumps(ledger | {name: self._stamp(file) for name, file in files.items()}))
            for name, file in files.items():
                _move(file, folder / name)
        return True

    def _stamp(self, path: Path) -> str | None:
        if path.is_symlink() or not path.is_file():
            return None
        with path.open("rb") as file:
            return self._job[:16] + hashlib.file_digest(file, "sha256").hexdigest()[:32]


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a hidden folder that is removed afterwards. Those of killed runs go too, since their locks are free."""
    parent.mkdir(parents=True, exist_ok=True)
    for left in parent.glob(".levrc-????????????.partial"):
        with suppress(OSError), FileLock(left / "lock", timeout=0):  # a Timeout is an OSError
            shutil.rmtree(left)
    folder = parent / f".levrc-{secrets.token_hex(6)}"
    with FileLock(folder / "lock"):  # it is locked before it has the name that others look for
        folder = folder.rename(folder.with_name(f"{folder.name}.partial"))
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` once it is complete."""
    with scratch_folder(Path(path).parent) as folder:
        yield (scratch := folder / f"file{Path(path).suffix}")
        _move(scratch, Path(path))


def _move(file: Path, path: Path) -> None:
    with file.open("r+b") as written:
        os.fsync(written.fileno())
    path.parent.mkdir(parents=True, exist_ok=True)
    file.replace(path)


def numbered(stem: Path) -> Iterator[Path]:
    """Yield stem, stem-2, stem-3, …"""
    named = stem.resolve() if stem.name in ("", "..") else stem
    return (Path(f"{named}-{number}") if number > 1 else stem for number in count(1))


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
