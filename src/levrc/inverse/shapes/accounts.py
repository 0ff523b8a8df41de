"""The ways in which a search has described each part, and how probable each is."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, softmax

from levrc.arrays import Array
from levrc.inverse.shapes.doubt import TEMPER, Doubt
from levrc.inverse.shapes.parts import MATERIALS, Part, Region
from levrc.inverse.shapes.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Account:
    """One way to describe a part. None is its absence."""

    part: Part | None
    covariance: Array
    odds: float  # log, against the account in the best body
    covers: bool = False  # another object

    @classmethod
    def of(cls, posterior: Posterior, key: int, odds: float = 0.0) -> Self:
        body = posterior.body
        own = body.places.get(key, slice(0))
        return cls(body.parts.get(key), posterior.covariance[own, own], odds, key in body.covering)

    def chance_of_hole(self, doubt: Doubt) -> float:
        """That it is only the background, seen through what it covers. Beforehand, that is as likely as not.

        The odds are Savage and Dickey's: the density of μ at 0 after the data, over that before.
        """
        if not (self.covers and isinstance(self.part, Region) and self.part.material == "any"):
            return 0.0
        after = doubt.of_mu(self.part.mu, np.sqrt(self.covariance[0, 0]))
        before = MATERIALS["any"].widest[0]
        return float(expit(np.log(before / after) - (self.part.mu / after) ** 2 / 2))


@dataclass(frozen=True, eq=False)
class Mixture:
    """A part's accounts in which it is there, each with its probability."""

    accounts: list[Account]
    weights: Array
    mirror: Account | None = None  # its image in the plane of a lone ring, which is as likely

    @classmethod
    def of(cls, accounts: Collection[Account], mirror: Account | None = None) -> Self:
        """Those under a percent are left out."""
        weights = softmax([account.odds / TEMPER for account in accounts])
        counts = weights > 0.01
        kept = counts & np.array([account.part is not None for account in accounts])
        there = [account for account, is_kept in zip(accounts, kept, strict=True) if is_kept]
        return cls(there, weights[kept] / weights[counts].sum(), mirror)

    @property
    def presence(self) -> float:
        """The probability that the part is there."""
        return float(self.weights.sum())

    @property
    def placed(self) -> list[tuple[float, Account]]:
        """Each account with its probability, on either side of a lone ring."""
        own = list(zip(self.weights, self.accounts, strict=True))
        return [(weight / 2, each) for weight, each in [*own, (self.presence, self.mirror)]] if self.mirror else own

    @property
    def is_there(self) -> bool:
        return self.presence > 0.5

    @property
    def likeliest(self) -> Account:
        return self.accounts[self.weights.argmax()]
