"""`levr-c-plus`: a network's first outlines, then a Bayesian search among bodies, drawn with its uncertainty."""

from functools import partial

import numpy as np

from levrc.geometry.grid import Grid
from levrc.inverse.diagnostics.picture import DISTINCT
from levrc.inverse.problem import Problem
from levrc.inverse.shapes.config import SearchConfig
from levrc.inverse.shapes.drawing import draw, list_objects
from levrc.inverse.shapes.hypotheses import Inflation, pooled
from levrc.inverse.shapes.refine import Refinement, followed, refine
from levrc.learned.inputs import network_output
from levrc.methods.method import Estimate, Method, Settings


class ShapeSolver:
    """Fits shapes to a problem. If it `follows`, it starts from the last frame's fit, and searches if that fails."""

    def __init__(self, config: SearchConfig | None = None, follows: bool = False) -> None:
        self._config, self._follows = config or SearchConfig(), follows
        self._state: tuple[Refinement, Refinement] | None = None  # of the last frame, and of the last search

    def __call__(self, problem: Problem, grid: Grid, settings: Settings) -> Estimate:
        if self._state and (refined := followed(problem, *self._state)):
            self._state = refined, self._state[1]
        else:
            refined = refine(problem, partial(network_output, source=str(settings.weights)), self._config)
            self._state = (refined, refined) if self._follows else None
        return estimate_of(refined, grid)


def estimate_of(refined: Refinement, grid: Grid) -> Estimate:
    """Draw the outcome of a search on a grid."""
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
)
