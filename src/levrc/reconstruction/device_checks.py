"""The checks of a device, whatever is drawn from its data. `remarks.py` lists them."""

import numpy as np

from levrc.geometry.setup import LARGEST_USUAL, Setup
from levrc.inverse.diagnostics.faults import is_misplaced
from levrc.reconstruction.device import Device


def other_setup_fits(device: Device) -> str | None:
    return device.measurement.advice or None


def unmentioned_electrodes(device: Device) -> str | None:
    measurement = device.measurement
    absent = np.flatnonzero(~np.hstack([measurement.currents, measurement.channels]).any(axis=1)) + 1
    if not len(absent):
        return None
    return (
        f"the file never mentions electrode {','.join(map(str, absent))} of set-up '{measurement.setup.name}'. "
        "Check that this is the right set-up."
    )


def background_not_as_stated(device: Device) -> str | None:
    setup, fitted = device.measurement.setup, device.calibration.background
    if not (setup.background and device.calibration.has_unit) or 1 / 1.3 < fitted / setup.background < 1.3:
        return None
    return (
        f"the set-up states a background of {setup.background:g}, but the reference has {fitted:.3g} "
        f"{setup.conductivity_unit}. Check the units of the currents, the voltages and the height."
    )


def reference_unlike_model(device: Device) -> str | None:
    undriven = device.measurement.valid & ~device.measurement.driven
    if (undriven & ~device.problem.space.valid).sum() > 0.4 * undriven.sum():
        return "much of the reference is unlike the set-up's empty domain, and was left out. Check the set-up."
    if is_misplaced(device.calibration):
        return "the reference is that of a body with its electrodes in other places. Check their order in the set-up."
    return None


def swapped_leads(device: Device) -> str | None:
    if not device.swapped:
        return None
    return f"{' and '.join(device.swapped)} are swapped. They were put back for this image. Check the wiring."


def doubtful_geometry(device: Device) -> str | None:
    if len(device.geometries) < 2:
        return None
    return (
        f"the reference fits {' as well as '.join(map(_geometry, device.geometries))}, and both better than the "
        "set-up's, which was kept. Objects may be drawn too high or too low. Measure the tank again."
    )


def fitted_geometry(device: Device) -> str | None:
    if len(device.geometries) != 1:
        return None
    fitted, stated = _geometry(device.geometries[0]), _geometry(device.given.setup)
    return f"the reference fits {fitted}, so that is used. The set-up has {stated}."


def _geometry(setup: Setup) -> str:
    levels = setup.length_scale * setup.electrodes.coordinates[:, 2]
    return f"rings from {levels.min():.3g} to {levels.max():.3g} m in a height of {setup.height:.3g} m"


def very_large(device: Device) -> str | None:
    setup = device.given.setup
    if setup.states_length_unit or 2 * setup.length_scale <= LARGEST_USUAL:
        return None
    return (
        f"the set-up's lengths are taken as metres, so the body is {2 * setup.length_scale:.3g} m wide. "
        "State their unit, as `length_unit: m` or `length_unit: mm`."
    )


def signs(device: Device) -> str | None:
    empty, gains = device.calibration.empty, device.calibration.gains
    if gains and (gains.values < 0)[device.problem.space.valid].any():
        unsigned = np.ptp(np.sign(empty.reference[empty.valid])) < 2
        hint = " If the device records no signs, set `magnitudes: true`." if unsigned else ""
        return f"some values have the opposite sign to the set-up's. Their signs were taken from the reference.{hint}"
    return "every sign is the opposite of the set-up's, so they were reversed." if empty.polarity < 0 else None


def free_gains(device: Device) -> str | None:
    if not ((gains := device.calibration.gains) and gains.free):
        return None
    return (
        f"the reference fits only with a free gain for each value (they spread by {gains.spread:.0%}), as in a "
        "deep tank or with uneven amplifiers. So ratios to it were used, and it cannot confirm the set-up."
    )


def frequency_difference(device: Device) -> str | None:
    if not (hertz := device.given.reference_frequency):
        return None
    return f"the image shows how objects change from {hertz:g} Hz, beyond what the liquid does, and not their values."


def no_unit(device: Device) -> str | None:
    if device.calibration.has_unit:
        return None
    return "the scale is unknown, so the conductivity has no unit: the background is 1."


def values_left_out(device: Device) -> str | None:
    given, used = device.calibration.empty.valid.sum(), device.problem.space.valid.sum()
    if given == used:
        return None
    return f"{given - used} of {given} values were left out, since their gain or sign is not known."


def not_ideal(device: Device) -> str | None:
    calibration = device.calibration
    if not (calibration.setup.is_ideal and calibration.model_error and calibration.stated.model_error is None):
        return None
    return (
        "the set-up describes an ideal device, but the reference is not that of one. So a model error of "
        f"{calibration.model_error:.2g} and a drift of {calibration.drift:g} were assumed."
    )
