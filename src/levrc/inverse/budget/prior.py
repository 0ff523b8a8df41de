"""A Gaussian prior with bounds, some of whose spreads are learned from the data."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

FIXED = -1
NARROWEST = 0.01  # share of its widest spread, at which a group is as good as absent and can still come back


@dataclass(frozen=True, eq=False)
class Prior:
    """p(θ) ∝ exp(−½ Σ (θ − mean)² / spread²) from `low` to `high`. A group's spreads are one share of the widest."""

    mean: np.ndarray
    widest: np.ndarray
    group: np.ndarray
    low: np.ndarray
    high: np.ndarray
    share: np.ndarray

    @classmethod
    def of(
        cls, mean: ArrayLike, spread: ArrayLike, group: ArrayLike = FIXED, low: float = -np.inf, high: float = np.inf
    ) -> "Prior":
        """Make a prior from numbers or arrays, which are broadcast. The spreads of a `group` are learned together."""
        return cls(*np.broadcast_arrays(np.atleast_1d(mean), spread, group, low, high, 1.0))

    @classmethod
    def joined(cls, priors: Sequence["Prior"]) -> "Prior":
        """Put priors side by side. Each keeps its own groups."""
        firsts = np.cumsum([0, *(prior.group.max(initial=FIXED) + 1 for prior in priors)])
        priors = [
            replace(prior, group=np.where(prior.group == FIXED, FIXED, prior.group + first))
            for prior, first in zip(priors, firsts, strict=False)
        ]
        empty = np.zeros(0, int)
        return cls(*(np.concatenate([empty, *(getattr(prior, key.name) for prior in priors)]) for key in fields(cls)))

    def __getitem__(self, some: slice) -> "Prior":
        return Prior(*(getattr(self, key.name)[some] for key in fields(self)))

    @cached_property
    def precision(self) -> np.ndarray:
        return (self.widest * self.share) ** -2.0

    @property
    def learns(self) -> bool:
        return bool((self.group != FIXED).any())

    def penalty(self, parameters: np.ndarray) -> float:
        """Give −2 log p, up to a constant."""
        return float(self.precision @ (parameters - self.mean) ** 2)

    def learned(self, gram: np.ndarray, information: np.ndarray, offset: np.ndarray | float = 0.0) -> "Prior":
        """Move each group's spread one step towards the one that makes the linearised data most probable.

        The data alone give θ − mean the precision `gram`, and the estimate gram⁻¹ `information`. No spread falls below
        the present `offset` θ − mean, which a fit that is not linear could not give up in one step.
        """
        members = self.group == np.unique(self.group[self.group != FIXED])[:, None]
        if not len(members):
            return self
        covariance = np.linalg.inv(gram + np.diag(self.precision))
        sizes = members @ (self.precision * (covariance @ information) ** 2)
        factors = variance_factor(sizes, members @ (1 - self.precision * np.diag(covariance)))
        present = members @ (offset / self.widest) ** 2 / members.sum(axis=1)
        shares = np.sqrt(np.maximum(factors @ members * self.share**2, present @ members)).clip(NARROWEST, 1)
        return replace(self, share=np.where(self.group == FIXED, 1, shares))


def variance_factor(size: np.ndarray | float, determined: np.ndarray | float) -> np.ndarray:
    """Give MacKay's update of a variance, as a factor on it: the one rule by which sizes are learned from evidence.

    For a term B of a covariance C and a = C⁻¹ data, `size` is aᵀ B a: the squared estimate of what the term caused,
    in its own variance. `determined` is tr(C⁻¹ B): how many of its numbers the data determine.
    """
    return np.asarray(size / np.maximum(determined, 1e-12))
