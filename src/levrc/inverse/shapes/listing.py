"""The objects of a search's outcome, each with an interval for its conductivity."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.special import ndtr, ndtri

from levrc.arrays import Array
from levrc.geometry.grid import Grid
from levrc.inverse.labels import Found, label_of, patches
from levrc.inverse.shapes.drawing import Drawing
from levrc.inverse.shapes.hypotheses import Inflation, Mixture
from levrc.inverse.shapes.parts import LARGEST_MU, MATERIALS, Field, Object

_TAILS = np.array([0.05, 0.95])


def list_objects(parts: list[Mixture], drawing: Drawing, inflation: Inflation, grid: Grid) -> list[Found]:
    """List the parts that are more likely there than not. A hole that is like the background is no object."""
    found = []
    for mixture in (each for each in parts if each.is_there):
        hypothesis = mixture.likeliest
        if isinstance(hypothesis.part, Field):
            found += _peaks(hypothesis.part, hypothesis.covariance, drawing, inflation, grid)
        elif (
            np.average([each.hole_probability(inflation) for each in mixture.hypotheses], weights=mixture.weights) < 0.5
        ):
            found.append(_object(mixture, inflation, grid))
    return [each for each in found if each.label]


def _object(mixture: Mixture, inflation: Inflation, grid: Grid) -> Found:
    shares = mixture.weights / mixture.presence
    objects = [cast(Object, hypothesis.part) for hypothesis in mixture.hypotheses]
    precisions = 1 / np.array([hypothesis.covariance[0, 0] for hypothesis in mixture.hypotheses])
    value = _Value(shares, np.array([each.mu for each in objects]), precisions)
    (middle,) = value.quantiles(np.array([0.5]), inflation)

    mu = (middle - 1) / (middle + 1)
    is_assumed = shares @ [each.material != "any" for each in objects] > 0.5
    low, high = (value.without_material(objects) if is_assumed else value).quantiles(_TAILS, inflation)
    # Current does not enter plastic and spreads freely in metal, so the data bound such a value on one side only.
    is_open = is_assumed or abs(mu) >= abs(MATERIALS["metal" if mu > 0 else "plastic"].mean[0])
    centres, sizes = zip(*(each.figure.within(grid) for each in objects), strict=True)
    return Found(
        label=int(label_of(mu)),
        centre=shares @ np.array(centres),
        size=float(shares @ np.array(sizes)),
        conductivity=middle,
        interval=(None if is_open and mu < 0 else min(low, middle), None if is_open and mu > 0 else max(high, middle)),
    )


@dataclass(frozen=True, eq=False)
class _Value:
    """An object's μ: a mixture of one Gaussian for each hypothesis."""

    shares: Array
    means: Array
    precisions: Array

    def quantiles(self, levels: Array, inflation: Inflation) -> list[float]:
        """Give quantiles of the conductivity."""
        spreads = inflation.mu_std(self.means, self.precisions**-0.5)
        mu = np.linspace(-LARGEST_MU, LARGEST_MU, 4001)
        cumulative = ndtr((mu[:, None] - self.means) / spreads) @ self.shares
        return np.interp(levels, cumulative, (1 + mu) / (1 - mu)).tolist()

    def without_material(self, objects: list[Object]) -> "_Value":
        """What the data say without the narrow prior of plastic or metal."""
        narrowing = np.array([each.narrowing for each in objects])
        assumed = np.array([each.prior.mean[0] for each in objects])
        precisions = self.precisions - narrowing
        means = (self.precisions * self.means - narrowing * assumed) / precisions
        return _Value(self.shares, means.clip(-LARGEST_MU, LARGEST_MU), precisions)


def _peaks(field: Field, covariance: Array, drawing: Drawing, inflation: Inflation, grid: Grid) -> list[Found]:
    """List the field's hills and dips, with the mean conductivity over each."""
    found = []
    for label, cells in patches(drawing.field_labels, grid):
        slopes = field.mean_slopes(grid, cells)
        peak = Found.from_patch(label, cells, drawing.contrast, grid)
        spread = inflation.log_conductivity_std(np.log(peak.conductivity), np.sqrt(slopes @ covariance @ slopes))
        low, high = (peak.conductivity * np.exp(spread * ndtri(_TAILS))).tolist()
        found.append(replace(peak, interval=(low, high), is_of_field=True))
    return found
