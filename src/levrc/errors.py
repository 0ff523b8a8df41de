"""What users are told: the one exception that they are meant to see, and warnings with codes."""

import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, Self


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the cause and the mend."""


class FaultyData(InputError):
    """A part of a file is clearly meant as a measurement, and has a fault."""


class InputWarning(UserWarning):
    """Part of a file was left out, or something about it was assumed. The one argument is a `Remark`."""

    kept: "Remark"  # what results say of it, which names no file


class Remark(str):
    """The text of a warning or a note. Programs go by its `code`, so that the text may be reworded."""

    code: str
    about: str  # tells apart remarks of one code that must each be shown, such as those on different electrodes

    def __new__(cls, text: str, code: str = "", about: str = "") -> Self:
        remark = super().__new__(cls, text)
        remark.code, remark.about = code, about
        return remark


def warn(code: str, text: str, private: str = "{}") -> None:
    """Issue a reader's warning. Results keep `text`. The user sees it inside `private`, which may name files."""
    warning = InputWarning(Remark(private.replace("{}", text), code))
    warning.kept = Remark(text, code)
    warnings.warn(warning, stacklevel=2)


@contextmanager
def collecting(prefix: str = "") -> Iterator[list[Remark]]:
    """Gather the readers' warnings as results keep them, after a prefix. They are still issued."""
    kept: list[Remark] = []
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield kept
    finally:
        ours = [each.message for each in caught if isinstance(each.message, InputWarning)]
        for each in ours:
            each.kept = Remark(prefix + each.kept, each.kept.code)
            warnings.warn(each, stacklevel=3)
        kept += dict.fromkeys(each.kept for each in ours)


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
    """Make the error for a name that is not among `known`. It suggests the nearest one that is."""
    names = list(known)
    nearest = get_close_matches(str(name), names, n=1, cutoff=0.5)
    hint = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return InputError(f"unknown {kind} '{name}'. {hint}Choose from: {listed(names, 80)}.")


def check_version(kind: str, found: object, newest: int) -> None:
    """Refuse a stored file that a later release wrote."""
    if str(found).removesuffix(".0") not in [str(version) for version in range(1, newest + 1)]:
        raise InputError(f"this {kind} has format version {found}, but levrc reads up to {newest}. Upgrade levrc.")


def check_range(name: str, value: float | None, low: float, high: float) -> None:
    """Refuse a setting that is given and out of range. If both ends are of type int, it must be whole too."""
    if value is not None and not (isinstance(value, Real) and low <= value <= high):
        raise InputError(
            f"{name} is {value}. It must be {'' if isinstance(value, Real) else 'a number '}from {low:g} to {high:g}."
        )
    if value is not None and isinstance(low + high, int) and not isinstance(value, Integral):
        raise InputError(f"{name} is {value}. It must be a whole number.")


def check_limit(amount: float, limit: float, things: str, mend: str = "Split it.") -> None:
    """Refuse more than the limit, before the memory is taken."""
    if amount > limit:
        raise InputError(f"{amount:,.0f} {things} are above the limit of {limit:,.0f}. {mend}")


def listed(names: Sequence[str], most: int) -> str:
    """Join the first few names, and count the others."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def attempt(work: Callable[..., Any], *arguments: Any) -> Any:
    """Give the outcome of some work, or its error as a value, so that one bad file does not cost the others."""
    try:
        return work(*arguments)
    except InputError as error:
        return error.with_traceback(None)
    except OSError as error:
        return InputError(explain(error))


def explain(error: InputError | OSError) -> str:
    """Put an error into the words that a user is shown."""
    if isinstance(error, InputError):
        return str(error)
    return f"{error.filename or 'output'}: {error.strerror or error}. Check the path, its permissions and free space."


def check_choice(kind: str, name: object, known: Collection[str]) -> None:
    """Refuse a name that is not among `known`."""
    if name not in known:
        raise unknown(kind, name, known)
