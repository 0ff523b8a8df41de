"""The problem behind version 1 of the networks' inputs. Weights that learned from it must be shown it for good."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from levrc.arrays import Array
from levrc.forward.response import series_effects
from levrc.inverse.calibration.calibration import Calibration
from levrc.inverse.noise.model import NoiseModel
from levrc.inverse.pixels.linearised import linearise
from levrc.inverse.problem import Problem, scale_of


class _FirstNoiseModel(NoiseModel):
    """Drifts of a fixed size, and a fixed noise level for a protocol that repeats little."""

    @cached_property
    def level_drifts(self) -> Array:
        return 0.03 * bool(self.calibration.drift) * self.space.reduce(self.calibration.reference[None])

    @cached_property
    def contact_drifts(self) -> Array:
        sizes, calibration = self.calibration.electrodes.sizes, self.calibration
        resistances = bool(calibration.drift) * (0.2 * calibration.empty.contact + 5e-4) / sizes
        return resistances[:, None] * series_effects(len(sizes)) @ self.space.matrix.T

    def _level_by_evidence(self, change: Array) -> Array:
        return np.full(change.shape[:-2], 1e-3)


def as_first_released(problem: Problem) -> Problem:
    """Pose it as plain differences under the paper's noise, unless no uniform conductor fits the reference."""
    model = _first_model(problem.calibration)
    return Problem.under(model, problem.voltages, scale_of(model, problem.voltages, steady=5))


@lru_cache(maxsize=2)
def _first_model(calibration: Calibration) -> NoiseModel:
    empty, stated = calibration.empty, calibration.stated
    return _FirstNoiseModel(Calibration(empty, replace(stated, compare="differences")) if empty.fits else calibration)


def first_planes(problem: Problem, pixels: int) -> list[Array]:
    """Give images from sharp to blurred, their common scale, and a map of how well the protocol sees each place."""
    problem = as_first_released(problem)
    linearisation = linearise(problem.noise_model, problem.setup.grid(pixels))
    images = [linearisation.contrast(problem, np.asarray(level)) for level in np.geomspace(problem.noise, 2e-2, 4)]
    scale = abs(images[-2]).max(axis=-1, keepdims=True) + 0.02
    planes = [np.arcsinh(3 * image / scale) for image in images]
    return [*planes, np.log(scale) / 2, np.log1p(linearisation.resolution(problem)) / 2]
