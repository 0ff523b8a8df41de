"""The physics of `levr-c-plus`: from a learned support, or from the frame before, to the body that the data favour."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from levrc.inverse.budget.terms import Budget
from levrc.inverse.image import PixelImage
from levrc.inverse.problem import Problem
from levrc.inverse.shapes import swarm
from levrc.inverse.shapes.body import Body
from levrc.inverse.shapes.config import SearchConfig
from levrc.inverse.shapes.fitter import Fitter
from levrc.inverse.shapes.hypotheses import Hypothesis, Mixture
from levrc.inverse.shapes.level_sets import regions_in
from levrc.inverse.shapes.lined import lined_body, lined_config, lined_liquid
from levrc.inverse.shapes.parts import Region
from levrc.inverse.shapes.posterior import Posterior
from levrc.inverse.shapes.proposals import Scan, scan
from levrc.inverse.shapes.search import Search
from levrc.inverse.shapes.seeds import concentrated, seeds_from
from levrc.inverse.shapes.structure_prior import StructurePrior


@dataclass(frozen=True, eq=False)
class Refinement:
    """The outcome of a search."""

    parts: list[Mixture]
    class_probabilities: np.ndarray | None  # the network's probabilities, if it saw this frame
    scan: Scan
    fit: Posterior  # of the best body
    fitter: Fitter
    budget: Budget  # after that fit
    converged: bool  # or else the search ran out of parts or rounds
    image: PixelImage | None  # the shape-free one, if it was asked for
    rescaled: float = 1.0  # the problem's scale over the budget's
    pairs: Sequence[np.ndarray] = ()  # the centres of regions that may be two
    motion: np.ndarray | None = None  # of the fit's parameters, since the frame before

    @property
    def excess(self) -> float:
        """The squared residual over that of the noise and the model's error, less the 2 that a mesh may leave."""
        weighted, model_error = self.fitter.weighted, self.budget.problem.calibration.model_error
        usual = weighted.least + np.mean((model_error * weighted.data) ** 2)
        return float(max(np.mean(self.fit.residual**2) / usual - 2, 0))

    @property
    def is_lined(self) -> bool:
        """Whether a change of the voltages' level was put down to a lining."""
        return lined_liquid(self.budget, self.fit) is not None

    @property
    def model(self) -> str:
        """What the body is made of: sharp, smooth, mixed or empty."""
        sharp = {isinstance(each.likeliest.part, Region) for each in self.parts if each.is_there}
        return "mixed" if len(sharp) == 2 else "sharp" if True in sharp else "smooth" if sharp else "empty"


def refine(
    problem: Problem,
    network: Callable[[Problem], np.ndarray],
    config: SearchConfig,
    shape_free: Callable[[Problem], PixelImage | None] = lambda _: None,
) -> Refinement:
    """Search for the body. `network` maps a problem to (background, resistive, conductive) × an image.

    `shape_free` is asked if the network's regions are many or fit poorly, and may have no answer. The network
    starts a few solids better than it does.
    """
    calibration, budget = problem.calibration, Budget.from_problem(problem, config.budget)
    if calibration.setup.is_volume:
        # A mesh twice as fine costs some fifty times as much, and a field would have more numbers than the data.
        config = replace(config, fine_mesh=False, field=False)
    unreferenced = budget.is_unreferenced
    if unreferenced:  # the network must not take the electrodes' errors for objects
        budget = budget.learned()
    class_probabilities = network(budget.cleaned() if unreferenced else problem)
    fitter = Fitter(calibration, budget.weighted, problem.setup.grid(class_probabilities.shape[-1]), config)
    grid, level = fitter.grid, calibration.electrodes.single_ring_z
    seen = concentrated(class_probabilities, grid, level)
    fit = _first_fit(fitter, seen)
    if unreferenced:  # a first body tells the two apart better
        budget = _learned_from(budget, fit)
        class_probabilities = network(budget.cleaned())
        seen = concentrated(class_probabilities, grid, level)
        fitter = fitter.reweighted(budget.weighted)
        fit = _first_fit(fitter, seen)
    is_plane = grid.dimensions == 2
    has_image = config.shape_free and is_plane and not calibration.solids
    image, posed = None, budget.cleaned() if unreferenced else problem
    signs = [np.sign(each.mu) for each in fit.body.objects.values()]
    if is_plane and abs(sum(signs)) >= swarm.FEWEST - 1 and (image := shape_free(posed)):
        fit = swarm.fitted(fitter, grid.sample(image.median), fit)

    # A lining, or a background that the search has moved, changes every signal, and so calls for another search.
    for attempt in range(4):
        budget = _learned_from(budget, fit)
        if liquid := lined_liquid(budget, fit):
            is_new = not any(each.is_lining for each in fit.body.objects.values())
            image = image or shape_free(problem)
            proposed = regions_in(grid.sample(image.median), grid, config.most_parts) if image and is_new else []
            budget = budget.at_level(budget.level / liquid)
            fitter = fitter.reweighted(budget.weighted, lined_config(config))
            fit = fitter.fit(lined_body(fit, liquid, proposed))
            budget = _learned_from(budget, fit)
        fitter = fitter.reweighted(budget.weighted)
        prior = StructurePrior(seen, grid, calibration, fitter.config)
        search = Search(fitter, fit, prior, calibration.drift > 0, has_image or bool(liquid) or fit.body.is_swarm)
        is_poor = (
            has_image and search.best.is_imperfect and not (attempt or liquid or search.is_spent or fit.body.is_swarm)
        )
        if is_poor and (image := image or shape_free(posed)):
            search.restart(grid.sample(image.median))
        converged, assumed = search.run(), budget.background
        fit, budget = search.best, _learned_from(budget, search.best)
        if search.is_spent and not lined_liquid(budget, fit):  # another search could not even regain this one's parts
            break
        if liquid := lined_liquid(budget, fit):
            if attempt and abs(liquid - 1) < 3 * config.settled:
                break
        elif attempt or abs(budget.background / assumed - 1) < config.settled:
            break
    if level is not None:
        search.mirror(level)
    found, rescaled = scan(search.best, fitter.weighted), float(problem.scale / budget.problem.scale)
    pairs = () if calibration.setup.is_volume else search.pairs()
    return Refinement(
        search.parts, class_probabilities, found, search.best, fitter, budget, converged, image, rescaled, pairs
    )


def _first_fit(fitter: Fitter, class_probabilities: np.ndarray) -> Posterior:
    return fitter.fit(Body(dict(enumerate(seeds_from(class_probabilities, fitter.grid)[: fitter.config.most_parts]))))


def _learned_from(budget: Budget, fit: Posterior) -> Budget:
    if not budget.learns:
        return budget
    painting, variations = fit.point.painting, fit.slopes / np.sqrt(fit.prior.precision)[:, None]
    return budget.around(painting.grid, painting.conductivity).learned(fit.response_change, variations)


def followed(problem: Problem, last: Refinement, searched: Refinement) -> Refinement | None:
    """Fit a frame from the last one, under the error budget of the last search. None if it needs a search."""
    model = searched.budget.problem.noise_model
    # Values are missing, or the body is no few objects in a liquid.
    if problem.calibration is not model.calibration or searched.is_lined or (searched.image and searched.excess):
        return None
    budget = searched.budget.for_frame(Problem.under(model, problem.voltages, problem.scale))
    weighted = searched.fitter.weighted.with_data(budget.data)
    fitter = searched.fitter.reweighted(weighted)
    fit = fitter.follow(last.fit, last.motion)
    found = scan(fit, weighted)
    if _has_changed(fit, found, searched):  # or the mesh's error has
        fit = fitter.fit(fit.body, like=fit)
        found = scan(fit, weighted)
        if _has_changed(fit, found, searched):
            return None
    parts = [Mixture.of([Hypothesis.of(fit, key)]) for key in fit.body.parts]
    budget = budget.settled(weighted.whitener.T @ (fit.residual / fit.variances))
    motion = (fit.body.parameters - last.fit.body.parameters) * fit.body.positions
    return Refinement(parts, None, found, fit, searched.fitter, budget, searched.converged, None, motion=motion)


def _has_changed(fit: Posterior, found: Scan, searched: Refinement) -> bool:
    before, config = searched.fit, searched.fitter.config
    fits_worse = np.linalg.norm(fit.residual) > config.leeway * np.linalg.norm(before.residual)
    has_come = found.gains.max() > max(searched.scan.gains.max(), 0) + config.negligible
    has_gone = any(
        not 1 / config.leeway < _strength(fit, key) / _strength(before, key) < config.leeway for key in fit.body.objects
    )
    return bool(fits_worse or has_come or has_gone or fit.body.nested != before.body.nested)


def _strength(fit: Posterior, key: int) -> float:
    each = fit.body.objects[key]
    return fit.point.painting.step(key) * each.figure.radius**each.dimensions
