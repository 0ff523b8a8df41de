"""`deep-calderon` and `fc-unet`: a network regresses the contrast, from Calderón's image or from the voltages."""

from dataclasses import replace

import numpy as np

from levrc.geometry.grid import Grid
from levrc.inverse.diagnostics.picture import response_of
from levrc.inverse.problem import Problem
from levrc.learned.inputs import network_output
from levrc.methods.calderon import is_noisy
from levrc.methods.method import Estimate, Method, Settings


def faded(estimate: Estimate, problem: Problem, grid: Grid) -> Estimate:
    """Fade a network's image as far as its signal is under the noise, in which it draws things that are not there."""
    drawn = problem.noise_model.whitened_matrix @ response_of(problem, estimate.contrast, grid)
    borne = np.clip((drawn @ problem.whitened) ** 2 / (drawn @ drawn + 1e-300) / (len(drawn) * problem.noise**2), 0, 1)
    return Estimate.from_contrast(np.sqrt(borne) * estimate.contrast, grid)


def solve(problem: Problem, grid: Grid, settings: Settings) -> Estimate:
    estimate = Estimate.from_image(network_output(problem, str(settings.weights))[0], grid)
    return faded(estimate, problem, grid) if is_noisy(problem, settings) else estimate


METHOD = Method("deep-calderon", solve, reads=("weights", "weighting"), dimensions=(2,), network=("deep-calderon",))

FC_UNET = replace(METHOD, name="fc-unet", network=("fc-unet",))
