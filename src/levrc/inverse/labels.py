"""Which cells of an image are resistive or conductive, and the objects that they form. All is in scaled units.

The rules for labels use μ = (σ − 1)/(σ + 1), which treats insulators and conductors alike. In its local mean,
ripple neither cuts an inclusion into pieces nor adds specks.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levrc.geometry.discretisation import Discretisation

FAINTEST = 0.02  # μ
SPECK = 0.003


@dataclass(frozen=True)
class DetectedObject:
    """An object in a picture."""

    label: int
    centre: np.ndarray  # x, y and any z
    size: float  # an area or a volume
    conductivity: float  # relative to the background
    interval: tuple[float | None, float | None] | None = None  # 90%; None for an open end
    is_of_field: bool = False  # a hill or dip of the smooth background

    @classmethod
    def from_patch(cls, label: int, patch: np.ndarray, contrast: np.ndarray, cells: Discretisation) -> Self:
        """Describe the cells that `patch` marks."""
        sizes = cells.sizes[patch]
        centre, mean = (sizes @ each[patch] / sizes.sum() for each in (cells.coordinates, contrast))
        return cls(label, centre, float(sizes.sum()), float(1 + mean))


def label_of(mu: np.ndarray | float) -> np.ndarray:
    """Give 0 for the background, 1 for resistive and 2 for conductive. A sign serves as μ."""
    return np.asarray((mu < -FAINTEST) + 2 * (mu > FAINTEST), np.uint8)


def labels_by_peak(contrast: np.ndarray, cells: Discretisation, strongest: float = 0.0) -> np.ndarray:
    """Label blurred images where they pass half of their peak of that sign. `strongest` is the |μ| of anything else."""
    mu = _local_mu(contrast, np.ones(cells.cell_count, contrast.dtype), cells, width=0.04)
    high, low = mu.max(axis=-1, keepdims=True), -mu.min(axis=-1, keepdims=True)
    faintest = FAINTEST ** (cells.dimensions / 2)  # a blur dilutes an object along each axis
    floor = np.maximum(max(faintest, 0.25 * strongest), 0.25 * np.maximum(high, low))
    return label_of(1.0 * (mu > np.maximum(0.5 * high, floor)) - (-mu > np.maximum(0.5 * low, floor)))


def labels_on_support(contrast: np.ndarray, support: np.ndarray, cells: Discretisation) -> np.ndarray:
    """Label a support by the contrast's sign. A patch that only grazes the floor is a speck of ripple."""
    mu, labels = _local_mu(contrast, 1.0 * support, cells, width=0.12), np.zeros(cells.cell_count, np.uint8)
    floor = max(FAINTEST, 0.1 * abs(mu).max())
    for label, patch in patches(label_of(np.sign(mu) * (abs(mu) > floor)), cells):
        labels[patch] = label * (abs(mu[patch]).max() > 2 * floor)
    return labels


def likeliest_labels(probability: np.ndarray, contrast: np.ndarray, cells: Discretisation) -> np.ndarray:
    """Take each cell's likeliest label, if its contrast agrees. Patches weaker than any object are left out."""
    labels, strengths = label_of(np.sign(contrast)), abs(contrast / (2 + contrast)) * cells.sizes
    labels *= labels == probability.argmax(axis=0)
    for _, patch in patches(labels, cells):
        labels[patch] *= strengths[patch].sum() > SPECK
    return labels


def patches(labels: np.ndarray, cells: Discretisation) -> list[tuple[int, np.ndarray]]:
    """List each connected patch of one label: that label, and a mask of its cells."""
    return [(label, patch) for label in (1, 2) if label in labels for patch in cells.components(labels == label)]


def objects_in(labels: np.ndarray, contrast: np.ndarray, cells: Discretisation) -> list[DetectedObject]:
    """List each patch of the labels as an object."""
    return [DetectedObject.from_patch(label, patch, contrast, cells) for label, patch in patches(labels, cells)]


def _local_mu(contrast: np.ndarray, within: np.ndarray, cells: Discretisation, width: float) -> np.ndarray:
    sums, counts = (cells.smoothed(values, width) for values in (within * contrast / (2 + contrast), within))
    return within * sums / np.maximum(counts, 1e-9)
