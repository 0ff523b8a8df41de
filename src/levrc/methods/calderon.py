"""`calderon`: one linear formula, which gives a blurred image."""

from levrc.geometry.grid import Grid
from levrc.inverse.pixels.calderon import calderon
from levrc.inverse.pixels.gauss_newton import PAPER_NOISE
from levrc.inverse.problem import Problem
from levrc.methods.method import Estimate, Method, Settings


def solve(problem: Problem, grid: Grid, settings: Settings) -> Estimate:
    """Make the image at one size and resample it, which loses nothing since it is band-limited."""
    image = calderon(
        problem, 80, settings.radius or problem.setup.calderon_radius, denoised=is_noisy(problem, settings)
    )
    return Estimate.from_image(image, grid)


METHOD = Method(
    "calderon",
    solve,
    ("weighting", "radius", "part"),
    is_linear=True,
    dimensions=(2,),
    tuning={"radius": (0.8, 1.1, 1.4, 1.7, 2.0, 2.4)},
)


def is_noisy(problem: Problem, settings: Settings) -> bool:
    """Say whether to allow for more noise than the paper's, for which the radius and the networks were chosen."""
    return bool(settings.weighting == "errors" and problem.noise > 1.25 * PAPER_NOISE)
