"""The data as independent numbers, with errors whose size a fit's residual settles."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from levrc.inverse.calibration.calibration import USUAL_MODEL_ERROR


def model_error_penalty(share: Any) -> np.ndarray:
    """Give minus the log prior of a model's error that is this share of the change. It steepens near the whole."""
    return (share + 4 * share**4) / USUAL_MODEL_ERROR


@dataclass(frozen=True, eq=False)
class WhitenedData:
    """data = matrix @ (the change of the response) + errors of the variances s² (1 + λ Eᵞ).

    The noise s is white. What a model gets wrong is not: it looks like the signal of a body, and so falls with the
    energy E that a random conductivity has in each number. Taken for white, it would pass for objects.
    """

    matrix: np.ndarray
    data: np.ndarray
    energies: np.ndarray  # relative to the largest
    least: float  # s², as far as the data's own breaches of reciprocity show it
    whitener: np.ndarray  # from reduced data

    def with_data(self, reduced: np.ndarray) -> "WhitenedData":
        """Copy it with another frame's reduced data."""
        return replace(self, data=self.whitener @ reduced)

    def effects(self, responses: np.ndarray) -> np.ndarray:
        """Map responses (... × response) to data, in single precision, which is enough for derivatives."""
        return (responses.astype(np.float32) @ self._narrow).astype(float)

    def variances(self, residual: np.ndarray, leverage: np.ndarray) -> tuple[np.ndarray, float]:
        """Find the variances that make a residual most probable, and minus their log prior.

        A number's `leverage` is the share of its error that the fit has absorbed.
        """
        profiles, inverses, logarithms = self._profiles
        unabsorbed = 1 - leverage
        squares = inverses @ residual**2
        levels = np.maximum(squares / unabsorbed.sum(), self.least)
        excess = np.maximum(levels * profiles.sum(axis=1) - len(residual) * self.least, 0)
        shares = np.sqrt(excess / (self.data @ self.data + len(residual) * self.least))
        penalties = model_error_penalty(shares)
        costs = (squares / levels + unabsorbed.sum() * np.log(levels) + logarithms @ unabsorbed) / 2 + penalties
        best = np.argmin(costs)
        return levels[best] * profiles[best], float(penalties[best])

    @cached_property
    def _narrow(self) -> np.ndarray:
        return self.matrix.T.astype(np.float32)

    @cached_property
    def _profiles(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The variances that are tried, for each λ and γ, with their inverses and logarithms."""
        strengths, shapes = np.append(0, np.geomspace(0.3, 1e10, 72)), self.energies ** np.array([[0.5], [1], [1.5]])
        profiles = 1 + (strengths[:, None, None] * shapes).reshape(-1, len(self.data))
        return profiles, 1 / profiles, np.log(profiles)
