"""What a network is shown, and what it makes of that. Training and reconstruction both come here.

A network keeps the kind of input that it learned from, so a kind is never changed: a new one goes beside it, and new
networks get the newest. Kind 1 has a noise model of its own. Kind 2 starts from the problem as every method gets it.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from levrc.formats.setups.file import parse_setup
from levrc.forward.response import current_basis, series_effects
from levrc.geometry.electrodes import Electrodes
from levrc.geometry.grid import Grid, resampled
from levrc.geometry.symmetry import all_symmetries, restore, symmetries, transform
from levrc.inverse.calibration.calibration import Calibration
from levrc.inverse.noise.model import NoiseModel
from levrc.inverse.pixels.calderon import calderon
from levrc.inverse.pixels.linearised import linearise, whole_map
from levrc.inverse.problem import Problem, scale_of
from levrc.learned.catalogue import load_weights
from levrc.learned.sharpening import Sharpening, block_mean
from levrc.learned.stages import Steps
from levrc.networks.inference import predict
from levrc.networks.weights import Card, Weights

NEWEST_KIND, LINEARISED_PLANES = 2, 10


def network_inputs(problem: Problem, card: Card, sharpening: Sharpening | None) -> np.ndarray:
    """Give ... × channels × `card.input_shape`."""
    if card.task.sees == "calderon":
        return calderon_inputs(calderon_image(problem, card), card, sharpening)
    if card.task.sees == "voltages":
        return _voltages(problem, parse_setup(card.dataset["setup"]).electrodes)[..., None, :, :]
    grid = problem.setup.electrodes.grid_like(card.pixels)
    if card.task.sees == "steps":
        steps, shape = Steps(problem, grid), problem.noise.shape
        first = [steps.first(np.array([frame]))[0] for frame in range(problem.noise.size)]
        return np.reshape(first, (*shape, *first[0].shape))
    planes = _planes_of_kind_1(problem, card.pixels) if card.input_kind == 1 else _planes(problem, grid)
    images = grid.image(np.stack(np.broadcast_arrays(*planes), axis=-2, dtype=np.float32))
    return resampled(images, card.input_shape)


def calderon_inputs(image: np.ndarray, card: Card, sharpening: Sharpening | None) -> np.ndarray:
    """Give Calderón's image and its sharpened versions. Only a network that draws the contrast sees their size."""
    peak = peak_of(image)
    image, gain = image / peak, peak[..., None, :, :] if card.task.target == "contrast" else 1
    plain = gain * block_mean(image, card.shrink)[..., None, :, :]
    return plain if sharpening is None else np.concatenate([plain, np.arcsinh(gain * sharpening(image))], axis=-3)


def network_output(problem: Problem, source: str | Path) -> np.ndarray:
    """Run a network on a problem, giving ... × outputs × an image."""
    weights = load_weights(source)
    card, grid = weights.card, problem.setup.electrodes.grid_like(weights.card.pixels)
    inputs = network_inputs(problem, card, Sharpening(**weights.sharpening) if weights.sharpening else None)
    mean = mean_over_symmetries(weights, grid, inputs)
    # A fit takes its mesh from this image. Coarse meshes differ, so a volume's must be that of its calibration.
    return mean if card.dimensions == 2 else resampled(mean, problem.calibration.empty.grid.inside.shape)


def mean_over_symmetries(weights: Weights, grid: Grid, inputs: np.ndarray) -> np.ndarray:
    """Run a network under each symmetry that it was trained with, and give the mean."""
    card = weights.card
    # A network that has seen any outline has seen each of them turned and mirrored.
    kept = all_symmetries(card.dimensions) if card.dataset["rig"] == "any" else symmetries(grid)
    turns = kept if card.training["model"]["augment"] else [0]
    views = np.stack([transform(inputs, turn) for turn in turns])
    outputs = predict(weights, views.reshape(-1, *views.shape[-1 - card.dimensions :]))
    outputs = outputs.reshape(*views.shape[: -1 - card.dimensions], *outputs.shape[1:])
    return np.mean([restore(output, turn) for output, turn in zip(outputs, turns, strict=True)], axis=0, dtype=float)


def calderon_image(problem: Problem, card: Card) -> np.ndarray:
    return calderon(_problem_of_kind_1(problem) if card.input_kind == 1 else problem, card.pixels, card.calderon_radius)


def peak_of(images: np.ndarray) -> np.ndarray:
    return np.maximum(abs(images).max(axis=(-2, -1), keepdims=True), 1e-12)


def _voltages(problem: Problem, trained_on: Electrodes) -> np.ndarray:
    """Give the change of the voltages under trigonometric patterns, for the numbering that a network learned."""
    basis = current_basis(len(trained_on))
    order = cdist(trained_on.coordinates, problem.setup.electrodes.coordinates).argmin(axis=1)
    return 100 * basis.T @ basis[order] @ whole_map(problem)[1] @ basis[order].T @ basis


def _planes(problem: Problem, grid: Grid) -> list[np.ndarray]:
    """Give images from sharp to blurred, their scale, and maps of resolution, significance and depth.

    The blurriest image also outlasts loud noise, and a model's error of a good part of the change. The depth below
    the boundary shows the outline, and with it the shape of the pixels.
    """
    linearisation = linearise(problem.noise_model, grid)
    size = np.sqrt(np.mean(problem.whitened**2, axis=-1))
    blurriest = np.sqrt(2e-2**2 + (4 * problem.noise) ** 2 + (0.2 * size) ** 2)
    images = [linearisation.contrast(problem, np.asarray(level)) for level in np.geomspace(problem.noise, blurriest, 5)]
    scale = abs(images[-2]).max(axis=-1, keepdims=True) + 0.003
    return [
        *(np.arcsinh(3 * image / scale) for image in images),
        np.log(scale) / 2,
        np.log1p(linearisation.resolution(problem)) / 2,
        np.arcsinh(linearisation.significance(problem) / 4) / 2,
        np.log1p(size / problem.noise)[..., None] / 2,
        3 * grid.depths,
    ]


class _NoiseOfKind1(NoiseModel):
    """The noise of kind 1: drifts of a fixed size, and a fixed level for a protocol that repeats little."""

    @cached_property
    def level_drifts(self) -> np.ndarray:
        return 0.03 * bool(self.calibration.drift) * self.space.reduce(self.calibration.reference[None])

    @cached_property
    def contact_drifts(self) -> np.ndarray:
        sizes, calibration = self.calibration.electrodes.sizes, self.calibration
        resistances = bool(calibration.drift) * (0.2 * calibration.empty.contact + 5e-4) / sizes
        return resistances[:, None] * series_effects(len(sizes)) @ self.space.matrix.T

    def _level_by_evidence(self, change: np.ndarray) -> np.ndarray:
        return np.full(change.shape[:-2], 1e-3)


def _problem_of_kind_1(problem: Problem) -> Problem:
    """Pose it as plain differences under the paper's noise, unless no uniform conductor fits the reference."""
    model = _model_of_kind_1(problem.calibration)
    return Problem.under(model, problem.voltages, scale_of(model, problem.voltages, steady=5))


@lru_cache(maxsize=2)
def _model_of_kind_1(calibration: Calibration) -> NoiseModel:
    empty, stated = calibration.empty, calibration.stated
    return _NoiseOfKind1(Calibration(empty, replace(stated, compare="differences")) if empty.fits else calibration)


def _planes_of_kind_1(problem: Problem, pixels: int) -> list[np.ndarray]:
    """Give images from sharp to blurred, their common scale, and a map of how well the protocol sees each place."""
    problem = _problem_of_kind_1(problem)
    linearisation = linearise(problem.noise_model, problem.setup.grid(pixels))
    images = [linearisation.contrast(problem, np.asarray(level)) for level in np.geomspace(problem.noise, 2e-2, 4)]
    scale = abs(images[-2]).max(axis=-1, keepdims=True) + 0.02
    planes = [np.arcsinh(3 * image / scale) for image in images]
    return [*planes, np.log(scale) / 2, np.log1p(linearisation.resolution(problem)) / 2]
