"""`greit`: one matrix product for each frame, which gives a blurred image."""

from collections.abc import Iterator

import numpy as np

from levrc.geometry.grid import Grid
from levrc.inverse.diagnostics.electrodes import numbers_of
from levrc.inverse.diagnostics.faults import mended
from levrc.inverse.diagnostics.picture import VISIBLE, Misfit, misfit
from levrc.inverse.labels import labels_by_peak
from levrc.inverse.noise.linear import linear_model
from levrc.inverse.pixels.greit import Greit, greit_for
from levrc.inverse.problem import Problem
from levrc.methods.method import LOWEST_CONTRAST, Estimate, FrameEstimate, Method, Settings

FINEST = 128  # pixels a side. A blurred image has no more detail, so a larger one is resampled


def solve(problem: Problem, grid: Grid, settings: Settings) -> Estimate:
    change = linear_model(problem.calibration).change(problem.voltages[None] / problem.scale)
    return next(_estimates(_matrix(problem, grid, settings), grid, change, problem.noise[None]))


def solve_block(problem: Problem, grid: Grid, settings: Settings, volts: np.ndarray) -> Iterator[FrameEstimate]:
    """Mend, image and judge frames × channels × patterns of the problem's device. Missing values are NaN."""
    greit, calibration = _matrix(problem, grid, settings), problem.calibration
    change, scale, loose, clipped = mended(greit.model, volts, greit.noise)
    model, whole = greit.model.noise_model, np.zeros(volts.shape)
    whole[:, model.valid] = change / greit.model.weights
    frames = Problem.under(model, scale[:, None, None] * (calibration.reference + whole) * calibration.gain, scale)
    shares = misfit(frames, change @ greit.responses)
    for n, estimate in enumerate(_estimates(greit, grid, change, frames.noise)):
        figures = float(frames.noise[n]), float(scale[n]), numbers_of(loose[n]), int(clipped[n])
        yield FrameEstimate(estimate, Misfit(*(each[n] for each in shares)), *figures)


def _matrix(problem: Problem, grid: Grid, settings: Settings) -> Greit:
    return greit_for(problem, problem.setup.grid(min(grid.size, FINEST)), settings.noise_figure)


def _estimates(greit: Greit, grid: Grid, change: np.ndarray, noise: np.ndarray) -> Iterator[Estimate]:
    contrasts = greit.coefficients(change) @ greit.patterns
    labels = labels_by_peak(np.maximum(contrasts, LOWEST_CONTRAST), greit.grid)
    labels *= abs(contrasts) > VISIBLE * noise[:, None] * greit.spread
    for contrast, label, response in zip(contrasts, labels, change @ greit.responses, strict=True):
        if grid is not greit.grid:
            contrast = grid.sample(greit.grid.image(contrast))
            label = label[greit.grid.cell_of(grid.coordinates)] * (contrast != 0)
        yield Estimate(np.maximum(contrast, LOWEST_CONTRAST), label, response=response)


METHOD = Method(
    "greit",
    solve,
    ("noise_figure", "part"),
    is_linear=True,
    solve_block=solve_block,
    meshes=True,
    tuning={"noise_figure": (0.25, 0.5, 1, 2, 4, 8)},
)
