"""The physics of `levr-c-plus`: from a learned support to the bodies that the data favour."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from levrc.arrays import Array
from levrc.inverse.data.budget import Budget
from levrc.inverse.data.problem import Problem
from levrc.inverse.shapes.bayes import Fitter
from levrc.inverse.shapes.belief import Belief
from levrc.inverse.shapes.body import Body
from levrc.inverse.shapes.doubt import likeliest, presence
from levrc.inverse.shapes.fields import Field
from levrc.inverse.shapes.parts import Region
from levrc.inverse.shapes.posterior import Posterior
from levrc.inverse.shapes.scan import Scan, scan
from levrc.inverse.shapes.search import Account, Search
from levrc.inverse.shapes.seeds import seeds_from

FINE_FACTOR, DEVICE_FINE_FACTOR = 3, 2  # a real device's own errors dwarf what the finer mesh would still mend


@dataclass(frozen=True, eq=False)
class Refined:
    accounts: list[list[Account]]  # of each part
    suspicion: Array  # the network's probabilities
    scan: Scan
    background: float  # relative to the reference's
    mended: Problem | None  # where there was no reference: without the errors that were fitted in its place
    at_rest: bool  # or else the search ran out of parts or rounds

    @property
    def model(self) -> str:
        sharp = {isinstance(likeliest(each).part, Region) for each in self.accounts if presence(each) > 0.5}
        return "mixed" if len(sharp) == 2 else "sharp" if True in sharp else "smooth" if sharp else "empty"


def refine(problem: Problem, network: Callable[[Problem], Array], without: Collection[str] = ()) -> Refined:
    """`network` gives (background, resistive, conductive) × rows × columns. `without` serves the ablation."""
    calibration, budget = problem.calibration, Budget.of(problem, learns="budget" not in without)
    unreferenced = budget.learns and not calibration.empty.measured
    if unreferenced:
        # The network must not take the electrodes' errors for objects, and a first body tells the two apart better.
        budget = budget.learned()
        _, first = _first_fit(budget, network(budget.cleaned()), without)
        budget = _learned_from(budget, first)
    suspicion = network(budget.cleaned() if unreferenced else problem)
    fitter, first = _first_fit(budget, suspicion, without)
    if budget.learns:
        budget = _learned_from(budget, first)
        fitter = fitter.reweighted(budget.weighted)

    grid = fitter.grid
    flat = Field.flat(grid, levelled=calibration.errors.drift > 0)
    search = Search(fitter, first, Belief(suspicion, grid, calibration.errors), flat, without)
    at_rest = search.run()
    if budget.learns:
        budget = _learned_from(budget, search.best)
    mended = budget.cleaned() if unreferenced else None
    return Refined(search.accounts, suspicion, scan(search.best, fitter.weighted), budget.background, mended, at_rest)


def _first_fit(budget: Budget, suspicion: Array, without: Collection[str]) -> tuple[Fitter, Posterior]:
    calibration, pixels = budget.problem.calibration, suspicion.shape[-1]
    factor = 1 if "fine mesh" in without else DEVICE_FINE_FACTOR if calibration.errors.drift else FINE_FACTOR
    fitter = Fitter(calibration, budget.weighted, pixels, factor * pixels)
    return fitter, fitter.fit(Body(dict(enumerate(seeds_from(suspicion, fitter.grid)))))


def _learned_from(budget: Budget, fit: Posterior) -> Budget:
    painting = fit.point.painting
    freedom = fit.slopes / np.sqrt(fit.prior.precision)[:, None]
    return budget.around(painting.grid.size, painting.conductivity).learned(fit.response_change, freedom)
