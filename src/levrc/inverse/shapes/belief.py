"""How probable a body's make-up is beforehand: which parts it has, of what kinds and of what materials."""

from collections import Counter

import numpy as np
from scipy.special import gammaln, logit

from levrc.arrays import Array
from levrc.geometry import polygons
from levrc.geometry.grid import Grid
from levrc.inverse.shapes.body import Body
from levrc.inverse.shapes.outlines import POLYGONS
from levrc.inverse.shapes.parts import Region
from levrc.inverse.shapes.posterior import Posterior

FIELD = 0  # its number among the parts
HOPELESS = 6.0  # log odds against an account, at which it no longer counts
CHANCES = (0.005, 0.95)  # of a part that the network did not see, and of one that it is sure of
KINDS = {"circle": 0.6, "curve": 0.3, "bump": 0.2} | {each.name: 3 / len(each.corners) ** 2 for each in POLYGONS}
GHOSTS = 8  # log odds that a change in the number of parts costs, for each usual model error that is left


class Belief:
    def __init__(self, suspicion: Array, grid: Grid) -> None:
        """`suspicion` is the network's (background, resistive, conductive) × rows × columns."""
        self._suspicion, self._grid = suspicion[:, grid.inside], grid
        self._odds = [logit(CHANCES[0])]  # that each part is there, by its number

    def new_key(self, region: Region | None = None) -> int:
        """A number for one more part, which is unsuspected unless the network saw something in its region."""
        odds = self._odds[FIELD]
        if region:
            inside = self._grid.points[polygons.fill(region.vertices, self._grid.x, self._grid.y)]
            odds = self.odds_at(inside, region.mu).max(initial=odds)
        self._odds.append(odds)
        return len(self._odds) - 1

    def odds_at(self, points: Array, mu: Array | float) -> Array:
        chance = self._suspicion[np.where(mu < 0, 1, 2), self._grid.cell_at(points)]
        return logit(chance.clip(*CHANCES))

    def log_prior(self, body: Body) -> float:
        """Objects in one body tend to be alike: in their kind, and in being plastic or metal."""
        kinds = _log_urn([each.kind for each in body.objects.values()], KINDS)
        materials = ["any" if each.material == "any" else "extreme" for each in body.objects.values()]
        return sum(self._odds[key] for key in body.parts) + kinds + _log_urn(materials, {"any": 0.5, "extreme": 0.5})

    @staticmethod
    def distrust(fit: Posterior) -> float:
        """A wrong model leaves ghosts. So the more a fit leaves unexplained, the less it can say what is there."""
        return GHOSTS * min(fit.surprise, HOPELESS)


def _log_urn(draws: list[str], weights: dict[str, float]) -> float:
    """The log probability of draws from Pólya's urn, in which each makes its own like more likely."""
    total = sum(weights.values())
    each = sum(gammaln(weights[name] + count) - gammaln(weights[name]) for name, count in Counter(draws).items())
    return float(each + gammaln(total) - gammaln(total + len(draws)))
