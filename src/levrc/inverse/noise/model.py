"""The noise model: how noise is spread over a frame's values, how large it is, and what drift can do.

No conductivity can break reciprocity or superposition, so whatever does is noise. That gives its kind and its level.
Released networks are shown images that rest on these estimates, so `tests/test_compatibility.py` holds them fixed.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy.special import softmax

from levrc.forward.response import series_effects
from levrc.inverse.calibration.calibration import USUAL_DRIFT, Calibration
from levrc.inverse.calibration.space import DataSpace

MIN_REDUNDANCY = 20  # fewer repeated values say too little about the noise
NOISE_FLOOR = 3e-5  # below this, the error of our own meshes dominates
TYPICAL_NOISE = 3e-4  # drifts are shrunk to this size
FLOORS = (0.25, 0.5, 1, 2, 4, 10, 30, 1000)  # the kinds of noise that are tried, beside the paper's
USUAL_FLOOR = 1.0  # of a device that repeats too little to show its kind of noise
PAPER_ODDS = 3.0  # the log odds for the paper's kind of noise, which keeps a near tie from changing the weights
USUAL_SIGNAL = 5  # of a value's change over its noise, which sets how much an uncertain gain matters
MOST_GAIN_STD = 0.5  # a value whose gain is less sure than this is left out
OUTLIER = 5.0  # standard deviations


class NoiseModel:
    """One kind of noise on a calibrated device, and the weights that make it white.

    With no `floor` the noise is the paper's: a share δ of each pattern's largest value. Otherwise it is a share of
    each value, over a floor at this many times the median value. `weights` replaces those that follow from that.
    """

    def __init__(self, calibration: Calibration, floor: float | None = None, weights: np.ndarray | None = None) -> None:
        self.calibration, self.floor, empty = calibration, floor, calibration.empty
        self.valid = empty.valid & (calibration.gain_std < MOST_GAIN_STD)
        self.std = self._std(floor)
        if weights is None and (calibration.gains or floor):
            weights = 1 / self.std / np.hypot(1, USUAL_SIGNAL * np.minimum(calibration.gain_std, MOST_GAIN_STD))
        self.space = empty.space if weights is None else DataSpace(empty.currents, empty.channels, self.valid, weights)

    @cached_property
    def level_drifts(self) -> np.ndarray:
        """The reduced data of the usual drift of the gain, and of the liquid: 2 × rank.

        A drifting gain scales the reference. A uniform contrast scales the model, which lacks the reference's noise
        and faults. If only one were discounted, a fit could trade it for the other, and so explain those faults by a
        false background. But where the reference has the objects in it, they are what the two differ by.
        """
        calibration = self.calibration
        uniform = calibration.reference if calibration.empty.holds_objects else calibration.empty.model
        return calibration.drift * self.space.reduce(np.stack([calibration.reference, uniform]))

    @cached_property
    def contact_drifts(self) -> np.ndarray:
        """The reduced data of each contact's usual drift, seen as a resistance in series: electrodes × rank."""
        empty, sizes = self.calibration.empty, self.calibration.electrodes.sizes
        resistances = (0.2 * empty.contact + 5e-4) / sizes + 0.2 * max(empty.series, 0)
        resistances *= self.calibration.drift / USUAL_DRIFT
        return resistances[:, None] * series_effects(len(sizes)) @ self.space.matrix.T

    @cached_property
    def whitening(self) -> np.ndarray:
        """The matrix that shrinks the changes in reduced data which drifts would make, down to the noise."""
        _, sizes, directions = np.linalg.svd(np.vstack([self.level_drifts, self.contact_drifts]), full_matrices=False)
        removed = 1 - TYPICAL_NOISE / np.hypot(TYPICAL_NOISE, sizes)
        return np.eye(self.space.rank) - (directions.T * removed) @ directions

    @cached_property
    def whitened_matrix(self) -> np.ndarray:
        """The matrix from a response to reduced data with white noise."""
        return self.whitening @ self.space.matrix

    @cached_property
    def sensitivity(self) -> tuple[np.ndarray, np.ndarray]:
        """Coordinates all over the domain, and the whitened data of a unit of contrast × size at each."""
        points, effects = self.calibration.empty.sensitivity
        return points, effects @ self.whitened_matrix.T

    @cached_property
    def body_covariance(self) -> np.ndarray:
        """The reduced data's covariance, for a contrast that is white noise of unit power."""
        return self.space.matrix @ self.calibration.empty.body_covariance @ self.space.matrix.T

    def estimate(self, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mend the glitches in changes (... × channels × patterns), and give each frame's noise level δ with them."""
        if self.space.redundancy >= MIN_REDUNDANCY:
            change, level = self._without_glitches(change)
        else:
            level = self._level_by_evidence(change)
        stated = self.calibration.stated.noise
        return change, np.maximum(level if stated is None else np.full_like(level, stated), NOISE_FLOOR)

    def without_offsets(self, change: np.ndarray) -> np.ndarray:
        """Take out a constant voltage on each channel, from the frames where that is most of the noise."""
        if self.space.redundancy < 6 * len(self.valid):
            return change
        effects, estimator = self._offset_effects
        residual = self.space.unexplained(change)[..., self.valid]
        offsets = residual @ estimator
        dominant = np.sum((offsets @ effects) ** 2, axis=-1) > 0.75 * np.sum(residual**2, axis=-1)
        return change - (dominant[..., None] * offsets)[..., None] * self.calibration.per_volt * self.valid

    def likeliest(self, change: np.ndarray) -> "NoiseModel":
        """Choose the kind of noise under which these changes' breaches of reciprocity are most probable."""
        space, traces = self.space, self._traces
        if space.redundancy < MIN_REDUNDANCY:
            return noise_model(self.calibration, USUAL_FLOOR)
        repeated = traces[None] > 1e-6
        left = np.hypot(space.unexplained(change)[..., self.valid][..., repeated], NOISE_FLOOR / 3)

        def cost(floor: float | None) -> float:  # for Laplace's errors, which allow for glitches
            trace = traces[floor][repeated]
            levels = np.mean(left / trace, axis=-1)
            return space.redundancy * np.mean(np.log(trace) + np.log(levels).mean()) - PAPER_ODDS * (floor is None)

        return noise_model(self.calibration, min(traces, key=cost))

    def _std(self, floor: float | None) -> np.ndarray:
        """Give each value's standard deviation at δ = 1, which is typically its pattern's largest value."""
        empty = self.calibration.empty
        largest = np.broadcast_to(empty.largest, empty.valid.shape)
        if floor is None:
            return largest
        volts = abs(empty.reference / np.where(empty.voltage_scale == 0, 1, empty.voltage_scale))
        sizes = np.hypot(volts, floor * np.median(volts[empty.valid & (volts > 0)])) * abs(self.calibration.per_volt)
        shares = (sizes / largest)[self.valid]
        return np.where(empty.valid, sizes, largest) / np.sqrt(np.mean(np.minimum(shares, 10 * np.median(shares)) ** 2))

    @cached_property
    def _traces(self) -> dict[float | None, np.ndarray]:
        """For each kind of noise, the mean size of what it leaves unexplained on each value."""
        draws = np.random.default_rng(0).normal(size=(96, *self.valid.shape))
        left = {floor: self.space.unexplained(self._std(floor) * draws) for floor in (None, *FLOORS)}
        return {floor: abs(each).mean(axis=0)[self.valid] for floor, each in left.items()}

    @cached_property
    def _offset_effects(self) -> tuple[np.ndarray, np.ndarray]:
        """How one volt of offset on each channel breaks reciprocity (channels × values), and the pseudo-inverse."""
        effects = self.space.unexplained(np.eye(len(self.valid))[:, :, None] * self.calibration.per_volt)[:, self.valid]
        return effects, np.linalg.pinv(effects, rtol=1e-3)

    def _without_glitches(self, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Replace glitches by what reciprocity and superposition say of them, and take the level from the rest."""
        residual = self.space.unexplained(change)
        for _ in range(3):
            # The upper quartile, unlike the median, stays positive when many values have no second opinion.
            spread = np.maximum(np.quantile(abs(residual[..., self.valid]), 0.75, axis=-1) / 1.15, NOISE_FLOOR)
            glitches = np.where(abs(residual) > OUTLIER * spread[..., None, None], residual, 0)
            if not glitches.any():
                break
            change = change - glitches / self.space.weights
            residual = self.space.unexplained(change)
        return change, np.sqrt((residual**2).sum(axis=(-2, -1)) / self.space.redundancy)

    def _level_by_evidence(self, change: np.ndarray) -> np.ndarray:
        """Take the level from the detail that no conductivity could cause, for a protocol that repeats little.

        Along the sensitivity's singular vectors, the data have the variances δ² (1 + λ E). This is the mean of δ² over
        the strength λ of the contrast, weighted by the evidence for each.
        """
        space, (_, effects) = self.space, self.sensitivity
        energies, directions = np.linalg.eigh(effects.T @ effects)
        squares = (space.reduce(change) @ self.whitening @ directions) ** 2
        growth = 1 + np.outer(np.geomspace(1e-2, 1e9, 34), np.maximum(energies, 0) / energies[-1])
        count = max(space.rank + space.redundancy - 2, 1)  # less the two that the level's drift takes
        unexplained = np.sum(space.unexplained(change) ** 2, axis=(-2, -1))[..., None]
        variances = (squares @ (1 / growth).T + unexplained) / count + 1e-30
        chances = softmax(-(count * np.log(variances) + np.log(growth).sum(axis=1)) / 2, axis=-1)
        return np.sqrt(np.sum(chances * variances, axis=-1))


noise_model = lru_cache(6)(NoiseModel)  # so that frames share what it computes
