"""A Gaussian prior with bounds, some of whose spreads are learned from the data."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from levrc.arrays import Array

FIXED = -1
NARROWEST = 0.01  # share of its widest spread, at which a group is as good as absent and can still come back


@dataclass(frozen=True, eq=False)
class Prior:
    """p(θ) ∝ exp(−½ Σ (θ − mean)² / spread²) from `low` to `high`. A group's spreads are one share of the widest."""

    mean: Array
    widest: Array
    group: Array
    low: Array
    high: Array
    share: Array

    @classmethod
    def of(
        cls, mean: ArrayLike, spread: ArrayLike, group: ArrayLike = FIXED, low: float = -np.inf, high: float = np.inf
    ) -> "Prior":
        return cls(*np.broadcast_arrays(np.atleast_1d(mean), spread, group, low, high, 1.0))

    @classmethod
    def joined(cls, priors: Sequence["Prior"]) -> "Prior":
        """Each keeps its own groups."""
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
    def precision(self) -> Array:
        return (self.widest * self.share) ** -2.0

    @property
    def learns(self) -> bool:
        return bool((self.group != FIXED).any())

    def penalty(self, parameters: Array) -> float:
        return float(self.precision @ (parameters - self.mean) ** 2)

    def learned(self, gram: Array, information: Array, offset: Array | float = 0.0) -> "Prior":
        """One step of MacKay's fixed point, towards the spreads that make the linearised data most probable.

        The data alone give θ − mean the precision `gram`, and the estimate gram⁻¹ `information`. No spread falls below
        the present `offset` θ − mean, which a fit that is not linear could not give up in one step.
        """
        members = self.group == np.unique(self.group[self.group != FIXED])[:, None]
        if not len(members):
            return self
        covariance = np.linalg.inv(gram + np.diag(self.precision))
        determined = np.maximum(members @ (1 - self.precision * np.diag(covariance)), 1e-9)
        size = members @ (covariance @ information / self.widest) ** 2
        present = members @ (offset / self.widest) ** 2 / members.sum(axis=1)
        shares = np.sqrt(np.maximum(size / determined, present)).clip(NARROWEST, 1)
        return replace(self, share=np.where(self.group == FIXED, 1, shares @ members))
