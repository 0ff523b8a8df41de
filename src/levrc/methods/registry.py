"""The list of methods. The command, `levrc.reconstruct` and the evaluation all look them up here."""

from pkgutil import resolve_name

from levrc.errors import check_choice
from levrc.methods.method import Method

_LISTED = (
    "levrc.methods.calderon:METHOD",
    "levrc.methods.tikhonov:METHOD",
    "levrc.methods.total_variation:METHOD",
    "levrc.methods.greit:METHOD",
    "levrc.methods.deep_calderon:METHOD",
    "levrc.methods.levr_c:METHOD",
    "levrc.methods.levr_c_plus:METHOD",
)
METHODS: dict[str, Method] = {method.name: method for method in map(resolve_name, _LISTED)}


def method_named(name: str) -> Method:
    """Look a method up, or raise an error that lists them."""
    check_choice("method", name, METHODS)
    return METHODS[name]
