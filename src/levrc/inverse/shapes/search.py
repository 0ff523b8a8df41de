"""Which parts a body has, and of what kinds: one change at a time, kept if it makes the body more probable."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from levrc.inverse.shapes import proposals
from levrc.inverse.shapes.body import Body
from levrc.inverse.shapes.fitter import Fitter
from levrc.inverse.shapes.hypotheses import Hypothesis, Mixture
from levrc.inverse.shapes.level_sets import regions_in
from levrc.inverse.shapes.parts import Field, Object, Part, Region
from levrc.inverse.shapes.posterior import Posterior
from levrc.inverse.shapes.proposals import scan
from levrc.inverse.shapes.solids import Surface
from levrc.inverse.shapes.structure_prior import FIELD, StructurePrior

Change = Mapping[int, Part | None]  # parts by their numbers; None takes one away


class Search:
    """A greedy search that keeps the best body, and every hypothesis that it has tried for each part."""

    def __init__(
        self, fitter: Fitter, first: Posterior, prior: StructurePrior, levelled: bool, has_image: bool
    ) -> None:
        """Start from a first fit.

        `levelled` is for data that do not show a field's level. `has_image` says that a shape-free one can take over.
        """
        self._fitter, self._prior, self._config = fitter, prior, fitter.config
        self._flat = Field.flat(fitter.grid, levelled) if fitter.config.field else None
        self._tried: dict[int, dict[str, Hypothesis]] = {}
        self._mirrors: dict[int, Hypothesis] = {}
        self._has_image = has_image
        self._most_work = fitter.config.most_work * (1 if has_image else 2 if fitter.grid.dimensions == 2 else np.inf)
        regions = list(first.body.regions.values())
        if not first.body.is_swarm:
            # The network's outlines have served as the start. As a prior they would count the data twice.
            # Left free, one that the data do not bear out would go looking for the model's error.
            significant = [region for key, region in first.body.regions.items() if first.is_significant(key)]
            regions = [Region.like(region.figure, region.mu, region.kinds.free) for region in significant]
        self.best = fitter.fit(Body({prior.key_for(region): region for region in regions}), first)
        self._from_network = set(self.best.body.parts)

    def restart(self, log_conductivity: np.ndarray) -> None:
        """Try a shape-free image's regions, the field alone, and two bumps for each present region.

        Nested regions can mimic bumps that overlap so well that the search would not come to those later.
        """
        regions = regions_in(log_conductivity, self._fitter.grid, self._config.most_parts)
        parts = {self._prior.key_for(region): region for region in regions}
        fit = self._fitter.fit(Body(parts))
        starts = [fit.body.parts, {FIELD: self._flat}] if self._flat else [fit.body.parts]
        bumps = [half for each in self.best.body.regions.values() for half in proposals.smooth_halves(each)]
        if 0 < len(bumps) <= self._config.most_parts / 2:
            starts.append({self._prior.new_key(): each for each in bumps})
        self._take_best([{**dict.fromkeys(self.best.body.parts), **each} for each in starts], fit)
        self._from_network &= set(self.best.body.parts)

    def run(self) -> bool:
        """Search, and say whether it had parts, rounds and work enough.

        A round ends early once so much has changed that all is tried again.
        """
        # Many free outlines need more steps than one fit takes. Any change would get the credit for those.
        while self._has_image and self.best.is_imperfect and not self.is_spent:
            before = self.best
            self.best = max(before, self._fitter.fit(before.body, before), key=lambda fit: fit.evidence)
            if self.best.evidence < before.evidence + self._config.negligible:
                break
        for _ in range(3 * self._config.most_parts):
            parts, sharper = self.best.body.structure, self.best.log_precision + 4 * self._config.negligible
            for task in self._round():
                if self.is_spent:
                    return self._has_image or not self.best.is_imperfect
                task()
                if parts != self.best.body.structure or self.best.log_precision > sharper:
                    break
            else:
                return len(parts) < self._config.most_parts or self.best.body.is_swarm
        return False

    def mirror(self, level: float) -> None:
        """Try each region on the other side of a lone ring of electrodes, which sees both alike."""
        for key, region in self.best.body.regions.items():
            assert isinstance(region.figure, Surface)
            image = Region.like(region.figure.mirrored(level), region.mu, region.outline, region.material)
            fit, odds = self._fit(self.best.body.changed({key: image}), -4 * self._config.negligible)
            if abs(odds) < 4 * self._config.negligible:  # no more than two fits differ by, for where they stopped
                self._mirrors[key] = Hypothesis.of(fit, key)
            elif odds > 0:
                self.best, self._tried[key] = fit, {}

    def pairs(self) -> list[np.ndarray]:
        """Give the centres of the regions for which two discs that touch explain the data about as well."""
        fitter, bar, found = self._fitter.without_clearance(), self.best.evidence - self._config.negligible, []
        for key, region in self.best.body.regions.items():
            if not self.is_spent and (two := proposals.round_halves(region)):
                body = self.best.body.changed({key: two[0], self._prior.new_key(): two[1]})
                found += [region.figure.centre] * (fitter.fit(body, self.best, bar).evidence > bar)
        return found

    @property
    def parts(self) -> list[Mixture]:
        """The parts that are there or may be."""
        best = {key: Hypothesis.of(self.best, key) for key in [*self._tried, *self.best.body.parts]}
        hypotheses = [self._tried.get(key, {}) | {_name(own.part): own} for key, own in best.items()]
        mixtures = [
            Mixture.of(each.values(), self._mirrors.get(key)) for key, each in zip(best, hypotheses, strict=True)
        ]
        return [mixture for mixture in mixtures if mixture.hypotheses]

    @property
    def is_spent(self) -> bool:
        """Whether the search has had its share of work. Shapes that already explain the data get a third more."""
        return self._fitter.work > self._most_work * (1 if self.best.is_imperfect else 4 / 3)

    def _round(self) -> list[Callable[[], None]]:
        """List a round's tasks. The body's structure comes before its outlines, and the dearest changes last."""
        objects = [key for key, each in self.best.body.objects.items() if not each.is_lining]
        # What the network saw stays possible after it has been dropped.
        self._tried = {
            key: self._tried[key] for key in self._from_network - set(self.best.body.objects) if key in self._tried
        }
        return [
            *(partial(self._take_each, key, self._other_material(key)) for key in objects),
            partial(self._take_best, self._other_parts(objects)),
            *(partial(self._take_each, key, self._other_outlines(key)) for key in objects),
            partial(self._take_best, self._halves(proposals.halves, objects)),
        ]

    # These are generators, so each proposal starts from what is best by then.

    def _other_material(self, key: int) -> Iterator[Object]:
        yield from proposals.other_material(*self._object(key), self._config.negligible)

    def _other_outlines(self, key: int) -> Iterator[Object]:
        if key not in self.best.body.regions:
            return
        current, _ = self._object(key)
        yield Region.like(current.figure, current.mu, current.kinds.free, current.material)
        yield from proposals.with_corners(*self._object(key))
        yield from self._other_material(key)

    def _other_parts(self, objects: list[int]) -> Iterator[Change]:
        body = self.best.body
        yield from ({key: None} for key in body.parts if key == FIELD or self.best.significance(key) < 10)
        for key in (key for key in body.parts if key == FIELD or key in objects):
            for proposal in proposals.other_edge(self.best.point.painting, key):
                yield {FIELD: None, self._prior.new_key(): proposal} if key == FIELD else {key: proposal}
        for outer, inner in body.nested:
            if (
                outer in objects
                and inner in body.covering
                and self._config.splitting
                and (two := proposals.halves(body.objects[outer]))
            ):
                yield {outer: two[0], inner: two[1]}  # a cut across one object may be the gap between two
        if len(body.parts) >= self._config.most_parts:
            return
        found = scan(self.best, self._fitter.weighted)
        odds = self._prior.odds_beside(self.best, found.points, found.below + np.sign(found.strengths))
        place = int(np.argmax(found.gains + odds))
        if found.gains[place] + odds[place] > 0 and self._config.scan:
            added = found.ball(place)
            yield {self._prior.new_key(odds[place]): added}
            # What seems to lie on an object may be its other half. Once added, it would bar the way to that.
            centre, radius = added.figure.centre, added.figure.radius
            touched = [key for key in objects if body.objects[key].figure.depth(centre) > -radius]
            yield from self._halves(proposals.halves, touched)
        # These are dear, and can gain only where the model's error is well above the noise.
        if self.best.is_imperfect:
            yield from self._halves(proposals.smooth_halves, objects)
            if self._flat and FIELD not in body.parts:
                yield {FIELD: self._flat}

    def _halves(self, halve: Callable[[Object], list[Object]], keys: Iterable[int]) -> Iterator[Change]:
        for key in keys:
            two = halve(self.best.body.objects[key])
            if two and len(self.best.body.parts) < self._config.most_parts and self._config.splitting:
                yield {key: two[0], self._prior.new_key(): two[1]}

    def _object(self, key: int) -> tuple[Object, np.ndarray]:
        own = self.best.body.places[key]
        return self.best.body.objects[key], self.best.covariance[own, own]

    def _take_each(self, key: int, parts: Iterable[Object]) -> None:
        for part in parts:
            if _name(part) not in [_name(self.best.body.parts[key]), *self._tried.get(key, {})]:
                self._take_best([{key: part}])

    def _take_best(self, changes: Iterable[Change], like: Posterior | None = None) -> None:
        """Accept the best change that makes the body more probable. A poor fit gains by almost any, so they compete."""
        winner, lead = None, 0.0
        for change in changes:
            if self.is_spent or not all(map(self._config.allows, change.values())):
                continue
            fit, odds = self._fit(self.best.body.changed(change), lead, like)
            if len(change) == 1:
                self._record(next(iter(change)), fit, odds)
            if odds > lead:
                winner, lead = (change, fit), odds
        if winner:
            self._accept(*winner, lead)

    def _accept(self, change: Change, fit: Posterior, lead: float) -> None:
        self.best = fit
        for key, tried in self._tried.items():
            # A hypothesis of another part that would have gained too was measured against a body that is gone.
            gain = lead if key in change else 0
            kept = {name: each for name, each in tried.items() if each.odds <= gain}
            self._tried[key] = {name: replace(each, odds=each.odds - gain) for name, each in kept.items()}
        if len(change) > 1:
            self._tried |= {key: {} for key in change}

    def _record(self, key: int, fit: Posterior, odds: float) -> None:
        for hypothesis in (Hypothesis.of(self.best, key), Hypothesis.of(fit, key, odds)):
            self._tried.setdefault(key, {})[_name(hypothesis.part)] = hypothesis

    def _fit(self, body: Body, lead: float, like: Posterior | None = None) -> tuple[Posterior, float]:
        """Fit a body, and give its log odds against the best. The fit gives up if they cannot come near `lead`."""
        needed = self.best.evidence + self._prior.log_prior(self.best.body) - self._prior.log_prior(body)
        fit = self._fitter.fit(body, like or self.best, bar=needed + lead - self._config.negligible)
        return fit, self._prior.discounted(fit.evidence - needed, self.best, fit)


def _name(part: Part | None) -> str:
    return f"{part.kind} of {part.material}" if isinstance(part, Object) else "field" if part else "none"
