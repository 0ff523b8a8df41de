"""From a measurement to a result in physical units."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from levrc.errors import InputError, blaming, unknown
from levrc.inverse.data.diagnosis import diagnose, misfit
from levrc.inverse.data.problem import Problem, pose
from levrc.measurement import Measurement
from levrc.methods.named import METHODS
from levrc.methods.result import Result
from levrc.methods.settings import Settings

DEFAULT_METHOD = "levr-c-plus"
POOR_FIT = 0.3  # of the measured change
BACKGROUND_DOUBT = 1.3  # the ratio of the fitted to the stated background


def reconstruct(
    measurement: Measurement,
    method: str = DEFAULT_METHOD,
    *,
    pixels: int | None = None,
    weights: str | Path | None = None,
    noise: float | None = None,
    alpha: float = Settings.alpha,
    iterations: int = Settings.iterations,
    update: str = Settings.update,
    threshold: float | None = None,
) -> Result:
    """Reconstruct the conductivity. Look at `Result.warnings` before trusting the image.

    `method` is levr-c-plus, levr-c, tikhonov, calderon or deep-calderon. `weights` replaces the shipped network, and
    `noise` the level that reciprocity gives. The last four settings are those of levr-c and tikhonov.
    """
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    setup = measurement.setup
    settings = Settings(
        setup.pixels if pixels is None else pixels, alpha, iterations, update, threshold, noise, weights
    )
    # The matrices are small, and several BLAS pools that spin for work only slow each other down.
    with blaming(measurement.name), threadpool_limits(1):
        try:
            problem = pose(measurement, noise)
            estimate = METHODS[method](problem, settings)
        except (np.linalg.LinAlgError, FloatingPointError):
            raise InputError(f"{method} broke down on these data. Check them with `levrc inspect`.") from None
    unexplained, within_noise = misfit(problem, estimate.response_change)
    warnings = _warnings(measurement, problem, 0 if within_noise else unexplained)

    grid, background = setup.grid(settings.pixels), problem.calibration.background * estimate.background
    contrast = grid.image(estimate.contrast.astype(float), outside=np.nan)
    labels = np.select([estimate.sign < 0, estimate.sign > 0], [1, 2]).astype(np.uint8)
    recorded = {key: np.asarray(value).item() for key, value in asdict(settings).items()}
    return Result(
        conductivity=background * (1 + contrast),
        contrast=contrast,
        support=grid.image(estimate.support),
        labels=grid.image(labels),
        background=background,
        misfit=unexplained,
        noise=float(problem.noise),
        model=estimate.model,
        method=method,
        settings=recorded | {"weights": weights and str(weights)},
        warnings=tuple(warnings),
        setup=setup,
        name=measurement.name,
    )


def _warnings(measurement: Measurement, problem: Problem, unexplained: float) -> Iterator[str]:
    setup, fitted = measurement.setup, problem.calibration.background
    if suspects := ",".join(map(str, diagnose(measurement, problem).suspects)):
        yield f"electrode {suspects} looks dead or loose. Check it, or leave it out with --drop {suspects}."
    absent = np.flatnonzero(~np.hstack([measurement.currents, measurement.channels]).any(axis=1)) + 1
    if len(absent):
        yield (
            f"the file never mentions electrode {','.join(map(str, absent))} of set-up '{setup.name}'. "
            "Check that this is the right set-up."
        )
    if setup.background and not 1 / BACKGROUND_DOUBT < fitted / setup.background < BACKGROUND_DOUBT:
        yield (
            f"the set-up states a background of {setup.background:g}, but the reference has {fitted:.3g} "
            f"{setup.conductivity_unit}. Check the units of the currents, the voltages and the height."
        )
    if unexplained > POOR_FIT:
        yield (
            f"the image does not explain the data: {unexplained:.0%} of the change from the reference is left. "
            "Do not trust it before checking the set-up and the reference with `levrc inspect`."
        )
    if measurement.reference is None and setup.electrodes.model == "complete":
        yield "no reference was given, so errors of the electrode model show in the image. Add --reference."
