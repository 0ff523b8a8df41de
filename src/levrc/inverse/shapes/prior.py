"""A Gaussian prior whose scales are learned from the data."""

from dataclasses import dataclass

import numpy as np

from levrc.arrays import Array


@dataclass(frozen=True, eq=False)
class Prior:
    """p(θ) ∝ exp(−½ Σ a (θ − mean)² − ½ Σ b θ²): each parameter is near its mean, and it is small.

    The precision a is 1 / spread². The shrinkage b is 1 / (scales[group] · shape)², and 0 for group −1.
    """

    mean: Array
    spread: Array
    group: Array
    shape: Array
    scales: Array  # where each group's scale starts
    smallest_scale: float

    @property
    def precision(self) -> Array:
        return self.spread**-2.0

    def shrinkage(self, scales: Array) -> Array:
        spread = np.append(scales, 1)[self.group] * self.shape
        return np.where(self.group >= 0, spread**-2.0, 0)

    def least_penalty(self, shrinkage: Array) -> float:
        """min over θ of Σ a (θ − mean)² + Σ b θ² = Σ a b mean² / (a + b)."""
        return float(np.sum(self.precision * shrinkage / (self.precision + shrinkage) * self.mean**2))

    def learn_scales(self, scales: Array, curvature: Array, information: Array) -> tuple[Array, Array]:
        """MacKay's fixed point for the scales that make the linearised data most probable, and the covariance.

        Without shrinkage, the posterior has the precision `curvature` and the mean curvature⁻¹ `information`.
        """
        member = self.group == np.arange(len(scales))[:, None]
        for _ in range(3 if len(information) < 300 else 1):
            shrinkage = self.shrinkage(scales)
            covariance = np.linalg.inv(curvature + np.diag(shrinkage))
            determined = np.maximum(member @ (1 - shrinkage * np.diag(covariance)), 1e-9)
            size = member @ (covariance @ information / self.shape) ** 2
            scales = np.clip(np.sqrt(size / determined), self.smallest_scale, 10 * self.scales)
        return scales, covariance
