"""`levr-c-plus`: a network's first outlines, then a Bayesian search among bodies, drawn with its uncertainty."""

from dataclasses import replace
from functools import partial

import numpy as np

from levrc.geometry.grid import Grid
from levrc.inverse.diagnostics.picture import DISTINCT
from levrc.inverse.pixels.image import PixelImage
from levrc.inverse.problem import Problem
from levrc.inverse.shapes.config import SearchConfig
from levrc.inverse.shapes.drawing import draw, list_objects
from levrc.inverse.shapes.hypotheses import Inflation, pooled
from levrc.inverse.shapes.refine import Refinement, followed, refine
from levrc.learned.catalogue import suited_weights
from levrc.learned.inputs import network_output
from levrc.methods.method import Estimate, Method, Settings
from levrc.methods.unrolled import estimate_from, shape_free_image


class ShapeSolver:
    """Fits shapes to a problem. If it `follows`, it starts from the last frame's fit, and searches if that fails."""

    def __init__(self, config: SearchConfig | None = None, follows: bool = False) -> None:
        self._config, self._follows = config or SearchConfig(), follows
        self._state: tuple[Refinement, Refinement] | None = None  # of the last frame, and of the last search

    def __call__(self, problem: Problem, grid: Grid, settings: Settings) -> Estimate:
        if self._state and (refined := followed(problem, *self._state)):
            self._state = refined, self._state[1]
        else:
            refined = refine(problem, partial(network_output, source=str(settings.weights)), self._config, _shape_free)
            self._state = (refined, refined) if self._follows else None
        return estimate_of(refined, grid)


def _shape_free(problem: Problem) -> PixelImage | None:
    source = suited_weights("unrolled", problem)
    return shape_free_image(problem, source) if source else None


def estimate_of(refined: Refinement, grid: Grid) -> Estimate:
    """Draw the outcome of a search, averaged with the shape-free image as far as the shapes leave data unexplained."""
    shapes, share = _shapes(refined, grid), refined.shape_free_share
    if not (refined.image and share):
        return shapes
    pixels = estimate_from(refined.image, grid)
    mean = {
        name: (1 - share) * getattr(shapes, name) + share * getattr(pixels, name)
        for name in ("contrast", "variance", "probability")
    }
    mean["variance"] += share * (1 - share) * (shapes.contrast - pixels.contrast) ** 2
    labels = mean["probability"].argmax(axis=0).astype(np.uint8)
    chosen = replace(shapes, model=pixels.model, objects=None) if share > 0.5 else shapes
    # A mean of two pictures blurs a crack until it no longer explains the data, so the fit answers for it.
    response, unseen = refined.fit.response_change, np.logical_and(shapes.unseen, labels == 0)
    return replace(chosen, **mean, labels=labels, response=response, unseen=unseen, converged=True)


def _shapes(refined: Refinement, grid: Grid) -> Estimate:
    inflation = Inflation(refined.budget.problem.calibration.model_error, grid.dimensions)
    drawing = draw(refined.parts, inflation, grid)
    probability = drawing.probability
    if refined.class_probabilities is not None and refined.fitter.config.pooling:
        probability = pooled(probability, np.array([grid.sample(image) for image in refined.class_probabilities]))
    sides = 2 if any(each.mirror for each in refined.parts) else 1  # or neither side would be labelled
    labels = (probability * [[1], [sides], [sides]]).argmax(axis=0).astype(np.uint8)
    return Estimate(
        drawing.contrast,
        labels,
        model=refined.model,
        background=refined.budget.background,
        probability=probability,
        variance=drawing.variance,
        objects=list_objects(refined.parts, drawing, inflation, grid),
        unseen=(refined.scan.visibility_on(grid) < DISTINCT) & (labels == 0),
        corrected=refined.budget.cleaned() if refined.budget.is_unreferenced else None,
        converged=refined.converged,
    )


METHOD = Method(
    "levr-c-plus",
    ShapeSolver(),
    ("weights", "model_error", "solids"),
    network=("levr-c-plus",),
    follower=partial(ShapeSolver, follows=True),
    revision=2,
)
