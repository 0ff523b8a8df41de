"""`greit`: one matrix product for each frame, which gives a blurred image."""

from collections.abc import Iterator

import numpy as np

from levrc.geometry.grid import Grid
from levrc.inverse.calibration.calibration import Calibration
from levrc.inverse.diagnostics.electrodes import loose_electrodes, numbers_of
from levrc.inverse.diagnostics.picture import VISIBLE, Misfit, misfit
from levrc.inverse.labels import labels_by_peak
from levrc.inverse.pixels.greit import greit_for
from levrc.inverse.problem import Problem, scale_of
from levrc.methods.method import LOWEST_CONTRAST, Estimate, FrameEstimate, Method, Settings


def solve(problem: Problem, grid: Grid, settings: Settings) -> Estimate:
    (frame,) = solve_block(problem.calibration, grid, problem.voltages[None], is_scaled=True)
    return frame.estimate


def solve_block(
    calibration: Calibration, grid: Grid, volts: np.ndarray, is_scaled: bool = False
) -> Iterator[FrameEstimate]:
    """Image and judge frames × channels × patterns at once. Missing values are NaN."""
    greit = greit_for(calibration, grid)
    linear, model, reference = greit.model, greit.model.noise_model, calibration.empty.reference
    voltages = volts if is_scaled else calibration.empty.scaled(volts)
    scale = scale_of(model, np.where(np.isnan(voltages), reference, voltages))[:, None, None]
    change = linear.filled(linear.change(voltages / scale), greit.noise)
    whole = np.zeros(voltages.shape)
    whole[:, model.valid] = change / linear.weights
    problem = Problem.under(model, scale * (reference + whole * calibration.gain), scale.ravel())

    contrasts = np.maximum(greit.coefficients(change) @ greit.patterns, LOWEST_CONTRAST)
    labels = labels_by_peak(contrasts, grid) * (abs(contrasts) > VISIBLE * problem.noise[:, None] * greit.spread)
    responses = change @ greit.responses
    shares, loose = misfit(problem, responses), loose_electrodes(linear, change)
    for n, (noise, factor) in enumerate(zip(problem.noise.tolist(), problem.scale.tolist(), strict=True)):
        estimate = Estimate(contrasts[n], labels[n], response=responses[n])
        yield FrameEstimate(estimate, Misfit(*(each[n] for each in shares)), noise, factor, numbers_of(loose[n]))


METHOD = Method("greit", solve, solve_block=solve_block)
