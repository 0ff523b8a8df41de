"""How the command line reports trouble: one line, and no traceback."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from levrc.errors import InputError, explain

BAD_INPUT = 2


def tell(kind: str, message: str) -> None:
    print(f"levrc: {kind}: {message}", file=sys.stderr)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay a table out as lines for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(["", *map(str.ljust, row, widths)]).rstrip() for row in rows]


@contextmanager
def reporting() -> Iterator[None]:
    """Turn bad input and Ctrl-C into one line and an exit status."""
    try:
        yield
    except (InputError, OSError) as error:
        tell("error", explain(error))
        raise SystemExit(BAD_INPUT) from None
    except KeyboardInterrupt:
        tell("stopped", "what was finished is kept.")
        raise SystemExit(130) from None  # as shells report Ctrl-C
