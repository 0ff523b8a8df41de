"""The one exception that users are meant to see, and the one warning."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the cause and the mend."""


class InputWarning(UserWarning):
    """Part of a file was left out."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put `source` (usually a file name) in front of any InputError that does not name it yet."""
    try:
        yield
    except InputError as error:
        if not source or str(error).startswith(f"{source}: "):
            raise
        raise InputError(f"{source}: {error}") from None


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    names = list(known)
    nearest = get_close_matches(str(name), names, n=1, cutoff=0.5)
    hint = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return InputError(f"unknown {kind} '{name}'. {hint}Choose from: {', '.join(names)}.")
