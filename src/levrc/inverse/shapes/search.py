"""Which parts a body has, and of what kinds: one change at a time, kept if it makes the body more probable."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from levrc.arrays import Array
from levrc.inverse.shapes import rivals
from levrc.inverse.shapes.bayes import Fitter
from levrc.inverse.shapes.belief import FIELD, HOPELESS, Belief
from levrc.inverse.shapes.body import Body
from levrc.inverse.shapes.fields import Field
from levrc.inverse.shapes.outlines import CIRCLE, CURVE, POLYGONS
from levrc.inverse.shapes.parts import Object, Part, Region
from levrc.inverse.shapes.posterior import Posterior
from levrc.inverse.shapes.scan import scan
from levrc.inverse.shapes.seeds import MOST_OBJECTS

Change = Mapping[int, Part | None]  # parts by their numbers; None takes one away


@dataclass(frozen=True, eq=False)
class Account:
    """One way to describe a part. None is its absence."""

    part: Part | None
    covariance: Array
    odds: float  # log, against the account in the best body

    @classmethod
    def of(cls, posterior: Posterior, key: int, odds: float = 0.0) -> "Account":
        own = posterior.body.places.get(key, slice(0))
        return cls(posterior.body.parts.get(key), posterior.covariance[own, own], odds)


class Search:
    """`without` names kinds, materials and moves that are never tried, for the ablation."""

    def __init__(self, fitter: Fitter, first: Posterior, belief: Belief, flat: Field, without: Collection[str]) -> None:
        self._fitter, self._belief, self._flat, self._without = fitter, belief, flat, set(without)
        self._tried: dict[int, dict[str, Account]] = {}
        self._done: dict[Hashable, float] = {}  # how closely the best body fitted, when each task was last done
        # The network's outlines have served as the start. As a prior they would count the data twice.
        freed = [Region.like(region.vertices, region.mu, CURVE) for region in first.body.regions.values()]
        self.best = fitter.fit(Body({belief.new_key(region): region for region in freed}), first)
        self._seen = set(self.best.body.parts)

    def run(self) -> None:
        for _ in range(4 * MOST_OBJECTS):
            if not self._next_task():
                break

    @property
    def accounts(self) -> list[list[Account]]:
        """For each part that is there or may be, all that were tried."""
        best = {key: Account.of(self.best, key) for key in [*self._tried, *self.best.body.parts]}
        return [list((self._tried.get(key, {}) | {_name(own.part): own}).values()) for key, own in best.items()]

    def _next_task(self) -> bool:
        """The body's make-up comes before its outlines, and the dearest changes last. False if nothing is due."""
        objects = list(self.best.body.objects)
        if key := next((key for key in objects if self._is_due(("material", key))), None):
            self._tried[key] = {}
            self._take_each(key, rivals.made_otherwise(*self._object(key)))
        elif self._is_due("parts"):
            if self._take_best(self._other_parts()):
                self._done.clear()
        elif key := next((key for key in objects if self._is_due(("outline", key))), None):
            self._take_each(key, self._other_outlines(key))
        elif self._is_due("halves"):
            if self._take_best(self._halves(rivals.halves)):
                self._done.clear()
        else:
            return False
        return True

    def _is_due(self, task: Hashable) -> bool:
        """A closer fit has smaller variances, which change the odds of all that was tried before it."""
        closeness = -np.sum(np.log(self.best.variances)) / 2
        due = closeness > self._done.get(task, -np.inf) + 4 * HOPELESS
        if due:
            self._done[task] = closeness
        return due

    def _object(self, key: int) -> tuple[Object, Array]:
        own = self.best.body.places[key]
        return self.best.body.objects[key], self.best.covariance[own, own]

    def _other_parts(self) -> Iterator[Change]:
        body, variances = self.best.body, self.best.variances
        # What was only proposed is proposed afresh.
        self._tried = {key: each for key, each in self._tried.items() if key in body.parts or key in self._seen}
        yield from ({key: None} for key in body.parts if key == FIELD or self.best.significance(key) < 10)
        for key in body.parts:
            for rival in rivals.edged_otherwise(self.best.point.painting, key):
                yield {FIELD: None, self._belief.new_key(): rival} if key == FIELD else {key: rival}
        if len(body.parts) >= MOST_OBJECTS:
            return
        found = scan(self.best, self._fitter.weighted)
        gains = found.gains + self._belief.odds_at(found.points, found.below + np.sign(found.strengths))
        if gains.max() > 0 and "scan" not in self._without:
            circle = found.circle(int(gains.argmax()))
            yield {self._belief.new_key(circle): circle}
        if variances.max() > 10 * variances.min():  # the model's error is well above the noise
            yield from self._halves(rivals.smooth_halves)
            if FIELD not in body.parts:
                yield {FIELD: self._flat}
                if faint := [key for key, each in body.objects.items() if abs(each.mu) < 0.25]:
                    yield {FIELD: self._flat} | dict.fromkeys(faint)

    def _halves(self, halve: Callable[[Object], list[Object]]) -> Iterator[Change]:
        for key, each in self.best.body.objects.items():
            if (two := halve(each)) and len(self.best.body.parts) < MOST_OBJECTS and "halves" not in self._without:
                yield {key: two[0], self._belief.new_key(): two[1]}

    def _other_outlines(self, key: int) -> Iterator[Object]:
        """Each starts from what is best by then."""
        if key not in self.best.body.regions:
            return
        yield from rivals.outlined_otherwise(*self._object(key), [CIRCLE])
        current, _ = self._object(key)
        yield Region.like(current.vertices, current.mu, CURVE, current.material)
        if self._object(key)[0].kind != "circle":
            yield from rivals.outlined_otherwise(*self._object(key), POLYGONS)
        yield from rivals.made_otherwise(*self._object(key))

    def _take_each(self, key: int, parts: Iterable[Object]) -> None:
        for part in parts:
            if _name(part) not in [_name(self.best.body.parts[key]), *self._tried.get(key, {})]:
                self._take_best([{key: part}])

    def _take_best(self, changes: Iterable[Change]) -> bool:
        """Whether any makes the body more probable. A poor fit gains by almost any, so they must compete."""
        winner, lead = None, 0.0
        for change in changes:
            if any(self._without & set(_name(part).split(" of ")) for part in change.values()):
                continue
            fit, odds = self._fit(self.best.body.changed(change), lead)
            if len(change) == 1:
                self._record(next(iter(change)), fit, odds)
            if odds > lead:
                winner, lead = (change, fit), odds
        if winner is None:
            return False
        self._accept(*winner, lead)
        return True

    def _accept(self, change: Change, fit: Posterior, lead: float) -> None:
        self.best = fit
        for key, tried in self._tried.items():
            # An account of another part that would have gained too was measured against a body that is gone.
            gain = lead if key in change else 0
            kept = {name: each for name, each in tried.items() if each.odds <= gain}
            self._tried[key] = {name: replace(each, odds=each.odds - gain) for name, each in kept.items()}
        if len(change) > 1:
            self._tried |= {key: {} for key in change}

    def _record(self, key: int, fit: Posterior, odds: float) -> None:
        for account in (Account.of(self.best, key), Account.of(fit, key, odds)):
            self._tried.setdefault(key, {})[_name(account.part)] = account

    def _fit(self, body: Body, lead: float) -> tuple[Posterior, float]:
        """And its log odds against the best body. It gives up if they cannot come near the `lead`."""
        needed = self.best.evidence + self._belief.log_prior(self.best.body) - self._belief.log_prior(body)
        fit = self._fitter.fit(body, self.best, bar=needed + lead - HOPELESS)
        recounted = len(body.parts) != len(self.best.body.parts)
        return fit, fit.evidence - needed - recounted * self._belief.distrust(fit)


def _name(part: Part | None) -> str:
    return f"{part.kind} of {part.material}" if isinstance(part, Object) else "field" if part else "none"
