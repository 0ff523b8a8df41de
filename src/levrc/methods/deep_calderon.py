"""`deep-calderon`: a U-Net regresses the contrast from Calderón's image."""

from levrc.geometry.grid import Grid
from levrc.inverse.problem import Problem
from levrc.learned.inputs import network_output
from levrc.methods.method import Estimate, Method, Settings


def solve(problem: Problem, grid: Grid, settings: Settings) -> Estimate:
    return Estimate.from_image(network_output(problem, str(settings.weights))[0], grid)


METHOD = Method("deep-calderon", solve, reads=("weights",), dimensions=(2,), network=("deep-calderon",))
