"""The ways in which a search has described each part, and how probable each is.

Laplace's approximation leaves out the model's own error, unfinished fits, and objects that were missed. The numbers
that make up for it were set on simulated validation sets, by the log loss and by how often intervals hold.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, softmax

from levrc.inverse.shapes.parts import MATERIALS, Object, Part, Region
from levrc.inverse.shapes.posterior import Posterior

TEMPER = 1.5  # divides the log odds between hypotheses
MESH_ERRORS = {2: 0.01, 3: 0.1}  # of the step in log σ at an edge; a volume's mesh is about ten times as coarse
POOL = ((0.85, 5e-4), (0.35, 0.01))  # a power and a floor for the fit's probabilities, and for the network's


@dataclass(frozen=True)
class Inflation:
    """Turns the standard deviations of Laplace's approximation into calibrated ones."""

    model_error: float
    dimensions: int
    strongest: float  # the largest |μ| of the objects that are drawn
    pixel: float = 0.0  # the width over which edges are averaged; 0 draws what is at each pixel's centre

    def edge_std(self, spread: np.ndarray) -> np.ndarray:
        return np.hypot((0.65 + 6.5 * self.model_error) * spread, max(3e-4, self.pixel / np.sqrt(12)))

    def log_conductivity_std(self, value: np.ndarray | float, spread: np.ndarray) -> np.ndarray:
        of_mesh = MESH_ERRORS[self.dimensions] * np.abs(value)
        return np.hypot((0.9 + 8.5 * self.model_error) * spread, of_mesh + self.model_error / 2)

    def mu_std(self, mu: np.ndarray | float, spread: np.ndarray) -> np.ndarray:
        slope = (1 - np.square(mu)) / 2  # of μ with log σ
        return slope * self.log_conductivity_std(2 * np.arctanh(mu), spread / slope)


def pooled(fit: np.ndarray, network: np.ndarray) -> np.ndarray:
    """Combine the fit's class probabilities with the network's, which knows what bodies are common."""
    pairs = zip(POOL, (fit, network), strict=True)
    return softmax(sum(power * np.log(np.maximum(each, 0) + floor) for (power, floor), each in pairs), axis=0)


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One way to describe a part, with its parameters' covariance. A `part` of None is its absence."""

    part: Part | None
    covariance: np.ndarray
    odds: float  # log, against the hypothesis in the best body
    covers: bool = False  # another object

    @classmethod
    def of(cls, posterior: Posterior, key: int, odds: float = 0.0) -> Self:
        """Take a part out of a fit."""
        body = posterior.body
        own = body.places.get(key, slice(0))
        return cls(body.parts.get(key), posterior.covariance[own, own], odds, key in body.covering)

    def hole_probability(self, inflation: Inflation) -> float:
        """Give the probability that the part has the background's value. The prior is ½.

        The odds are Savage and Dickey's: the density of μ at 0 after the data, over that before. A part that covers
        nothing has been weighed against its absence under the noise already. But it may be the model's error in the
        signal of the strongest object, such as the halo of a ball in a deep tank.
        """
        if not (isinstance(self.part, Object) and self.part.material == "any"):
            return 0.0
        if self.covers and isinstance(self.part, Region):
            after = inflation.mu_std(self.part.mu, np.sqrt(self.covariance[0, 0]))
        else:
            after = inflation.strongest * inflation.mu_std(self.part.mu, np.zeros(())) + 1e-12
        before = MATERIALS["any"].widest[0]
        return float(expit(np.log(before / after) - (self.part.mu / after) ** 2 / 2))


@dataclass(frozen=True, eq=False)
class Mixture:
    """The hypotheses in which a part is there, each with its probability."""

    hypotheses: list[Hypothesis]
    weights: np.ndarray
    mirror: Hypothesis | None = None  # its image in the plane of a lone ring, which is as likely

    @classmethod
    def of(cls, hypotheses: Collection[Hypothesis], mirror: Hypothesis | None = None) -> Self:
        """Weigh hypotheses by their odds. Those under a percent are left out."""
        weights = softmax([hypothesis.odds / TEMPER for hypothesis in hypotheses])
        counts = weights > 0.01
        kept = counts & np.array([hypothesis.part is not None for hypothesis in hypotheses])
        there = [hypothesis for hypothesis, is_kept in zip(hypotheses, kept, strict=True) if is_kept]
        return cls(there, weights[kept] / weights[counts].sum(), mirror)

    @property
    def presence(self) -> float:
        """The probability that the part is there."""
        return float(self.weights.sum())

    @property
    def placed(self) -> list[tuple[float, Hypothesis]]:
        """Each hypothesis with its probability, on either side of a lone ring."""
        own = list(zip(self.weights, self.hypotheses, strict=True))
        return [(weight / 2, each) for weight, each in [*own, (self.presence, self.mirror)]] if self.mirror else own

    @property
    def is_there(self) -> bool:
        return self.presence > 0.5

    @property
    def likeliest(self) -> Hypothesis:
        return self.hypotheses[self.weights.argmax()]
