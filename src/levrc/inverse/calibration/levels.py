"""Fitting the heights of rings to the reference. A centimetre's error in their distance moves a ball by as much."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from levrc.forward.model import Forward
from levrc.geometry.plates import Plates
from levrc.geometry.setup import Setup
from levrc.inverse.calibration.calibration import Assumptions, calibrate
from levrc.inverse.calibration.empty import EmptyDomain
from levrc.inverse.calibration.gains import MODEL_SHARE
from levrc.measurement import Measurement

USUAL_ERROR = 0.1  # of a level
CONVINCING = 3.0  # the log odds that other levels need


def with_fitted_levels(measurement: Measurement, assumptions: Assumptions) -> Measurement:
    """Move the rings if the reference is an empty tank with several, and clearly fits other levels better."""
    setup, plates = measurement.setup, measurement.setup.electrodes
    has_rings = isinstance(plates, Plates) and plates.on_wall.all() and plates.single_ring_z is None
    if not has_rings or setup.is_subject or measurement.reference is None:
        return measurement
    fitted = _fitted(calibrate(measurement, assumptions).empty)
    return measurement if fitted is None else replace(measurement, setup=fitted)


@lru_cache(maxsize=2)
def _fitted(empty: EmptyDomain) -> Setup | None:
    """Shift the lowest and the highest ring, and the others in proportion. Gives None if that gains too little."""
    plates = empty.setup.electrodes
    assert isinstance(plates, Plates)
    stated = np.array([min(plates.levels), max(plates.levels)])

    def moved(shifts: np.ndarray) -> Plates:
        return replace(plates, levels=tuple(np.interp(plates.levels, stated, stated + shifts).tolist()))

    # The trials' coarse meshes have errors that other levels could make up for. The model's finer one tells them.
    before = empty.unexplained_by(empty.model)
    mesh_error = _unexplained(empty, plates) - before
    std = np.hypot(MODEL_SHARE, mesh_error)

    def left(shifts: np.ndarray) -> np.ndarray:
        return (_unexplained(empty, moved(shifts)) - mesh_error) / std

    def convinces(after: np.ndarray) -> bool:
        """An electrode's values share their errors, so each electrode counts once."""
        ratio = (np.mean((before / std) ** 2) + 1) / (np.mean(after**2) + 1)
        return bool(len(plates) / 2 * np.log(ratio) > CONVINCING)

    def residual(free: np.ndarray) -> np.ndarray:
        return np.append(left(free - 1) * np.sqrt(len(plates) / len(before)), (free - 1) / USUAL_ERROR)

    if not convinces(np.zeros(1)):
        return None
    # Each trial has another mesh, so the differences need long steps. Those are relative: the shifts count from 1.
    bounds = tuple(1 + each for each in _room(plates))
    shifts = least_squares(residual, np.ones(2), "3-point", bounds, diff_step=0.04, ftol=0.01, max_nfev=4).x - 1
    return replace(empty.setup, electrodes=moved(shifts)) if convinces(left(shifts)) else None


def _room(plates: Plates) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most shifts that keep the electrodes on the wall and the rings apart."""
    levels, edges = np.unique(plates.levels), plates.corners[..., 2]
    closing = max(1 - max(plates.heights) / np.diff(levels).min(), 0)  # the share of their distance that is free
    inwards = 0.4 * closing * np.ptp(levels) + 1e-9
    return np.array([-edges.min(), -inwards]), np.array([inwards, plates.top - edges.max()])


def _unexplained(empty: EmptyDomain, plates: Plates) -> np.ndarray:
    coarse = plates.grid(plates.pixels_for(3500))
    return empty.unexplained_by(empty.model_on(Forward(coarse.mesh(plates), plates.model)))
