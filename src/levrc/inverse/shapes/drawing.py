"""The picture of a search and its list of objects: means over each part's hypotheses, with their uncertainty."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.special import ndtr, ndtri

from levrc.geometry.grid import Grid
from levrc.inverse.labels import DetectedObject, label_of, labels_by_peak, patches
from levrc.inverse.shapes.body import Layer
from levrc.inverse.shapes.hypotheses import Inflation, Mixture
from levrc.inverse.shapes.parts import LARGEST_MU, MATERIALS, Bump, Field, Figure, Object, Part, Region

_TAILS = np.array([0.05, 0.95])


@dataclass(frozen=True, eq=False)
class Drawing:
    """A picture, with one value for each cell."""

    contrast: np.ndarray  # of the parts that are more likely there than not
    variance: np.ndarray  # of that, from unsure edges and values, but not those of plastic or metal
    probability: np.ndarray  # (background, resistive, conductive) × cells
    field_labels: np.ndarray  # the peaks and dips of the smooth field


def draw(parts: list[Mixture], inflation: Inflation, grid: Grid, solids: bool) -> Drawing:
    """Paint the field, and then the objects from the lowest.

    Where values matter, as they do not for `solids`, a false metal spoils the picture, so it needs odds of 5 to 1.
    """
    shown = [mixture.likeliest.part for mixture in parts if mixture.is_there]
    field = sum((part.log_conductivity(grid) for part in shown if isinstance(part, Field)), np.zeros(grid.cell_count))
    field_labels = labels_by_peak(np.expm1(field), grid, inflation.strongest)

    mu, variance, probability = np.tanh(field / 2), np.zeros(grid.cell_count), np.eye(3)[:, field_labels]
    objects = [mixture for mixture in parts if isinstance(mixture.likeliest.part, Object)]
    for mixture in sorted(objects, key=lambda each: cast(Object, each.likeliest.part).paint_order):
        change, square, labels = _laid_over(mu, mixture, inflation, grid, 1 if solids else 5)
        variance = variance * (1 - labels.sum(axis=0)) + np.maximum(square - change**2, 0)
        probability = probability * (1 - labels.sum(axis=0)) + labels
        if mixture.is_there:
            mu = (mu + change / mixture.presence).clip(-LARGEST_MU, LARGEST_MU)
    return Drawing(2 * mu / (1 - mu), variance * (2 / (1 - mu) ** 2) ** 2, probability, field_labels)


def _laid_over(
    mu: np.ndarray, mixture: Mixture, inflation: Inflation, grid: Grid, metal_odds: float
) -> tuple[np.ndarray, ...]:
    """Give the expected change of μ by an object, its expected square, and the probability of each label."""
    change, square, labels = *np.zeros((2, grid.cell_count)), np.zeros((3, grid.cell_count))
    # One material is drawn, since the mean with even a small chance of metal is a strong conductor.
    materials = [cast(Object, hypothesis.part).material for hypothesis in mixture.hypotheses]
    chances = {each: mixture.weights @ np.equal(materials, each) for each in materials}
    drawn = max(chances, key=lambda each: chances[each] / (metal_odds if each == "metal" else 1))
    for weight, hypothesis in mixture.placed:
        part = cast(Object, hypothesis.part)
        inside = _chance_inside(part.figure, inflation.edge_std(part.edge_std(hypothesis.covariance)), grid)
        hole = hypothesis.hole_probability(inflation)
        labels[0] += weight * inside * hole
        labels[label_of(part.mu)] += weight * inside * (1 - hole)
        weight *= (part.material == drawn) * mixture.presence / chances[drawn]
        if part.material == "any":
            square += weight * inside * (isinstance(part, Region) * (part.mu - mu) ** 2 + hypothesis.covariance[0, 0])
        if isinstance(part, Bump):
            change += weight * (np.tanh(np.arctanh(mu) + part.log_conductivity(grid) / 2) - mu)
        elif isinstance(part, Region) and grid.dimensions == 3:
            # Voxels are coarse, so only the fit's own mixture in each explains the data.
            layer = Layer.of(part, grid, 2 * np.arctanh(mu))
            below = mu[layer.cells]
            change[layer.cells] += weight * (np.tanh(np.arctanh(below) + np.log(layer.mixed) / 2) - below)
        else:
            own = _shrunk_mu(part.mu, hypothesis.covariance[0, 0], part.material)
            if inflation.pixel:  # this share of the step in μ gives the mean of σ
                inside = inside * (1 - mu) / (inside * (1 - mu) + (1 - inside) * (1 - own))
            change += weight * inside * (own - mu)
    return change, square, labels


def _shrunk_mu(mu: float, variance: float, material: str) -> float:
    """Shrink an uncertain μ away from the pole of σ at μ = 1, to the mode under a prior (1 − μ)²."""
    if mu <= 0 or material != "any":
        return mu
    return max(1 - (1 - mu + np.sqrt((1 - mu) ** 2 + 8 * variance)) / 2, mu / 2)


def _chance_inside(figure: Figure, spreads: np.ndarray, grid: Grid) -> np.ndarray:
    # An edge that is wholly unknown still belongs to an object of this size.
    spreads = np.minimum(spreads, figure.radius / 2)
    cells, depth, spots = figure.trace(grid, 3 * spreads.max())
    chance = np.zeros(grid.cell_count)
    chance[cells] = ndtr(depth / figure.interpolate(spreads, spots))
    return np.where(chance > 2e-3, chance, 0)


def list_objects(parts: list[Mixture], drawing: Drawing, inflation: Inflation, grid: Grid) -> list[DetectedObject]:
    """List the parts that are more likely there than not. A hole that is like the background is no object."""
    found, there = [], [each for each in parts if each.is_there]
    regions = [part for each in there if isinstance(part := each.likeliest.part, Region)]
    for mixture in (each for each in there if not _is_patch_of_lining(each.likeliest.part, regions)):
        hypothesis = mixture.likeliest
        if isinstance(hypothesis.part, Field):
            found += _peaks(hypothesis.part, hypothesis.covariance, drawing, inflation, grid)
        elif (
            np.average([each.hole_probability(inflation) for each in mixture.hypotheses], weights=mixture.weights) < 0.5
        ):
            found.append(_object(mixture, inflation, grid))
    return [each for each in found if each.label and each.size]


def _is_patch_of_lining(part: Part | None, regions: list[Region]) -> bool:
    """Say whether a small region lies on a lining and has its sign. It then only mends the lining's unevenness."""
    if not isinstance(part, Region):
        return False
    below = [each for each in regions if each is not part and each.figure.depth(part.figure.centre) > 0]
    is_on_lining = len(below) == 1 and below[0].is_lining and part.figure.radius < 0.3
    return is_on_lining and part.mu * below[0].mu > 0


def _object(mixture: Mixture, inflation: Inflation, grid: Grid) -> DetectedObject:
    shares = mixture.weights / mixture.presence
    objects = [cast(Object, hypothesis.part) for hypothesis in mixture.hypotheses]
    precisions = 1 / np.array([hypothesis.covariance[0, 0] for hypothesis in mixture.hypotheses])
    means, candidates = np.array([each.mu for each in objects]), np.linspace(-LARGEST_MU, LARGEST_MU, 4001)

    def quantiles(levels: np.ndarray, means: np.ndarray, precisions: np.ndarray) -> list[float]:
        """Give quantiles of the conductivity, where μ is a mixture of one Gaussian for each hypothesis."""
        cumulative = ndtr((candidates[:, None] - means) / inflation.mu_std(means, precisions**-0.5)) @ shares
        return np.interp(levels, cumulative, (1 + candidates) / (1 - candidates)).tolist()

    (middle,) = quantiles(np.array([0.5]), means, precisions)

    mu = (middle - 1) / (middle + 1)
    is_assumed = shares @ [each.material != "any" for each in objects] > 0.5
    if is_assumed or objects[0].kind == "disc":  # the interval is what the data say, without such a narrow prior
        narrowing, assumed = np.transpose([(each.narrowing, each.prior.mean[0]) for each in objects])
        means = (precisions * means - narrowing * assumed) / (precisions - narrowing)
        precisions = precisions - narrowing
    low, high = quantiles(_TAILS, means.clip(-LARGEST_MU, LARGEST_MU), precisions)
    # Current does not enter plastic and spreads freely in metal, so the data bound such a value on one side only.
    is_open = is_assumed or abs(mu) >= abs(MATERIALS["metal" if mu > 0 else "plastic"].mean[0])
    centres, sizes = zip(*(each.figure.within(grid) for each in objects), strict=True)
    return DetectedObject(
        label=int(label_of(mu)),
        centre=shares @ np.array(centres),
        size=float(shares @ np.array(sizes)),
        conductivity=middle,
        interval=(None if is_open and mu < 0 else min(low, middle), None if is_open and mu > 0 else max(high, middle)),
    )


def _peaks(
    field: Field, covariance: np.ndarray, drawing: Drawing, inflation: Inflation, grid: Grid
) -> list[DetectedObject]:
    """List the field's hills and dips, with the mean conductivity over each."""
    found = []
    for label, cells in patches(drawing.field_labels, grid):
        slopes = field.mean_slopes(grid, cells)
        peak = DetectedObject.from_patch(label, cells, drawing.contrast, grid)
        spread = inflation.log_conductivity_std(np.log(peak.conductivity), np.sqrt(slopes @ covariance @ slopes))
        low, high = (peak.conductivity * np.exp(spread * ndtri(_TAILS))).tolist()
        found.append(replace(peak, interval=(low, high), is_of_field=True))
    return found
