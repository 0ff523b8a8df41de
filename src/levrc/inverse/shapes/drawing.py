"""The picture of a search: the mean over each part's hypotheses, with edges as soft as they are uncertain."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import ndtr

from levrc.arrays import Array
from levrc.geometry.grid import Grid
from levrc.inverse.labels import label_of, labels_by_peak
from levrc.inverse.shapes.body import Layer
from levrc.inverse.shapes.figures import Figure
from levrc.inverse.shapes.hypotheses import Inflation, Mixture
from levrc.inverse.shapes.parts import LARGEST_MU, Bump, Field, Object, Region


@dataclass(frozen=True, eq=False)
class Drawing:
    """A picture, with one value for each cell."""

    contrast: Array  # of the parts that are more likely there than not
    probability: Array  # (background, resistive, conductive) × cells
    field_labels: Array  # the peaks and dips of the smooth field


def draw(parts: list[Mixture], inflation: Inflation, grid: Grid) -> Drawing:
    """Paint the field, and then the objects from the lowest."""
    shown = [mixture.likeliest.part for mixture in parts if mixture.is_there]
    field = sum((part.log_conductivity(grid) for part in shown if isinstance(part, Field)), np.zeros(grid.cell_count))
    strongest = max((abs(part.mu) for part in shown if isinstance(part, Object)), default=0)
    field_labels = labels_by_peak(np.expm1(field), grid, strongest)

    mu, probability = np.tanh(field / 2), np.eye(3)[:, field_labels]
    objects = [mixture for mixture in parts if isinstance(mixture.likeliest.part, Object)]
    for mixture in sorted(objects, key=lambda each: cast(Object, each.likeliest.part).paint_order):
        change, labels = _laid_over(mu, mixture, inflation, grid)
        probability = probability * (1 - labels.sum(axis=0)) + labels
        if mixture.is_there:
            mu = (mu + change / mixture.presence).clip(-LARGEST_MU, LARGEST_MU)
    return Drawing(2 * mu / (1 - mu), probability, field_labels)


def _laid_over(mu: Array, mixture: Mixture, inflation: Inflation, grid: Grid) -> tuple[Array, Array]:
    """The expected change of μ that an object makes, and the probability that it gives a cell each label."""
    change, labels = np.zeros(grid.cell_count), np.zeros((3, grid.cell_count))
    for weight, hypothesis in mixture.placed:
        part = cast(Object, hypothesis.part)
        inside = _chance_inside(part.figure, inflation.edge_std(part.edge_std(hypothesis.covariance)), grid)
        hole = hypothesis.hole_probability(inflation)
        labels[0] += weight * inside * hole
        labels[label_of(part.mu)] += weight * inside * (1 - hole)
        if isinstance(part, Bump):
            change += weight * (np.tanh(np.arctanh(mu) + part.log_conductivity(grid) / 2) - mu)
        elif isinstance(part, Region) and grid.dimensions == 3:
            # Voxels are coarse, so only the fit's own mixture in each explains the data.
            layer = Layer.of(part, grid, 2 * np.arctanh(mu))
            below = mu[layer.cells]
            change[layer.cells] += weight * (np.tanh(np.arctanh(below) + np.log(layer.mixed) / 2) - below)
        else:
            change += weight * inside * (_cautious(part.mu, hypothesis.covariance[0, 0], part.material) - mu)
    return change, labels


def _cautious(mu: float, variance: float, material: str) -> float:
    """Shrink an uncertain μ away from the pole of σ at μ = 1, to the mode under a prior (1 − μ)²."""
    if mu <= 0 or material != "any":
        return mu
    return max(1 - (1 - mu + np.sqrt((1 - mu) ** 2 + 8 * variance)) / 2, mu / 2)


def _chance_inside(figure: Figure, spreads: Array, grid: Grid) -> Array:
    # An edge that is wholly unknown still belongs to an object of this size.
    spreads = np.minimum(spreads, figure.radius / 2)
    cells, depth, spots = figure.trace(grid, 3 * spreads.max())
    chance = np.zeros(grid.cell_count)
    chance[cells] = ndtr(depth / figure.interpolate(spreads, spots))
    return np.where(chance > 2e-3, chance, 0)
