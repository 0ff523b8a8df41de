"""Levenberg-Marquardt for Σ (data − M F(θ))² / v − 2 log p(θ), where θ are the few parameters of a body.

The variances v and some of the prior's spreads are learned on the way, as those that make the data most probable.
Steps use a coarse mesh. A solve on a finer one then corrects F for the coarse mesh's error, which would otherwise be
several times the noise.
"""

from copy import copy
from dataclasses import replace

import numpy as np

from levrc.forward.model import forward_model
from levrc.geometry.grid import Grid
from levrc.inverse.budget.weighting import WhitenedData
from levrc.inverse.calibration.calibration import USUAL_MODEL_ERROR, Calibration
from levrc.inverse.shapes.body import Body, Painting
from levrc.inverse.shapes.config import SearchConfig
from levrc.inverse.shapes.posterior import Crowding, Point, Posterior

FIRST_DAMPING = 1e-2


class Fitter:
    """Fits the parameters of bodies to one frame's data, on one grid."""

    def __init__(self, calibration: Calibration, weighted: WhitenedData, grid: Grid, config: SearchConfig) -> None:
        self.weighted, self.grid, self.config, self._contact = weighted, grid, config, calibration.empty.contact
        self.work = 0.0  # so far, in solves on the coarse mesh
        self._clearance = calibration.solids * config.clearance
        factor = 2 if calibration.model_error > USUAL_MODEL_ERROR / 2 else 3  # a finer mesh would mend too little
        self._fine_grid = calibration.setup.grid(factor * grid.size) if config.fine_mesh else grid
        self._forward = {
            each: forward_model(calibration.electrodes, each).for_contact(self._contact)
            for each in {grid, self._fine_grid}
        }
        self._empty = {each: forward.response(1.0, self._contact) for each, forward in self._forward.items()}

    def reweighted(self, weighted: WhitenedData, config: SearchConfig | None = None) -> "Fitter":
        """Copy it for other weights on the data, without solving the empty domain again."""
        other = copy(self)
        other.weighted, other.config = weighted, config or self.config
        return other

    def without_clearance(self) -> "Fitter":
        """Copy it for objects that may touch."""
        other = copy(self)
        other._clearance = 0
        return other

    def fit(self, body: Body, like: Posterior | None = None, bar: float = -np.inf) -> Posterior:
        """Fit from `body`, with the mesh's error of a `like` fit. It gives up once the evidence cannot reach `bar`."""
        point = self._point(body)
        posterior = self._linearised(point, like.correction if like else np.zeros(len(point.change)))
        posterior, hopeful = self._descend(posterior, bar, self.config.steps)
        best = None
        # Each correction moves the body, and with it the mesh's error. At high contrast that need not converge.
        for _ in range(self.config.corrections * hopeful):
            corrected = self._corrected(posterior)
            posterior, hopeful = self._descend(corrected, bar, self.config.steps // 2)
            if best and posterior.evidence < best.evidence + 1:
                return best
            best = posterior
            if not hopeful or posterior.distance(corrected) < 4:
                break
        return posterior

    def follow(self, last: Posterior, motion: np.ndarray | None) -> Posterior:
        """Fit from the frame before, whose mesh's error is kept. Its `motion` goes on if that fits better."""
        points = [last.point]
        if motion is not None:
            points.append(self._point(last.body.moved(last.body.parameters + motion, last.prior)))
        point = min(points, key=lambda each: last.cost(each, self._residual(each, last.correction)))
        start = self._linearised(point, last.correction, last)
        return start if start.predicted_gain < 1 else self._descend(start, -np.inf, 2 * self.config.steps)[0]

    def _descend(self, posterior: Posterior, bar: float, steps: int) -> tuple[Posterior, bool]:
        """Take steps under one correction, and say whether the evidence may still reach the bar."""
        damping = FIRST_DAMPING
        for _ in range(steps):
            point, damping = self._step(posterior, damping)
            better = self._linearised(point, posterior.correction, posterior)
            gain, posterior = better.evidence - posterior.evidence, better
            # Far from the data the variances are large and each step promises little, so all of a fit's steps count.
            if posterior.evidence + self.config.steps * max(gain, posterior.predicted_gain) < bar:
                return posterior, False
            if min(posterior.predicted_gain, 3 * abs(gain)) < 1:  # or three more such steps would not matter
                break
        return posterior, True

    def _change(self, painting: Painting) -> np.ndarray:
        self.work += painting.grid.cell_count / self.grid.cell_count + len(painting.layers) / 8
        return self._forward[painting.grid].response(painting.conductivity, self._contact) - self._empty[painting.grid]

    def _point(self, body: Body) -> Point:
        painting = body.painted(self.grid)
        return Point(painting, self._change(painting), Crowding.of(body, self._clearance))

    def _residual(self, point: Point, correction: np.ndarray) -> np.ndarray:
        return self.weighted.data - self.weighted.matrix @ (point.change + correction)

    def _corrected(self, posterior: Posterior) -> Posterior:
        point = posterior.point
        if self._fine_grid is self.grid:
            return posterior
        correction = self._change(point.body.painted(self._fine_grid)) - point.change
        return replace(posterior, correction=correction, residual=self._residual(point, correction))

    def _linearised(self, point: Point, correction: np.ndarray, last: Posterior | None = None) -> Posterior:
        """Linearise at a point, with variances and spreads that have learned from the `last` step."""
        forward = self._forward[self.grid]
        solution = forward.solve(point.painting.conductivity, self._contact)

        self.work += 1 + (len(point.body.parameters) / 100) ** 1.5

        def by_cell(cells: np.ndarray, scale: np.ndarray) -> np.ndarray:
            self.work += 3 * len(cells) / self.grid.cell_count
            return forward.jacobian(solution, cells, scale, np.empty((len(cells), len(correction)), np.float32))

        slopes = np.concatenate([np.zeros((0, len(correction))), *point.painting.derivatives(by_cell)])
        jacobian, residual = self.weighted.effects(slopes), self._residual(point, correction)
        variances, neg_log_prior = self.weighted.variances(residual, last.leverage if last else np.zeros(len(residual)))
        prior = last.prior if last else point.body.prior
        posterior = Posterior(point, correction, by_cell, slopes, jacobian, residual, variances, neg_log_prior, prior)
        return posterior.with_learned_prior() if last else posterior

    def _step(self, posterior: Posterior, damping: float) -> tuple[Point, float]:
        """Find a point of lower cost, or the same one if no damping finds any. Also gives the damping to try next."""
        # The damping lies between the prior's precision and the data's, to hold back first what the data see least.
        scale = np.diag(np.sqrt(posterior.prior.precision * np.diag(posterior.curvature)))
        for _ in range(5 * posterior.free.any()):
            if (best := self._walk(posterior, damping * scale)) is not posterior.point:
                return best, damping / 10
            damping = max(10 * damping, FIRST_DAMPING)
        return posterior.point, damping

    def _walk(self, posterior: Posterior, damping: np.ndarray) -> Point:
        """Take the best of two steps on one Jacobian, or stay at the start.

        The valley of size against value is narrow and curved. The first step leaves it, and the second returns to it.
        """
        start, tried = posterior.point.body, [(posterior.point, posterior.residual)]
        for _ in range(2):
            for _ in range(4):  # an outline that would cross itself is damped more, so that it holds no other back
                body = start.moved(tried[-1][0].body.parameters + posterior.step(*tried[-1], damping), posterior.prior)
                if not (crossed := body.crossed > start.crossed).any():
                    break
                damping = damping * np.where(crossed, 10, 1)
            else:
                break
            tried.append((point := self._point(body), self._residual(point, posterior.correction)))
        return min(tried, key=lambda each: posterior.cost(*each))[0]
