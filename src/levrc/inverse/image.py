"""A shape-free image, in which each pixel's log σ has a Laplace distribution."""

from dataclasses import dataclass

import numpy as np

from levrc.geometry.grid import Grid

UNLIKE = 0.1  # the log σ from which a pixel counts as unlike the background


@dataclass(frozen=True, eq=False)
class PixelImage:
    """Three images of one size, relative to the liquid. As logarithms, they bear a spline's overshoot."""

    median: np.ndarray  # of log σ
    log_deviation: np.ndarray  # of the mean distance of log σ from that
    log_expected: np.ndarray  # of the expected σ
    background: float = 1.0  # the liquid's conductivity, relative to the reference's

    def variance(self, grid: Grid) -> np.ndarray:
        """Give each cell's variance of σ. Laplace's would be twice this, which overstates the errors in validation."""
        return np.exp(2 * grid.sample(self.log_expected + self.log_deviation))

    def probability(self, grid: Grid) -> np.ndarray:
        """Give (background, resistive, conductive) × cells.

        An unsure pixel is mostly either the background or far from it, so it must differ by its deviation to count.
        """
        median, deviation = grid.sample(self.median), np.exp(grid.sample(self.log_deviation))
        beyond = (np.array([-median, median]) - np.maximum(UNLIKE, deviation)) / deviation
        tails = 0.5 - np.sign(beyond) * np.expm1(-abs(beyond)) / 2
        return np.vstack([1 - tails.sum(axis=0), tails])
