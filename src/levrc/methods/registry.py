"""The list of methods. The command, `levrc.reconstruct` and the evaluation all look them up here."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

from levrc.errors import InputError, check_choice
from levrc.imports import named
from levrc.methods.function import from_function
from levrc.methods.method import Method

_LISTED = (
    "levrc.methods.calderon:METHOD",
    "levrc.methods.d_bar:METHOD",
    "levrc.methods.tikhonov:METHOD",
    "levrc.methods.total_variation:METHOD",
    "levrc.methods.greit:METHOD",
    "levrc.methods.deep_calderon:METHOD",
    "levrc.methods.deep_calderon:FC_UNET",
    "levrc.methods.levr_c:METHOD",
    "levrc.methods.unrolled:METHOD",
    "levrc.methods.levr_c_plus:METHOD",
)
METHODS: dict[str, Method] = {method.name: method for method in map(resolve_name, _LISTED)}


def method_named(name: str | Method | Callable[..., Any]) -> Method:
    """Look one of ours up, import the user's MODULE:NAME, or make a method of a function."""
    if isinstance(name, str) and ":" not in name:
        check_choice("method", name, METHODS)
        return METHODS[name]
    found = named(name) if isinstance(name, str) else name
    if not (isinstance(found, Method) or callable(found)):
        raise InputError(f"the method {name} is no function of a measurement and the pixels.")
    return found if isinstance(found, Method) else from_function(found, name if isinstance(name, str) else None)
