"""`levr-c-plus`: a network's first outlines, then a Bayesian search among bodies, drawn with its uncertainty."""

from dataclasses import replace
from functools import partial

import numpy as np

from levrc.geometry.grid import Grid
from levrc.inverse.diagnostics.picture import DISTINCT
from levrc.inverse.image import PixelImage
from levrc.inverse.labels import likeliest_labels
from levrc.inverse.problem import Problem
from levrc.inverse.shapes.config import SearchConfig
from levrc.inverse.shapes.drawing import draw, list_objects
from levrc.inverse.shapes.hypotheses import Inflation, pooled
from levrc.inverse.shapes.parts import Object
from levrc.inverse.shapes.refine import Refinement, followed, refine
from levrc.learned.catalogue import suited_weights
from levrc.learned.inputs import network_output
from levrc.methods.method import Estimate, Method, Settings
from levrc.methods.unrolled import estimate_from, nearest_response, shape_free_image

SURE = 0.05  # the shape-free image adds nothing to shapes that expect less error than this
PIXELATION = 1.7  # nor below this many times the error that a mean over each pixel's area would bring
NOISY = 1e-2  # the noise at which the data no longer show whether shapes are right, so both pictures count alike
MISFIT_ERROR = 0.008  # of shapes that are wrong, for each time that their residual holds the noise


class ShapeSolver:
    """Fits shapes to a problem. If it `follows`, it starts from the last frame's fit, and searches if that fails."""

    def __init__(self, config: SearchConfig | None = None, follows: bool = False) -> None:
        self._config, self._follows = config or SearchConfig(), follows
        self._state: tuple[Refinement, Refinement] | None = None  # of the last frame, and of the last search

    def __call__(self, problem: Problem, grid: Grid, settings: Settings) -> Estimate:
        if self._state and (refined := followed(problem, *self._state)):
            self._state = refined, self._state[1]
        else:
            network = partial(network_output, source=str(settings.weights))
            refined = refine(problem, network, self._config, self._shape_free)
            self._state = (refined, refined) if self._follows else None
        shapes, image = estimate_of(refined, grid), refined.image
        if problem.calibration.solids or (self._follows and not image):
            return shapes
        # A label is that of a pixel's centre, so a mean over its area would understate how sure it is.
        means = replace(estimate_of(refined, grid, as_means=True), probability=shapes.probability)
        of_pixels = np.linalg.norm(means.contrast - shapes.contrast) / np.linalg.norm(1 + shapes.contrast)
        is_sure = shapes.expected_error() < max(SURE, PIXELATION * of_pixels) and problem.noise < NOISY / 25
        if (is_sure or shapes.model == "empty") and not refined.excess:
            return shapes
        if not (image := image or self._shape_free(shapes.corrected or problem)):
            return shapes
        both = _averaged(means, estimate_from(image, grid), refined, grid)
        if both.model == "pixels" or refined.excess:
            return replace(both, response=nearest_response(image, shapes.corrected or problem))
        return both

    def _shape_free(self, problem: Problem) -> PixelImage | None:
        source = self._config.shape_free and suited_weights("unrolled", problem)
        return shape_free_image(problem, source) if source else None


def _averaged(shapes: Estimate, pixels: Estimate, refined: Refinement, grid: Grid) -> Estimate:
    """Weigh two pictures by the inverses of their expected squared errors.

    Laplace's variance is too unsteady for the shapes' weight, which follows from what they leave of the data, and
    from the noise. The factors were fitted on validation bodies.
    """
    assert shapes.variance is not None and pixels.variance is not None and shapes.unseen is not None
    unseen, apart = shapes.unseen, (shapes.contrast - pixels.contrast) ** 2
    unfitted = refined.excess * (MISFIT_ERROR * (1 + pixels.contrast)) ** 2
    noise = float(refined.budget.problem.noise) / NOISY
    own = unfitted + 0.15 * shapes.variance + 0.8 * noise**1.5 * pixels.variance
    shapes, share = replace(shapes, variance=shapes.variance + unfitted), own.sum() / (own + pixels.variance).sum()
    contrast, variance, probability = (
        (1 - share) * getattr(shapes, name) + share * getattr(pixels, name)
        for name in ("contrast", "variance", "probability")
    )
    labels = likeliest_labels(probability, contrast, grid)
    return replace(
        shapes if share < 0.5 else replace(shapes, model=pixels.model, objects=None, pairs=()),
        contrast=contrast,
        # Both pictures can miss the same detail inside an object, the more so the louder the noise.
        variance=0.6 * variance + 2 * share * (1 - share) * apart + 0.2 * min(noise, 1) * contrast**2,
        probability=probability,
        background=(1 - share) * shapes.background + share * pixels.background,
        labels=labels,
        unseen=unseen & (labels == 0),
        converged=True,
    )


def estimate_of(refined: Refinement, grid: Grid, as_means: bool = False) -> Estimate:
    """Draw the outcome of a search at the pixels' centres or, `as_means`, over their areas."""
    calibration = refined.budget.problem.calibration
    shown = [each.likeliest.part for each in refined.parts if each.is_there]
    strongest = max((abs(part.mu) for part in shown if isinstance(part, Object)), default=0)
    inflation = Inflation(calibration.model_error, grid.dimensions, strongest, as_means * max(grid.spacing))
    drawing = draw(refined.parts, inflation, grid, calibration.solids)
    probability = drawing.probability
    if refined.class_probabilities is not None and refined.fitter.config.pooling:
        probability = pooled(probability, np.array([grid.sample(image) for image in refined.class_probabilities]))
    sides = 2 if any(each.mirror for each in refined.parts) else 1  # or neither side would be labelled
    labels = (probability * [[1], [sides], [sides]]).argmax(axis=0).astype(np.uint8)
    return Estimate(
        drawing.contrast,
        labels,
        model=refined.model,
        background=refined.budget.background * refined.rescaled,
        response=refined.fit.response_change,  # the drawing blurs a crack until it no longer explains the data
        probability=probability,
        variance=drawing.variance,
        objects=list_objects(refined.parts, drawing, inflation, grid),
        pairs=refined.pairs,
        unseen=(refined.scan.visibility_on(grid) < DISTINCT) & (labels == 0),
        corrected=refined.budget.cleaned() if refined.budget.is_unreferenced else None,
        converged=refined.converged,
        is_lined=refined.is_lined,
    )


METHOD = Method(
    "levr-c-plus",
    ShapeSolver(),
    ("weights", "model_error", "solids"),
    network=("levr-c-plus",),
    follower=partial(ShapeSolver, follows=True),
    revision=6,
)
