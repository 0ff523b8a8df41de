"""A fixed linear layer that undoes part of the Calderón image's blur, from that image alone: Σₖ fₖ ⟨C, wₖ⟩ pₖ.

The image's principal components span fourteen decades, and the small ones hold the detail. A network cannot find them
by gradient descent, but least squares in double precision can. Each output has its own filter f.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from levrc.geometry.symmetry import transform

SAMPLING = 4  # the image is band-limited, so averages over blocks of this size lose nothing
SMALLEST = 1e-14  # component that is used, relative to the largest: about a hundred times the rounding
SIGNAL_TO_NOISE = (300, 30, 3, 0.3, 0.01)  # one output each: the ratio at which its filter is ½
GAIN = 6  # brings faint inclusions up to the bend of the arcsinh that follows; 4 and 16 did equally well


def block_mean(images: np.ndarray, size: int) -> np.ndarray:
    *leading, rows, columns = images.shape
    return images.reshape(*leading, rows // size, size, columns // size, size).mean(axis=(-3, -1))


@dataclass(frozen=True, eq=False)
class Sharpening:
    """The layer's numbers, which are stored with a network's weights."""

    whiten: np.ndarray  # w: sampled pixels × components, in double precision
    filters: np.ndarray  # f: outputs × components
    patterns: np.ndarray  # p: components × rows × columns

    @classmethod
    def fit(cls, images: np.ndarray, targets: np.ndarray, symmetries: Sequence[int]) -> "Sharpening":
        """Regress `targets` on `images`, and filter each component by how much of it the targets explain."""
        coarse = np.concatenate([transform(block_mean(images, SAMPLING), turn) for turn in symmetries])
        targets = np.concatenate([transform(targets.astype(np.float32), turn) for turn in symmetries])
        whiten, _, patterns = principal_regression(coarse, targets, SMALLEST)
        shares, rotation = _canonical_correlations(patterns, targets)
        ratios = shares / (1 - shares)
        filters = GAIN / (1 + (np.array(SIGNAL_TO_NOISE)[:, None] / ratios) ** 2)
        return cls(whiten @ rotation, filters, np.tensordot(rotation.T, patterns, axes=1).astype(np.float16))

    def __call__(self, images: np.ndarray) -> np.ndarray:
        """Sharpen images (... × N × N) into ... × outputs × rows × columns."""
        sampled = block_mean(images, SAMPLING).reshape(*images.shape[:-2], -1)
        scores = (sampled @ self.whiten)[..., None, :] * self.filters
        return np.tensordot(scores.astype(np.float32), self.patterns.astype(np.float32), axes=1)


def principal_regression(
    images: np.ndarray, targets: np.ndarray, smallest: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The map to principal components of unit variance, their relative sizes, and the pattern that each predicts."""
    scores, sizes, components = np.linalg.svd(images.reshape(len(images), -1), full_matrices=False)
    # Eight samples for each component keep the regression from learning the samples themselves.
    kept = min(int((sizes > smallest * sizes[0]).sum()), max(len(images) // 8, 1))
    root = np.sqrt(len(images))
    whiten = np.ascontiguousarray(components[:kept].T * root / sizes[:kept])
    patterns = np.tensordot(scores[:, :kept] / root, targets, axes=(0, 0))
    return whiten, sizes[:kept] / sizes[0], patterns


def _canonical_correlations(patterns: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and vectors of P T⁻¹ Pᵀ, with P the patterns and T the targets' second moment.

    Each value is the share of one mixture of components that is linear in the target. The rest is noise to this layer.
    """
    stride = -(-targets.shape[-1] // 40)  # thinned to 40 a side, since the cost is the sixth power of that
    patterns, targets = (array[:, ::stride, ::stride].reshape(len(array), -1) for array in (patterns, targets))
    moment = (targets.T @ targets).astype(float) / len(targets)
    ridge = 1e-5 * np.trace(moment) / len(moment) * np.eye(len(moment))
    shares, rotation = np.linalg.eigh(patterns @ np.linalg.solve(moment + ridge, patterns.T))
    return shares.clip(1e-6, 1 - 1e-9), rotation
