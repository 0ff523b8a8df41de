"""The prior that regions side by side keep apart.

Objects of a strong contrast shield the faces that they turn to each other. Left free, those swell until one covers the
other. The data do see those of weaker objects, which may well overlap.
"""

from dataclasses import dataclass
from itertools import permutations
from typing import Self

import numpy as np

from levrc.arrays import Array
from levrc.inverse.shapes.body import Body

TAIL = 10.0  # beyond this cost it grows only as a logarithm, so that clear data can make objects touch


@dataclass(frozen=True, eq=False)
class Crowding:
    """The prior's value, −2 log p = Σ K log(1 + Σ r² / K), over pairs of regions of which neither is inside the other.

    Along the edge of one, r is how far it comes within the clearance of the other, as a share of that clearance,
    times (μ₁ μ₂)².
    """

    cost: float
    intrusions: Array  # r, weighted for the tail
    slopes: Array  # of those: intrusions × parameters

    @classmethod
    def none(cls, body: Body) -> Self:
        return cls(0.0, np.zeros(0), np.zeros((0, len(body.parameters))))

    @classmethod
    def of(cls, body: Body, clearance: float) -> Self:
        """Evaluate the prior. A clearance of 0 switches it off."""
        beside = [pair for pair in permutations(body.regions, 2) if not {pair, pair[::-1]} & {*body.nested}]
        pairs = [cls.none(body), *(cls._between(body, *pair, clearance) for pair in beside if clearance)]
        intrusions = np.concatenate([pair.intrusions for pair in pairs])
        return cls(sum(pair.cost for pair in pairs), intrusions, np.concatenate([pair.slopes for pair in pairs]))

    @classmethod
    def _between(cls, body: Body, first: int, second: int, clearance: float) -> Self:
        edge = body.regions[first].figure.edge(32)
        intrusions = 1 + body.regions[second].figure.depth(edge) / clearance
        near = intrusions > 0
        if not near.any():
            return cls.none(body)
        intrusions, product = intrusions[near], body.regions[first].mu * body.regions[second].mu
        slopes = np.zeros((near.sum(), len(body.parameters)))
        for key, other in [(first, second), (second, first)]:
            region, own = body.regions[key], body.places[key]
            # The two edges face each other, so either one's outward motion closes the gap.
            slopes[:, own] = product**2 * region.motion(region.figure.spots_near(edge[near])) / clearance
            slopes[:, own.start] = 2 * product * body.regions[other].mu * intrusions
        intrusions = product**2 * intrusions
        excess = 1 + np.sum(intrusions**2) / TAIL
        return cls(TAIL * np.log(excess), intrusions / np.sqrt(excess), slopes / np.sqrt(excess))

    @property
    def pull(self) -> Array:
        """Half of the cost's gradient."""
        return self.intrusions @ self.slopes

    @property
    def curvature(self) -> Array:
        return self.slopes.T @ self.slopes
