"""What each method's network is shown. Training and reconstruction both come here."""

import numpy as np

from levrc.arrays import Array
from levrc.inverse.data.problem import Problem
from levrc.inverse.pixels.calderon import calderon
from levrc.inverse.pixels.linearised import linearise
from levrc.inverse.pixels.sharpening import Sharpening, block_mean
from levrc.networks.weights import Card

BLURRIEST = 2e-2  # the noise level that the most regularised linearised image is made for
LINEARISED_IMAGES = 4


def network_inputs(problem: Problem, card: Card, sharpening: Sharpening | None) -> Array:
    """... × channels × rows × columns, at `card.pixels / card.shrink`."""
    if card.method == "levr-c-plus":
        return _linearised_inputs(problem, card)
    image, peak = normalised_calderon(problem, card)
    gain = peak[..., None, :, :] if card.method == "deep-calderon" else 1
    plain = gain * block_mean(image, card.shrink)[..., None, :, :]
    return plain if sharpening is None else np.concatenate([plain, np.arcsinh(gain * sharpening(image))], axis=-3)


def normalised_calderon(problem: Problem, card: Card) -> tuple[Array, Array]:
    """C / max|C|, and max|C|."""
    image = calderon(problem, card.pixels, card.calderon_radius)
    peak = np.maximum(abs(image).max(axis=(-2, -1), keepdims=True), 1e-12)
    return image / peak, peak


def _linearised_inputs(problem: Problem, card: Card) -> Array:
    """Images from sharp to blurred, their common scale, and a map of how well the protocol sees each place."""
    linearisation = linearise(problem.calibration, card.pixels)
    levels = np.geomspace(problem.noise, BLURRIEST, LINEARISED_IMAGES)
    images = [linearisation.contrast(problem, np.asarray(level)) for level in levels]
    scale = abs(images[-2]).max(axis=-1, keepdims=True) + 0.02
    planes = [np.arcsinh(3 * image / scale) for image in images]
    planes += [np.broadcast_to(np.log(scale) / 2, planes[0].shape), np.log1p(linearisation.resolution(problem)) / 2]
    return block_mean(linearisation.grid.image(np.stack(planes, axis=-2, dtype=np.float32)), card.shrink)
