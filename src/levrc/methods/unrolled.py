"""`unrolled`: Gauss-Newton steps, between which a network gives the prior. It assumes no shapes."""

from dataclasses import replace
from functools import partial

import numpy as np

from levrc.geometry.grid import Grid
from levrc.inverse.diagnostics.picture import response_of
from levrc.inverse.image import PixelImage
from levrc.inverse.labels import likeliest_labels
from levrc.inverse.lining import liquid_in
from levrc.inverse.problem import Problem
from levrc.learned.catalogue import load_weights
from levrc.learned.inputs import mean_over_symmetries
from levrc.learned.stages import LARGEST, LEAST_STD, Steps
from levrc.methods.deep_calderon import faded
from levrc.methods.method import Estimate, Method, Settings


def shape_free_image(problem: Problem, source: str) -> PixelImage:
    """Run twice as many stages as these weights were trained on, and keep the last image that has not run away.

    A thin shell still gains from the later stages, but in them a conductor can also shrink and grow ever stronger.
    """
    weights, frame = load_weights(source), np.zeros(1, int)
    steps = Steps(problem, problem.setup.grid(weights.card.pixels))
    network = partial(mean_over_symmetries, weights, steps.grid)
    images = []
    for _, outputs in steps.unroll(frame, steps.first(frame), network, 2 * weights.card.training["model"]["stages"]):
        median, log_deviation, log_expected = outputs[0].clip(-LARGEST, LARGEST)
        images.append(PixelImage(median, np.log(LEAST_STD + np.exp(log_deviation)), log_expected))
    variances = np.array([image.variance(steps.grid).sum() for image in images])
    image = images[np.flatnonzero(variances <= 2 * variances.min())[-1]]
    if not problem.calibration.drift:
        return image
    body = np.exp(steps.grid.sample(image.median))
    (level,) = steps.level(frame, response_of(problem, body - 1, steps.grid)[None])
    liquid = np.log(liquid_in(body, float(problem.scale * level))) if problem.calibration.empty.measured else 0
    background = float(np.exp(liquid) / level)
    return PixelImage(image.median - liquid, image.log_deviation, image.log_expected - liquid, background)


def estimate_from(image: PixelImage, grid: Grid) -> Estimate:
    """Draw the expected conductivity, with its uncertainty."""
    contrast, probability = np.expm1(grid.sample(image.log_expected)), image.probability(grid)
    labels = likeliest_labels(probability, contrast, grid)
    return Estimate(
        contrast, labels, background=image.background, probability=probability, variance=image.variance(grid)
    )


def nearest_response(image: PixelImage, problem: Problem) -> np.ndarray:
    """Give the response of a body within the image's uncertainty. A mean over unsure cracks lets current through."""
    grid = problem.setup.grid(len(image.median))
    steps, body = Steps(problem, grid), grid.sample(image.median)
    for _ in range(2):
        planes = steps.inputs(np.zeros(1, int), body[None], np.exp(grid.sample(image.log_deviation))[None])
        body = grid.sample(planes[0, 0] + planes[0, 1]).astype(float)
    return response_of(problem, np.expm1(body), grid)


def solve(problem: Problem, grid: Grid, settings: Settings) -> Estimate:
    source = str(settings.weights)
    image = shape_free_image(problem, source)
    estimate = estimate_from(image, grid)
    if problem.noise > 2 * load_weights(source).card.dataset["max_noise"]:
        return faded(estimate, problem, grid)
    # Alone, the image is less sure than beside shapes, and noise can hide detail inside its objects.
    variance = 1.5 * image.variance(grid) + 20 * problem.noise * estimate.contrast**2
    return replace(estimate, variance=variance, response=nearest_response(image, problem))


METHOD = Method("unrolled", solve, ("weights", "model_error"), dimensions=(2,), network=("unrolled",))
