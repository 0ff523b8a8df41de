"""The picture of a search's outcome: the mean over each part's accounts, with edges as soft as they are uncertain."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from levrc.arrays import Array
from levrc.geometry import polygons
from levrc.geometry.grid import Grid
from levrc.inverse.labels import label_of, sign_by_peak
from levrc.inverse.shapes.doubt import Doubt, presence, weighed
from levrc.inverse.shapes.fields import Field
from levrc.inverse.shapes.parts import Bump, Object, Region
from levrc.inverse.shapes.search import Account


@dataclass(frozen=True, eq=False)
class Drawing:
    """One value for each cell."""

    contrast: Array  # of the parts that are more likely there than not
    probability: Array  # (background, resistive, conductive) × cells
    field_labels: Array  # the peaks and dips of the smooth field


def draw(parts: list[list[Account]], doubt: Doubt, grid: Grid) -> Drawing:
    field, bumps = np.zeros((2, grid.cell_count))
    layers = []
    for accounts in parts:
        shown = 1 / presence(accounts) if presence(accounts) > 0.5 else 0
        covered, value, labels = np.zeros(grid.cell_count), np.zeros(grid.cell_count), np.zeros((3, grid.cell_count))
        for weight, account in weighed(accounts):
            part = account.part
            if isinstance(part, Field):
                field += shown * weight * part.log_conductivity(grid)
            if isinstance(part, Bump):
                bumps += shown * weight * part.log_conductivity(grid)
            if isinstance(part, Object):
                inside = weight * _chance_inside(part, doubt.of_edge(part.edge_spread(account.covariance)), grid)
                labels[label_of(part.mu)] += inside
            if isinstance(part, Region):
                covered += shown * inside
                value += shown * inside * part.mu
        layers.append((covered, value, labels))

    mu = np.tanh((field + bumps) / 2)
    strongest = max((abs(value).max() for _, value, _ in layers), default=0)
    field_labels = label_of(sign_by_peak(np.expm1(field), grid, strongest))
    probability = np.eye(3)[:, field_labels]
    for covered, value, labels in sorted(layers, key=lambda layer: -layer[2].sum() / max(layer[2].max(), 1e-9)):
        mu = mu * (1 - covered) + value
        probability = probability * (1 - labels.sum(axis=0)) + labels
    return Drawing(2 * mu / (1 - mu), probability, field_labels)


def _chance_inside(part: Object, spreads: Array, grid: Grid) -> Array:
    # An edge that is wholly unknown still belongs to an object of this size.
    spreads = np.minimum(spreads, polygons.radius(part.vertices) / 2)
    cells, depth, arcs = part.trace(grid, 3 * spreads.max())
    spots = np.linspace(0, polygons.corner_arcs(part.vertices)[-1], len(spreads))
    chance = np.zeros(grid.cell_count)
    chance[cells] = ndtr(depth / np.interp(arcs, spots, spreads))
    return np.where(chance > 2e-3, chance, 0)
