"""How probable a body's make-up is beforehand: which parts it has, of what kinds and of what materials."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from scipy.special import gammaln, logit

from levrc.arrays import Array
from levrc.geometry.grid import Grid
from levrc.inverse.data.device_errors import DeviceErrors
from levrc.inverse.shapes.body import Body
from levrc.inverse.shapes.figures import SMALLEST_RADIUS
from levrc.inverse.shapes.kinds import KINDS
from levrc.inverse.shapes.parts import Region
from levrc.inverse.shapes.posterior import Posterior

FIELD = 0  # its number among the parts
HOPELESS = 6.0  # log odds against an account, at which it no longer counts
CHANCES = (0.005, 0.95)  # of a part that the network did not see, and of one that it is sure of
SURE = 0.75
GHOSTS = 8  # log odds that it costs to overrule the network, for each usual model error that is left
_UNSUSPECTED = float(logit(CHANCES[0]))


class Belief:
    def __init__(self, suspicion: Array, grid: Grid, errors: DeviceErrors) -> None:
        """`suspicion` is the network's (background, resistive, conductive) × an image."""
        self._suspicion, self._grid = suspicion[:, grid.inside], grid
        self._odds = [_UNSUSPECTED]  # that each part is there, by its number
        self._materials = {"any": 0.5, "extreme": 0.5 if errors.drift else 0.02}  # plastic and metal are in tanks
        self._deep = bool(errors.gains and errors.gains.free)  # or as good as: the reference is unlike a 2D model's

    def new_key(self, odds: float = _UNSUSPECTED) -> int:
        """A number for one more part."""
        self._odds.append(odds)
        return len(self._odds) - 1

    def key_for(self, seen: Region) -> int:
        inside = self._grid.coordinates[seen.figure.depth(self._grid.coordinates) > 0]
        return self.new_key(self._odds_at(inside, seen.mu).max(initial=_UNSUSPECTED))

    def odds_beside(self, fit: Posterior, points: Array, mu: Array) -> Array:
        """Of one more object at each point. What the network saw where one is drawn already does not count again.

        Nor does it while an object stands on its word alone, or its clouds would fill with objects that have no effect.
        """
        if not all(map(fit.bears_out, fit.body.objects)):
            return np.full(len(points), _UNSUSPECTED)
        depths = [each.figure.depth(points) for each in fit.body.objects.values()]
        taken = np.max([np.full(len(points), -np.inf), *depths], axis=0) > -SMALLEST_RADIUS
        return np.where(taken, _UNSUSPECTED, self._odds_at(points, mu))

    def _odds_at(self, points: Array, mu: Array | float) -> Array:
        chance = self._suspicion[np.where(mu < 0, 1, 2), self._grid.cell_of(points)]
        return logit(chance.clip(*CHANCES))

    def log_prior(self, body: Body) -> float:
        """Objects in one body tend to be alike: in their kind, and in being plastic or metal."""
        kinds = _log_urn([each.kind for each in body.objects.values()], KINDS[self._grid.dimensions].weights)
        materials = ["any" if each.material == "any" else "extreme" for each in body.objects.values()]
        # Spreads that were learned, and not averaged over, flatter the evidence by about 1.
        parts = sum(self._odds[key] - part.prior.learns for key, part in body.parts.items())
        return parts + kinds + _log_urn(materials, self._materials)

    def distrusted(self, odds: float, before: Posterior, fit: Posterior) -> float:
        """The log odds for a change, given that a wrong model leaves ghosts.

        The more a fit leaves unexplained, the more the network's word counts on which parts there are. But that leaves
        a change in doubt, not ruled out.
        """
        # A ball's signal is that of a disc with a halo.
        if self._deep and len(fit.body.nested) > len(before.body.nested):
            return -np.inf
        against = self._disputed(fit.body) - self._disputed(before.body)
        # Of the better fit, or else taking a needed part away would be rewarded for the harm that it does.
        surprise = min(fit.surprise, before.surprise, HOPELESS)
        return max(odds - GHOSTS * against * surprise, min(odds, 0) - HOPELESS / 2)

    def _disputed(self, body: Body) -> int:
        """The parts that the network is not sure of, less those that it is."""
        return sum(-1 if self._odds[key] > logit(SURE) else 1 for key in body.parts)


def _log_urn(draws: list[str], weights: Mapping[str, float]) -> float:
    """The log probability of draws from Pólya's urn, in which each makes its own like more likely."""
    total = sum(weights.values())
    each = sum(gammaln(weights[name] + count) - gammaln(weights[name]) for name, count in Counter(draws).items())
    return float(each + gammaln(total) - gammaln(total + len(draws)))
