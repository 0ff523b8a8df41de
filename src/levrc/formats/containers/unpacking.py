"""Reading a file's bytes, and the guards that every parser of them shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from levrc.errors import InputError

MAX_BYTES = 2**30


@contextmanager
def unpacking(kind: str) -> Iterator[None]:
    """Report any failure of a parser as a damaged file. Parsers raise almost any exception on damaged bytes."""
    try:
        yield
    except InputError:
        raise
    except Exception:
        raise InputError(f"this {kind} file is cut short or damaged. Copy or export it again.") from None


def check_unpacked_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"its contents are above the limit of {MAX_BYTES // 2**20} MiB unpacked. Split it.")


def read_bytes(path: Path, limit: int = MAX_BYTES, head: bool = False) -> bytes:
    """Read a file that is within the limit. With `head`, a larger one gives its first `limit` bytes."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a file. Name the files inside it.")
        size = path.stat().st_size
        if size > limit and not head:
            raise InputError(f"its {size / 2**20:.0f} MiB are above the limit of {limit / 2**20:g} MiB. Split it.")
        if size == 0:
            raise InputError("the file is empty. Export it again.")
        with path.open("rb") as file:
            return file.read(min(size, limit))
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
