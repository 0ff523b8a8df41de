"""`unrolled`: Gauss-Newton steps, between which a network gives the prior. It assumes no shapes."""

from functools import partial

import numpy as np

from levrc.geometry.grid import Grid
from levrc.inverse.problem import Problem
from levrc.learned.catalogue import load_weights
from levrc.learned.inputs import mean_over_symmetries
from levrc.learned.stages import LARGEST, Steps
from levrc.methods.method import Estimate, Method, Settings


def solve(problem: Problem, grid: Grid, settings: Settings) -> Estimate:
    weights, frame = load_weights(str(settings.weights)), np.zeros(1, int)
    steps = Steps(problem, problem.setup.grid(weights.card.pixels))
    network = partial(mean_over_symmetries, weights, steps.grid)
    *_, (_, outputs) = steps.unroll(frame, steps.first(frame), network, weights.card.training["model"]["stages"])
    return Estimate.from_image(np.expm1(outputs[0, 2].clip(-LARGEST, LARGEST)), grid)


METHOD = Method("unrolled", solve, ("weights", "model_error"), dimensions=(2,), network=("unrolled",))
