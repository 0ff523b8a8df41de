"""From a measurement to a result in physical units."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from levrc.errors import blaming, unknown
from levrc.inverse.diagnosis import diagnose, misfit
from levrc.inverse.problem import pose
from levrc.measurement import Measurement
from levrc.methods.named import METHODS
from levrc.methods.result import Result
from levrc.methods.settings import Settings

DEFAULT_METHOD = "levr-c-plus"
POOR_FIT = 0.3  # of the measured change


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
    with blaming(measurement.name):
        problem = pose(measurement, noise)
        estimate = METHODS[method](problem, settings)
    unexplained, within_noise = misfit(problem, estimate.response_change)

    warnings = []
    if suspects := diagnose(measurement, problem).suspects:
        numbers = ",".join(map(str, suspects))
        warnings.append(f"electrode {numbers} looks dead or loose. Check it, or leave it out with --drop {numbers}.")
    if unexplained > POOR_FIT and not within_noise:
        warnings.append(
            f"the image does not explain the data: {unexplained:.0%} of the change from the reference is left. "
            "Do not trust it before checking the set-up and the reference with `levrc inspect`."
        )
    if measurement.reference is None and setup.electrodes.model == "complete":
        warnings.append("no reference was given, so errors of the electrode model show in the image. Add --reference.")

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
