"""`calderon`: one linear formula, which gives a blurred image."""

from levrc.geometry.grid import Grid
from levrc.inverse.pixels.calderon import calderon
from levrc.inverse.problem import Problem
from levrc.methods.method import Estimate, Method, Settings


def solve(problem: Problem, grid: Grid, settings: Settings) -> Estimate:
    """Make the image at one size and resample it, which loses nothing since it is band-limited."""
    return Estimate.from_image(calderon(problem, 80, problem.setup.calderon_radius), grid)


METHOD = Method("calderon", solve, dimensions=(2,))
