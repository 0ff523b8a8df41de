"""GREIT (Adler et al., Physiol. Meas. 30:S35, 2009): the matrix R that minimises Σ ‖x̃ − R y‖².

The sum is over small targets at all places, with their data y, noise, and a blurred spot x̃ as the desired image. So
R = D Jᵀ (J Jᵀ + λ²)⁻¹, where D blurs. λ is set by the noise figure, or by the noise if that is larger.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import brentq

from levrc.forward.model import check_jacobian_size
from levrc.geometry.grid import Grid, along_axes
from levrc.inverse.noise.linear import CONTRAST_POWER, LinearModel, linear_model
from levrc.inverse.problem import Problem

NOISE_FIGURES = {2: 0.5, 3: 1.0}  # by dimensions. At 0.5, a volume's image would leave half of the change unexplained
BLUR = 0.17  # the standard deviation of a desired image
NEGLIGIBLE = 5e-3  # of the strongest pattern in a random body's image; weaker ones are left out


class Greit:
    """A weighted change's image is change @ `directions` @ `patterns`.

    The change of the response that the body causes before it is blurred is change @ `responses`.
    """

    def __init__(self, model: LinearModel, grid: Grid, noise_figure: float, least_noise: float) -> None:
        calibration, space = model.noise_model.calibration, model.noise_model.space
        check_jacobian_size(grid, space.rank)
        self.model, self.grid = model, grid
        to_directions = space.matrix.T @ self.model.rotation
        effects = calibration.empty.sensitivity[1] @ to_directions
        targets = calibration.empty.grid

        # The noise figure is taken at one size, so that λ does not depend on that of the image.
        coarse = _blurred(effects, targets, calibration.setup.grid(min(32, targets.size)))
        central = calibration.empty.central_effect @ to_directions
        self.noise = max(self._noise_for_figure(coarse, central, noise_figure), least_noise)
        patterns = _blurred(effects, targets, self.grid) * self._filter(self.noise)[:, None]
        explained = self.model.energies / (self.model.energies + self.noise**2)
        self.responses = self.model.directions * explained @ self.model.rotation.T @ space.inverse.T
        # The blur leaves fewer independent images than there are data, which makes the product quicker.
        usual = np.sqrt(self.model.energies + self.noise**2)[:, None]
        powers, mixes = np.linalg.eigh((usual * patterns) @ (usual * patterns).T)
        mixes = mixes[:, powers > NEGLIGIBLE**2 * powers[-1]]
        self.directions = self.model.directions @ (mixes / usual)
        self.patterns = (mixes.T @ (usual * patterns)).astype(np.float32)

    def coefficients(self, change: np.ndarray) -> np.ndarray:
        """Give the weights of the `patterns` for weighted changes, in which missing values are NaN."""
        return (self.model.filled(change, self.noise) @ self.directions).astype(np.float32)

    @cached_property
    def spread(self) -> np.ndarray:
        """Each cell's standard deviation, for noise of unit variance."""
        return np.sqrt(np.sum(self.directions.T @ self.directions @ self.patterns * self.patterns, axis=0))

    def _filter(self, noise: float) -> np.ndarray:
        return CONTRAST_POWER / (self.model.energies + noise**2)

    def _noise_for_figure(self, blurred: np.ndarray, target: np.ndarray, figure: float) -> float:
        """Find λ. The noise figure is the data's signal-to-noise ratio over the image's, for a central target."""
        in_data = abs(self.model.directions @ target).mean()

        def excess(log_noise: float) -> float:
            patterns = blurred * self._filter(np.exp(log_noise))[:, None]
            in_image = abs(target @ patterns).mean() / np.linalg.norm(patterns, axis=0).mean()
            return float(in_data / in_image - figure)

        # The figure falls with λ, and rises again where the centre fades. Few electrodes may not reach the aim at all.
        tried = np.log(self.model.energies[-1]) / 2 + np.linspace(-12, 0, 49)
        excesses = np.array([excess(each) for each in tried])
        first = int(np.argmax(excesses < 0))
        return float(np.exp(brentq(excess, *tried[first - 1 : first + 1]) if first else tried[abs(excesses).argmin()]))


def greit_for(problem: Problem, grid: Grid, noise_figure: float | None = None) -> Greit:
    """Build the matrix for a problem's device and noise, or take it from an earlier frame. A stated figure holds."""
    model = linear_model(problem.calibration)
    greit = _built(model, grid, noise_figure or NOISE_FIGURES[grid.dimensions], 0)
    if noise_figure or problem.noise <= greit.noise:
        return greit
    return _built(model, grid, NOISE_FIGURES[grid.dimensions], 2 ** np.ceil(np.log2(problem.noise)))


_built = lru_cache(4)(Greit)


def _blurred(effects: np.ndarray, targets: Grid, grid: Grid) -> np.ndarray:
    """Give (D Jᵀ)ᵀ, from the effects of a unit of contrast × size in each interior cell. Each spot has one sum."""
    blurs = [np.exp(-(((a[:, None] - b) / BLUR) ** 2) / 2) for a, b in zip(grid.axes, targets.axes, strict=True)]
    blurs = [blur.astype(np.float32) for blur in blurs]
    sums = along_axes(blurs, grid.inside[None])[0, targets.inside] * grid.cell_size
    cells = targets.interior
    weighted = np.zeros((effects.shape[1], targets.cell_count), np.float32)
    weighted[:, cells] = effects.T * targets.cell_size / sums[cells]
    return along_axes([blur.T for blur in blurs], targets.image(weighted))[:, grid.inside]
