"""Imaging the admittivity σ + iωε from complex voltages. The device is calibrated and mended by their real parts."""

from dataclasses import replace

import numpy as np

from levrc.errors import InputError
from levrc.geometry.discretisation import Discretisation
from levrc.inverse.diagnostics.picture import Misfit, misfit, response_of
from levrc.inverse.labels import labels_by_peak
from levrc.inverse.noise.linear import linear_model
from levrc.inverse.problem import Problem
from levrc.measurement import Measurement, common_phase
from levrc.methods.method import LOWEST_CONTRAST, Estimate, Method, Settings


def turned(measurement: Measurement) -> tuple[Measurement, float]:
    """Take the common phase out. Also gives the phase of the background's admittivity, if the data show it.

    They do only on an ideal device. Any other delays all voltages alike, and may do so otherwise in the reference.
    """
    if not np.iscomplexobj(measurement.voltages):
        raise InputError("its voltages have no imaginary part. Leave out --part.")
    reference, is_ideal = measurement.reference, measurement.setup.is_ideal
    theirs = 0.0 if reference is None else float(common_phase(reference))
    ours = theirs if is_ideal else float(common_phase(measurement.voltages))
    reference = None if reference is None else reference * np.exp(-1j * theirs)
    both = measurement.with_checked(measurement.voltages * np.exp(-1j * ours), measurement.name, reference=reference)
    return both, max(-theirs, 0) * is_ideal


def solve_complex(
    method: Method, real: Problem, measurement: Measurement, phase: float, cells: Discretisation, settings: Settings
) -> tuple[Estimate, Misfit]:
    """Run a method on both parts of a `turned` measurement, or with the real part unchanged from the reference."""
    imaginary = _with_change(real, _imaginary_change(real, measurement))
    real = real if settings.part == "complex" else _with_change(real, 0 * real.change)
    if method.is_linear:
        first, second = (method.solve(each, cells, settings) for each in (real, imaginary))
        contrast = first.contrast + 1j * second.contrast
        response = None if first.response is None or second.response is None else first.response + 1j * second.response
    else:
        first = method.solve(replace(real, change=real.change + 1j * imaginary.change), cells, settings)
        contrast, response = first.contrast, None
    response = response_of(real, contrast, cells) if response is None else response
    shares = np.array([misfit(real, response.real), misfit(imaginary, response.imag)])
    sizes = np.array([np.sum(each.whitened**2) for each in (real, imaginary)]) + 1e-300
    ratio = (1 + contrast.astype(complex)) * (1 + 1j * np.tan(phase))  # over the background's conductivity
    contrast = np.maximum(ratio.real - 1, LOWEST_CONTRAST) * (settings.part == "complex")
    other = np.tanh(ratio.imag - np.tan(phase))
    labels = labels_by_peak(contrast, cells, strongest=abs(other).max() / 2) * (first.labels > 0)
    support = (labels > 0) | (labels_by_peak(other, cells, abs(contrast / (2 + contrast)).max()) > 0)
    estimate = Estimate(contrast, labels, support, susceptivity=ratio.imag, phase=phase)
    return estimate, Misfit(*np.sqrt(sizes @ shares**2 / sizes.sum()))


def _imaginary_change(real: Problem, measurement: Measurement) -> np.ndarray:
    calibration, reference = real.calibration, 0 if measurement.reference is None else measurement.reference.imag
    change = (measurement.voltages.imag / real.scale - reference) * calibration.per_volt
    change = np.where(real.space.valid, change, 0)
    if not calibration.setup.is_ideal or calibration.drift:
        # Objects shift the common phase too. What shows all along the boundary alike is the device's.
        model = linear_model(calibration)
        turn = np.median(change[model.noise_model.valid] * model.weights @ model.rim_levels)
        change = change - turn * (calibration.reference + real.change) * real.space.valid
    return real.noise_model.estimate(real.noise_model.without_offsets(change))[0]


def _with_change(problem: Problem, change: np.ndarray) -> Problem:
    calibration = problem.calibration
    return replace(problem, change=change, voltages=(calibration.reference + change) * calibration.gain * problem.scale)
