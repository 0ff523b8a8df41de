"""The prior on a body's structure: which parts it has, of what kinds and of what materials."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from scipy.special import gammaln, logit

from levrc.geometry.grid import Grid
from levrc.inverse.calibration.calibration import Calibration
from levrc.inverse.shapes.body import Body
from levrc.inverse.shapes.config import SearchConfig
from levrc.inverse.shapes.figures import SMALLEST_RADIUS
from levrc.inverse.shapes.parts import KINDS, MATERIALS, Region
from levrc.inverse.shapes.posterior import Posterior

FIELD = 0  # its number among the parts
OPAQUE = MATERIALS["metal"].mean[0]  # the |μ| from which no current sees what is inside


class StructurePrior:
    """Numbers the parts of a search, and keeps the log odds that the network gives each."""

    def __init__(
        self, class_probabilities: np.ndarray, grid: Grid, calibration: Calibration, config: SearchConfig
    ) -> None:
        """Start from the network's probabilities: (background, resistive, conductive) × an image."""
        self._probabilities, self._grid, self._config = class_probabilities[:, grid.inside], grid, config
        self._unseen = float(logit(config.presence[0]))
        self._odds = [self._unseen]  # that each part is there, by its number
        self._materials = {"any": 0.5, "extreme": 0.5 if calibration.solids else 0.02}
        # A reference that is unlike the empty 2D model gives an object the signal of one with a halo.
        self._deep = calibration.has_free_gains or calibration.empty.holds_objects

    def new_key(self, odds: float | None = None) -> int:
        """Number one more part, with the log odds that it is there. By default they are those of an unseen one."""
        self._odds.append(self._unseen if odds is None else odds)
        return len(self._odds) - 1

    def key_for(self, seen: Region) -> int:
        """Number a region that the network saw, with the odds of its surest cell."""
        inside = self._grid.coordinates[seen.figure.depth(self._grid.coordinates) > 0]
        return self.new_key(self._odds_at(inside, seen.mu).max(initial=self._unseen))

    def odds_beside(self, fit: Posterior, points: np.ndarray, mu: np.ndarray) -> np.ndarray:
        """Give the log odds of one more object at each point.

        What the network saw where an object is drawn already does not count again. Nor does it while an object is not
        significant, or the network's clouds would fill with objects that have no effect.
        """
        if not all(map(fit.is_significant, fit.body.objects)):
            return np.full(len(points), self._unseen)
        depths = [each.figure.depth(points) for each in fit.body.objects.values()]
        taken = np.max([np.full(len(points), -np.inf), *depths], axis=0) > -SMALLEST_RADIUS
        return np.where(taken, self._unseen, self._odds_at(points, mu))

    def _odds_at(self, points: np.ndarray, mu: np.ndarray | float) -> np.ndarray:
        chance = self._probabilities[np.where(mu < 0, 1, 2), self._grid.cell_of(points)]
        return logit(chance.clip(*self._config.presence))

    def log_prior(self, body: Body) -> float:
        """Give a structure's log prior. Objects in one body tend to be alike, in their kind and in their material."""
        kinds = _log_urn([each.kind for each in body.objects.values()], KINDS[self._grid.dimensions].weights)
        materials = ["any" if each.material == "any" else "extreme" for each in body.objects.values()]
        # Spreads that were learned, and not averaged over, flatter the evidence by about 1.
        parts = sum(self._odds[key] - part.prior.learns for key, part in body.parts.items())
        return parts + kinds + _log_urn(materials, self._materials)

    def discounted(self, odds: float, before: Posterior, fit: Posterior) -> float:
        """Adjust the log odds for a change, given that a wrong model leaves false objects.

        The more a fit leaves unexplained, the more the network's word counts on which parts there are. But that leaves
        a change in doubt, not ruled out.
        """
        if self._implausibly_nested(fit.body) > self._implausibly_nested(before.body):
            return -np.inf
        against = self._disputed(fit.body) - self._disputed(before.body)
        # Of the better fit, or else taking a needed part away would be rewarded for the harm that it does.
        neg_log_prior = min(fit.neg_log_prior, before.neg_log_prior, self._config.negligible)
        return max(odds - self._config.overruling * against * neg_log_prior, min(odds, 0) - self._config.negligible / 2)

    def _implausibly_nested(self, body: Body) -> int:
        """Count the objects in plastic or metal, where no current sees them, and any nested in a deep tank.

        There, a ball's signal is that of a disc with a halo.
        """
        return sum(
            self._deep or (inner in body.covering and abs(body.objects[outer].mu) > OPAQUE)
            for outer, inner in body.nested
        )

    def _disputed(self, body: Body) -> int:
        """Count the parts that the network is not sure of, less those that it is sure of."""
        return sum(-1 if self._odds[key] > logit(self._config.sure) else 1 for key in body.parts)


def _log_urn(draws: list[str], weights: Mapping[str, float]) -> float:
    """The log probability of draws from Pólya's urn, in which each makes its own like more likely."""
    total = sum(weights.values())
    each = sum(gammaln(weights[name] + count) - gammaln(weights[name]) for name, count in Counter(draws).items())
    return float(each + gammaln(total) - gammaln(total + len(draws)))
