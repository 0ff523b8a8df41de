"""The picture of a search's outcome: the mean over each part's accounts, with edges as soft as they are uncertain."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import ndtr

from levrc.arrays import Array
from levrc.geometry import polygons
from levrc.geometry.grid import Grid
from levrc.inverse.labels import label_of, sign_by_peak
from levrc.inverse.shapes.doubt import Doubt, likeliest, presence, weighed
from levrc.inverse.shapes.fields import Field
from levrc.inverse.shapes.parts import LARGEST_MU, Bump, Object, Region
from levrc.inverse.shapes.search import Account


@dataclass(frozen=True, eq=False)
class Drawing:
    """One value for each cell."""

    contrast: Array  # of the parts that are more likely there than not
    probability: Array  # (background, resistive, conductive) × cells
    field_labels: Array  # the peaks and dips of the smooth field


def draw(parts: list[list[Account]], doubt: Doubt, grid: Grid) -> Drawing:
    fields = [each for each in parts if presence(each) > 0.5 and isinstance(likeliest(each).part, Field)]
    objects = [each for each in parts if presence(each) and isinstance(likeliest(each).part, Object)]
    field = np.zeros(grid.cell_count)
    for accounts in fields:
        field += cast(Field, likeliest(accounts).part).log_conductivity(grid)
    shown = [cast(Object, likeliest(each).part).mu for each in objects if presence(each) > 0.5]
    field_labels = label_of(sign_by_peak(np.expm1(field), grid, strongest=np.max(np.abs(shown), initial=0)))

    mu, probability = np.tanh(field / 2), np.eye(3)[:, field_labels]
    for accounts in sorted(objects, key=_order):
        change, labels = np.zeros(grid.cell_count), np.zeros((3, grid.cell_count))
        for weight, account in weighed(accounts):
            part = cast(Object, account.part)
            inside = _chance_inside(part, doubt.of_edge(part.edge_spread(account.covariance)), grid)
            labels[label_of(part.mu)] += weight * inside
            if isinstance(part, Bump):
                change += weight * (np.tanh(np.arctanh(mu) + part.log_conductivity(grid) / 2) - mu)
            else:
                change += weight * inside * (_cautious(part.mu, account.covariance[0, 0], part.material) - mu)
        probability = probability * (1 - labels.sum(axis=0)) + labels
        if presence(accounts) > 0.5:
            mu = (mu + change / presence(accounts)).clip(-LARGEST_MU, LARGEST_MU)
    return Drawing(2 * mu / (1 - mu), probability, field_labels)


def _order(accounts: list[Account]) -> tuple[bool, float]:
    """As a body paints them: bumps first, and then regions from the largest."""
    part = cast(Object, likeliest(accounts).part)
    return isinstance(part, Region), -polygons.radius(part.vertices)


def _cautious(mu: float, variance: float, material: str) -> float:
    """σ has a pole at μ = 1, so a doubtful μ must keep away from it: the mode under a prior (1 − μ)²."""
    if mu <= 0 or material != "any":
        return mu
    return max(1 - (1 - mu + np.sqrt((1 - mu) ** 2 + 8 * variance)) / 2, mu / 2)


def _chance_inside(part: Object, spreads: Array, grid: Grid) -> Array:
    # An edge that is wholly unknown still belongs to an object of this size.
    spreads = np.minimum(spreads, polygons.radius(part.vertices) / 2)
    cells, depth, arcs = part.trace(grid, 3 * spreads.max())
    spots = np.linspace(0, polygons.corner_arcs(part.vertices)[-1], len(spreads))
    chance = np.zeros(grid.cell_count)
    chance[cells] = ndtr(depth / np.interp(arcs, spots, spreads))
    return np.where(chance > 2e-3, chance, 0)
