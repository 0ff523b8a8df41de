"""From a measurement to a result in physical units."""

import math
from collections.abc import Callable
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from levrc.errors import InputError, blaming
from levrc.geometry.discretisation import Discretisation
from levrc.inverse.calibration.calibration import Assumptions
from levrc.inverse.diagnostics.picture import Misfit, misfit, response_of
from levrc.inverse.problem import Problem
from levrc.learned.catalogue import choose_weights
from levrc.measurement import Measurement
from levrc.methods.method import Estimate, FrameEstimate, Method, Settings
from levrc.methods.registry import method_named
from levrc.networks.weights import TASKS
from levrc.parallel import one_thread
from levrc.reconstruction import remarks
from levrc.reconstruction.complex import solve_complex, turned
from levrc.reconstruction.device import examine
from levrc.reconstruction.picture_checks import Picture
from levrc.results.result import Result, described


def reconstruct(
    measurement: Measurement, method: str | Method | Callable[..., Any] = "levr-c-plus", **settings: Any
) -> Result:
    """Reconstruct the conductivity. Look at `Result.warnings` before trusting the image.

    `method` is one of ours by its name, or your own function(measurement, pixels) that gives the conductivity.
    The keywords are the command's flags. `pixels`, `weights`, `alpha`, `iterations`, `update`, `weighting`,
    `threshold`, `radius`, `noise_figure` and `part` set the method. `noise`, `compare`, `drift`, `model_error` and
    `solids` overrule what is assumed of the device. One that has no effect on the method is an error.
    """
    chosen = method_named(method)
    return solve(measurement, chosen, chosen.settings(**settings))


def solve(measurement: Measurement, method: Method, settings: Settings) -> Result:
    """Calibrate the device, run a method, and judge its picture."""
    return result_of(solve_scaled(measurement, method, settings), method, settings)


def solve_scaled(measurement: Measurement, method: Method, settings: Settings) -> Picture:
    """Examine the device, run a method and take the misfit, all in scaled units."""
    setup = measurement.setup
    if setup.meshed and not method.meshes:
        raise InputError(
            f"{method.name} needs an outline, but set-up '{setup.name}' has a mesh. "
            "Add --method total-variation, tikhonov or greit."
        )
    if setup.electrodes.dimensions not in method.dimensions:
        kind = "two" if setup.is_volume else "three"
        raise InputError(f"{method.name} is {kind}-dimensional, unlike set-up '{setup.name}'. Use the default method.")
    with blaming(measurement.name), one_thread():
        try:
            measurement, phase = (measurement, 0.0) if settings.part == "real" else turned(measurement)
            device = examine(measurement, settings)
            problem, weights = device.problem, None
            cells = problem.setup.electrodes.cells(settings.pixels or setup.pixels)
            if task := method.task_for(setup):
                sources = [settings.weights] if settings.weights else TASKS[task].shipped
                weights = choose_weights(task, problem.setup, sources, problem)
            settings = replace(settings, weights=weights)
            if settings.part == "real":
                estimate, left = _solve_real(method, problem, cells, settings)
            else:
                estimate, left = solve_complex(method, problem, measurement, phase, cells, settings)
        except (np.linalg.LinAlgError, FloatingPointError):
            raise InputError(f"{method.name} broke down on these data. Check them with `levrc inspect`.") from None
    frame = FrameEstimate(estimate, left, float(problem.noise), float(problem.scale), device.suspects, device.clipped)
    return Picture(device, frame, cells, weights)


def _solve_real(method: Method, problem: Problem, cells: Discretisation, settings: Settings) -> tuple[Estimate, Misfit]:
    estimate = method.solve(problem, cells, settings)
    if not np.all(estimate.contrast > -1):
        raise InputError(f"{method.name} gave a contrast that is NaN or not above −1, which no body has.")
    response = response_of(problem, estimate.contrast, cells) if estimate.response is None else estimate.response
    if estimate.corrected:
        return estimate, misfit(estimate.corrected, response)
    return estimate, misfit(problem, response, estimate.background)


def result_of(picture: Picture, method: Method, settings: Settings) -> Result:
    """Convert a picture to physical units, with its remarks and all that was assumed."""
    calibration, measurement = picture.problem.calibration, picture.device.given
    given = asdict(replace(settings, pixels=settings.pixels or picture.setup.pixels))
    assumed = {each.name: getattr(calibration, each.name, given[each.name]) for each in fields(Assumptions)}

    def plain(values: dict[str, Any]) -> dict[str, Any]:
        used = {key: value for key, value in values.items() if key in method.keys}
        return {key: str(value) if isinstance(value, Path) else np.asarray(value).item() for key, value in used.items()}

    return Result(
        **frame_fields(picture),
        method=method.name,
        settings=plain(given),
        assumptions=plain(assumed | {"weights": picture.weights}),
        warnings=measurement.warnings + remarks.warnings_of(picture),
        notes=measurement.notes + remarks.notes_of(picture),
        setup=picture.setup,
        name=f"frame {measurement.frame}" if measurement.frame else "",
        seconds=measurement.seconds,
    )


def frame_fields(picture: Picture) -> dict[str, Any]:
    """Give the fields of a result that differ from frame to frame of a recording, without its remarks."""
    estimate, cells, calibration = picture.estimate, picture.cells, picture.problem.calibration
    relative = picture.is_rescaled or not calibration.has_unit
    background = 1.0 if relative else calibration.background / picture.level * math.cos(estimate.phase)
    contrast, probability = cells.image(estimate.contrast, outside=np.nan), estimate.probability
    if probability is not None:
        probability = cells.image(probability.astype(np.float32))
        probability[0, np.isnan(contrast)] = 1  # outside the domain is background, as in the labels
    setup, objects = picture.setup, estimate.listed(cells)
    conductivity = background * setup.known * (1 + estimate.contrast)
    if isinstance(known := setup.known, np.ndarray):
        objects = [
            replace(each, conductivity=each.conductivity * float(known[cells.cell_of(each.centre)])) for each in objects
        ]
    susceptivity = None if estimate.susceptivity is None else background * setup.known * estimate.susceptivity
    return {
        "susceptivity": None if susceptivity is None else cells.image(susceptivity, outside=np.nan),
        "element_susceptivity": susceptivity if setup.meshed else None,
        "conductivity": cells.image(conductivity, outside=np.nan),
        "element_conductivity": conductivity if setup.meshed else None,
        "contrast": contrast,
        "support": cells.image(estimate.labels > 0 if estimate.support is None else estimate.support),
        "labels": cells.image(estimate.labels),
        "background": background,
        "relative": relative,
        "misfit": float(picture.frame.misfit.share),
        "noise": picture.frame.noise,
        "model": estimate.model,
        "probability": probability,
        "objects": described(objects, setup, background),
        "unseen": None if estimate.unseen is None else cells.image(estimate.unseen),
    }
