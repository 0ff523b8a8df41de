"""The list of methods. The command, `levrc.reconstruct` and the evaluation all look them up here."""

from levrc.errors import unknown
from levrc.methods import calderon, deep_calderon, greit, levr_c, levr_c_plus, tikhonov, total_variation
from levrc.methods.method import Method

METHODS = {
    method.name: method
    for method in (
        calderon.METHOD,
        tikhonov.METHOD,
        total_variation.METHOD,
        greit.METHOD,
        deep_calderon.METHOD,
        levr_c.METHOD,
        levr_c_plus.METHOD,
    )
}


def method_named(name: str) -> Method:
    """Look a method up, or raise an error that lists them."""
    if name not in METHODS:
        raise unknown("method", name, METHODS)
    return METHODS[name]
