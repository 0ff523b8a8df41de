"""A method that is a plain function of the user's: function(measurement, pixels) -> conductivity in S/m."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from levrc.errors import InputError
from levrc.geometry.grid import Grid
from levrc.inverse.problem import Problem
from levrc.methods.method import LOWEST_CONTRAST, Estimate, Method, Settings


@dataclass(frozen=True)
class FunctionSolver:
    """Calls the function on the mended measurement, and checks its image."""

    function: Callable[..., Any]
    name: str

    def __call__(self, problem: Problem, grid: Grid, settings: Settings) -> Estimate:
        given = problem.measurement
        assert given
        # It gets copies, which it may change.
        arrays: dict[str, Any] = {
            key: np.copy(value) for key, value in vars(given).items() if isinstance(value, np.ndarray)
        }
        returned = self.function(replace(given, **arrays | {"voltages": given.voltages / problem.scale}), grid.size)
        image = np.asarray(returned.detach().cpu() if hasattr(returned, "detach") else returned)
        if image.shape != grid.inside.shape or image.dtype.kind not in "iuf":
            raise InputError(
                f"{self.name} gave {image.dtype} of shape {image.shape}. Give reals of shape {grid.inside.shape}."
            )
        ratio = image[grid.inside].astype(float) / problem.calibration.background
        if not np.isfinite(ratio).all():
            raise InputError(f"{self.name} gave NaN or infinity inside the body.")
        if not np.median(ratio) > 0:
            raise InputError(
                f"{self.name} gave an image that is mostly not positive. Give conductivities, not contrasts."
            )
        return Estimate.from_contrast(np.where(ratio > 1e-12, ratio - 1, LOWEST_CONTRAST), grid)


def from_function(function: Callable[..., Any], name: str | None = None) -> Method:
    """Make a method. The function's attribute `tuning`, if it has one, lists values for its further keywords."""
    name = name or getattr(function, "__name__", type(function).__name__)
    return Method(name, FunctionSolver(function, name), tuning=getattr(function, "tuning", {}))
