"""The ways in which a search has described each part, and how probable each is."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, softmax

from levrc.arrays import Array
from levrc.inverse.shapes.parts import MATERIALS, Part, Region
from levrc.inverse.shapes.posterior import Posterior
from levrc.inverse.shapes.uncertainty import TEMPER, Inflation


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One way to describe a part, with its parameters' covariance. A `part` of None is its absence."""

    part: Part | None
    covariance: Array
    odds: float  # log, against the hypothesis in the best body
    covers: bool = False  # another object

    @classmethod
    def of(cls, posterior: Posterior, key: int, odds: float = 0.0) -> Self:
        """Take a part out of a fit."""
        body = posterior.body
        own = body.places.get(key, slice(0))
        return cls(body.parts.get(key), posterior.covariance[own, own], odds, key in body.covering)

    def hole_probability(self, inflation: Inflation) -> float:
        """Give the probability that the part is the background, seen through what it covers. The prior is ½.

        The odds are Savage and Dickey's: the density of μ at 0 after the data, over that before.
        """
        if not (self.covers and isinstance(self.part, Region) and self.part.material == "any"):
            return 0.0
        after = inflation.mu_std(self.part.mu, np.sqrt(self.covariance[0, 0]))
        before = MATERIALS["any"].widest[0]
        return float(expit(np.log(before / after) - (self.part.mu / after) ** 2 / 2))


@dataclass(frozen=True, eq=False)
class Mixture:
    """The hypotheses in which a part is there, each with its probability."""

    hypotheses: list[Hypothesis]
    weights: Array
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
