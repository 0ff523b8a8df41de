"""The physics of `levr-c-plus`: from a learned support to the bodies that the data favour."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from levrc.arrays import Array
from levrc.inverse.budget.terms import Budget
from levrc.inverse.problem import Problem
from levrc.inverse.shapes.body import Body
from levrc.inverse.shapes.config import SearchConfig
from levrc.inverse.shapes.fields import Field
from levrc.inverse.shapes.fitter import Fitter
from levrc.inverse.shapes.hypotheses import Mixture
from levrc.inverse.shapes.parts import Region
from levrc.inverse.shapes.posterior import Posterior
from levrc.inverse.shapes.scan import Scan
from levrc.inverse.shapes.search import Search
from levrc.inverse.shapes.seeds import gathered, seeds_from
from levrc.inverse.shapes.structure_prior import StructurePrior


@dataclass(frozen=True, eq=False)
class Refinement:
    """The outcome of a search."""

    parts: list[Mixture]
    class_probabilities: Array | None  # the network's probabilities, if it saw this frame
    scan: Scan
    fit: Posterior  # of the best body
    fitter: Fitter
    budget: Budget  # after that fit
    converged: bool  # or else the search ran out of parts or rounds
    motion: Array | None = None  # of the fit's parameters, since the frame before

    @property
    def model(self) -> str:
        """What the body is made of: sharp, smooth, mixed or empty."""
        sharp = {isinstance(each.likeliest.part, Region) for each in self.parts if each.is_there}
        return "mixed" if len(sharp) == 2 else "sharp" if True in sharp else "smooth" if sharp else "empty"


def refine(problem: Problem, network: Callable[[Problem], Array], config: SearchConfig) -> Refinement:
    """Search for the body. `network` maps a problem to (background, resistive, conductive) × an image."""
    calibration, budget = problem.calibration, Budget.from_problem(problem, config.budget)
    if calibration.setup.is_volume:
        # A mesh twice as fine costs some fifty times as much, and a field would have more numbers than the data.
        config = replace(config, fine_mesh=False, field=False)
    unreferenced = budget.is_unreferenced
    if unreferenced:  # the network must not take the electrodes' errors for objects
        budget = budget.learned()
    class_probabilities = network(budget.cleaned() if unreferenced else problem)

    fitter = Fitter(calibration, budget.weighted, problem.setup.grid(class_probabilities.shape[-1]), config)
    level = calibration.electrodes.lone_level
    seen = gathered(class_probabilities, fitter.grid, level)
    first = _first_fit(fitter, seen)
    if unreferenced:  # a first body tells the two apart better
        budget = _learned_from(budget, first)
        class_probabilities = network(budget.cleaned())
        seen = gathered(class_probabilities, fitter.grid, level)
        first = _first_fit(fitter.reweighted(budget.weighted), seen)
    flat = Field.flat(fitter.grid, levelled=calibration.drift > 0) if config.field else None
    for _ in range(2):
        if budget.learns:
            budget = _learned_from(budget, first)
            fitter = fitter.reweighted(budget.weighted)
        search = Search(fitter, first, StructurePrior(seen, fitter.grid, calibration, config), flat)
        converged, assumed = search.run(), budget.background
        if budget.learns:
            budget = _learned_from(budget, search.best)
        if abs(budget.background / assumed - 1) < config.settled:
            break
        first = search.best
    if level is not None:
        search.mirror(level)
    return Refinement(search.parts, class_probabilities, search.scan, search.best, fitter, budget, converged)


def _first_fit(fitter: Fitter, class_probabilities: Array) -> Posterior:
    return fitter.fit(Body(dict(enumerate(seeds_from(class_probabilities, fitter.grid)[: fitter.config.most_parts]))))


def _learned_from(budget: Budget, fit: Posterior) -> Budget:
    painting = fit.point.painting
    variations = fit.slopes / np.sqrt(fit.prior.precision)[:, None]
    return budget.around(painting.grid, painting.conductivity).learned(fit.response_change, variations)
