"""`calderon`: one linear formula, which gives a blurred image."""

from levrc.geometry.grid import Grid
from levrc.inverse.pixels.calderon import calderon
from levrc.inverse.problem import Problem
from levrc.methods.method import Estimate, Method, Settings


def solve(problem: Problem, grid: Grid, settings: Settings) -> Estimate:
    """The image is band-limited, so it is made at one size and resampled."""
    return Estimate.from_image(calderon(problem, 80, problem.setup.calderon_radius), grid)


METHOD = Method("calderon", solve, dimensions=(2,))
