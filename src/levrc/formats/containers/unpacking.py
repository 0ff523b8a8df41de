"""The guards that every parser of a binary file shares."""

from collections.abc import Iterator
from contextlib import contextmanager

from levrc.errors import InputError

MAX_UNPACKED_BYTES = 2**30


@contextmanager
def unpacking(kind: str) -> Iterator[None]:
    """Parsers of binary files raise almost any exception on damaged bytes, and to a user they all mean the same."""
    try:
        yield
    except InputError:
        raise
    except Exception:
        raise InputError(f"this {kind} file is cut short or damaged. Copy or export it again.") from None


def check_unpacked_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"its contents are above the limit of {MAX_UNPACKED_BYTES // 2**20} MiB unpacked. Split it.")
