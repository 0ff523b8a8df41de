"""A fixed linear layer that undoes part of the Calderón image's blur, from that image alone.

The image's principal components span more than ten decades, and the small ones hold the detail. A network cannot find
them by gradient descent, but least squares in double precision can.
"""

from dataclasses import dataclass

import numpy as np

from levrc.arrays import Array

SAMPLING = 4  # the image is band-limited, so averages over blocks of this size lose nothing
CUT_OFFS = (1e-2, 1e-4, 1e-6, 1e-9)  # one output each: how small a component it uses, relative to the largest


def block_mean(images: Array, size: int) -> Array:
    *leading, rows, columns = images.shape
    return images.reshape(*leading, rows // size, size, columns // size, size).mean(axis=(-3, -1))


@dataclass(frozen=True, eq=False)
class Sharpening:
    whiten: Array  # sampled pixels × components, in double precision
    filters: Array  # outputs × components
    patterns: Array  # components × rows × columns

    @classmethod
    def fit(cls, images: Array, targets: Array) -> "Sharpening":
        """Regress `targets` on the principal components of `images`."""
        scores, sizes, components = np.linalg.svd(_sampled(images), full_matrices=False)
        # Eight samples for each component keep the regression from learning the samples themselves.
        kept = min(int((sizes > 0.1 * CUT_OFFS[-1] * sizes[0]).sum()), max(len(images) // 8, 1))
        filters = 1 / (1 + (np.array(CUT_OFFS)[:, None] * sizes[0] / sizes[:kept]) ** 2)
        root = np.sqrt(len(images))
        patterns = np.tensordot(scores[:, :kept] / root, targets, axes=(0, 0))
        return cls(
            np.ascontiguousarray(components[:kept].T * root / sizes[:kept]), filters, patterns.astype(np.float16)
        )

    def __call__(self, images: Array) -> Array:
        """From ... × N × N to ... × outputs × rows × columns."""
        scores = (_sampled(images) @ self.whiten)[..., None, :] * self.filters
        return np.tensordot(scores.astype(np.float32), self.patterns.astype(np.float32), axes=1)


def _sampled(images: Array) -> Array:
    return block_mean(images, SAMPLING).reshape(*images.shape[:-2], -1)
