"""Fitting a tank's rings and depth to the reference. A centimetre's error in the rings moves a ball by as much."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import cast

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
CONVINCING = 3.0  # the log odds that another geometry needs


def better_geometries(measurement: Measurement, assumptions: Assumptions) -> tuple[Setup, ...]:
    """Give the set-ups with other levels, or another height, that an empty tank with several rings clearly fits better.

    There are two if the reference cannot tell which of them is right.
    """
    setup, plates = measurement.setup, measurement.setup.electrodes
    has_rings = isinstance(plates, Plates) and plates.on_wall.all() and plates.single_ring_z is None
    if not has_rings or setup.is_subject or measurement.reference is None:
        return ()
    return _fitted(calibrate(measurement, assumptions).empty)


@lru_cache(maxsize=2)
def _fitted(empty: EmptyDomain) -> tuple[Setup, ...]:
    setup, plates = empty.setup, cast(Plates, empty.setup.electrodes)
    stated = np.array([min(plates.levels), max(plates.levels)])

    def moved(shifts: np.ndarray) -> Plates:  # the lowest and the highest ring, and the others in proportion
        return replace(plates, levels=tuple(np.interp(plates.levels, stated, stated + shifts).tolist()))

    def filled(rise: np.ndarray) -> Plates:
        return replace(plates, top=plates.top + float(rise[0]))

    # The trials' coarse meshes have errors that other levels could make up for. The model's finer one tells them.
    before = empty.unexplained_by(empty.model)
    mesh_error = _unexplained(empty, plates) - before
    std = np.hypot(MODEL_SHARE, mesh_error)

    def cost(left: np.ndarray) -> float:
        """An electrode's values share their errors, so each electrode counts once."""
        return len(plates) / 2 * float(np.log(np.mean(left**2) + 1))

    def fit(changed: Callable[[np.ndarray], Plates], least: np.ndarray, most: np.ndarray) -> tuple[Plates, float]:
        def residual(free: np.ndarray) -> np.ndarray:
            left = (_unexplained(empty, changed(free - 1)) - mesh_error) / std
            return np.append(left * np.sqrt(len(plates) / len(before)), (free - 1) / USUAL_ERROR / 2)

        # Each trial has another mesh, so the differences need long steps. Those are relative: the shifts count from 1.
        best = least_squares(
            residual, np.ones(len(most)), "3-point", (1 + least, 1 + most), diff_step=0.04, ftol=0.02, max_nfev=4
        )
        return changed(best.x - 1), cost(best.fun[: len(before)] * np.sqrt(len(before) / len(plates)))

    if (as_stated := cost(before / std)) < CONVINCING:
        return ()
    headroom = plates.top - plates.corners[..., 2].max()
    fits = dict([fit(moved, *_room(plates)), fit(filled, np.array([-headroom]), np.array([plates.top]))])
    lowest = min(fits.values())
    return tuple(
        replace(setup, electrodes=each, height=each.top * setup.length_scale)
        for each, left in fits.items()
        if left < lowest + CONVINCING < as_stated
    )


def _room(plates: Plates) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most shifts that keep the electrodes on the wall and the rings apart."""
    levels, edges = np.unique(plates.levels), plates.corners[..., 2]
    closing = max(1 - max(plates.heights) / np.diff(levels).min(), 0)  # the share of their distance that is free
    inwards = 0.4 * closing * np.ptp(levels) + 1e-9
    return np.array([-edges.min(), -inwards]), np.array([inwards, plates.top - edges.max()])


def _unexplained(empty: EmptyDomain, plates: Plates) -> np.ndarray:
    coarse = plates.grid(plates.pixels_for(3500))
    return empty.unexplained_by(empty.model_on(Forward(coarse.mesh(plates), plates.model)))
