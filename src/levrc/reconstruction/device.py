"""What comes before any method: finding a device's faults, and mending them."""

from dataclasses import dataclass, replace

import numpy as np

from levrc.geometry.setup import Setup
from levrc.inverse.calibration.calibration import Assumptions, Calibration
from levrc.inverse.calibration.levels import better_geometries
from levrc.inverse.diagnostics.electrodes import suspect_electrodes
from levrc.inverse.diagnostics.faults import at_rail, level_of, with_leads_in_place
from levrc.inverse.noise.linear import linear_model
from levrc.inverse.problem import Problem, pose
from levrc.measurement import Measurement


@dataclass(frozen=True, eq=False)
class Device:
    """A measurement without the faults that were found in it, and the problem that was made of that."""

    given: Measurement
    measurement: Measurement
    problem: Problem
    clipped: int  # values, which were left out
    swapped: tuple[str, ...]  # leads, which were put back
    suspects: tuple[int, ...]  # dead or loose electrodes, which were left out
    geometries: tuple[Setup, ...]  # that fit better than the stated one. If there is only one, it is used

    @property
    def calibration(self) -> Calibration:
        return self.problem.calibration


def examine(given: Measurement, assumptions: Assumptions) -> Device:
    """Mend what the data show to be wrong, and pose the problem for their real parts."""
    given = given.real()
    clipped = at_rail(np.array([given.voltages, given.referenced().reference])).any(axis=0) & given.valid
    measurement, swapped = with_leads_in_place(
        given.with_checked(np.where(clipped, np.nan, given.voltages), given.name)
    )
    problem, suspects = pose(measurement, assumptions), tuple[int, ...]()
    while found := set(suspect_electrodes(problem)) - set(suspects):  # one may have hidden another
        measurement, suspects = measurement.without(found), tuple(sorted({*suspects, *found}))
        problem = pose(measurement, assumptions)
        if len(suspects) >= len(given.currents) // 4:
            break
    if len(geometries := better_geometries(measurement, assumptions)) == 1:
        measurement = replace(measurement, setup=geometries[0])
        problem = pose(measurement, assumptions)
    model = linear_model(problem.calibration)
    if (level := level_of(model, model.change(problem.voltages / problem.scale))) != 1:
        problem = pose(measurement, assumptions, level=float(level))
    return Device(given, measurement, problem, int(clipped.sum()), swapped, suspects, geometries)
