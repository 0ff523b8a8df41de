"""The objects of a search's outcome, each with an interval for its conductivity."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from levrc.arrays import Array
from levrc.geometry import polygons
from levrc.geometry.grid import Grid
from levrc.geometry.outline import Outline
from levrc.inverse.labels import label_of
from levrc.inverse.objects import Found, of_patch, patches
from levrc.inverse.shapes.doubt import Doubt, likeliest, presence, weighed
from levrc.inverse.shapes.drawing import Drawing
from levrc.inverse.shapes.fields import Field
from levrc.inverse.shapes.parts import LARGEST_MU, Object
from levrc.inverse.shapes.search import Account

_TAILS = np.array([0.05, 0.95])


def list_objects(parts: list[list[Account]], drawing: Drawing, doubt: Doubt, grid: Grid) -> list[Found]:
    """Those that are more likely there than not. A hole that is like the background is none."""
    found = []
    for accounts in (accounts for accounts in parts if presence(accounts) > 0.5):
        account = likeliest(accounts)
        if isinstance(account.part, Field):
            found += _peaks(account.part, account.covariance, drawing, doubt, grid)
        else:
            found.append(_object(accounts, doubt, grid.outline))
    return [each for each in found if each.label]


def _object(accounts: list[Account], doubt: Doubt, outline: Outline) -> Found:
    """μ is a mixture of one Gaussian for each account."""
    shares = np.array([weight for weight, _ in weighed(accounts)]) / presence(accounts)
    objects = [account.part for _, account in weighed(accounts) if isinstance(account.part, Object)]
    means = np.array([each.mu for each in objects])
    precisions = 1 / np.array([account.covariance[0, 0] for _, account in weighed(accounts)])

    def quantiles(levels: Array, means: Array, precisions: Array) -> list[float]:
        slopes = (1 - means**2) / 2  # of μ with log σ
        spreads = slopes * doubt.of_log_conductivity(precisions**-0.5 / slopes)
        mu = np.linspace(-LARGEST_MU, LARGEST_MU, 4001)
        return np.interp(levels, ndtr((mu[:, None] - means) / spreads) @ shares, (1 + mu) / (1 - mu)).tolist()

    (middle,) = quantiles(np.array([0.5]), means, precisions)
    # Current does not enter plastic and spreads freely in metal, so the data bound each on one side only.
    plastic, metal = (shares @ [each.material == name for each in objects] > 0.5 for name in ("plastic", "metal"))
    if plastic or metal:  # that bound must be the data's own, and not the narrow prior's
        narrowing, assumed = np.array([(each.narrowing, each.prior.mean[0]) for each in objects]).T
        means = ((precisions * means - narrowing * assumed) / (precisions - narrowing)).clip(-LARGEST_MU, LARGEST_MU)
        precisions = precisions - narrowing
    low, high = quantiles(_TAILS, means, precisions)
    rims = [_within(each.vertices, outline) for each in objects]
    return Found(
        label=int(label_of((middle - 1) / (middle + 1))),
        centre=complex(shares @ [polygons.centroid(rim) for rim in rims]),
        area=float(shares @ [abs(polygons.signed_area(rim)) for rim in rims]),
        conductivity=middle,
        interval=(None if plastic else min(low, middle), None if metal else max(high, middle)),
    )


def _within(vertices: Array, outline: Outline) -> Array:
    """With what lies outside the domain moved to its boundary."""
    if outline.depth(vertices).min() > 0:
        return vertices
    points = polygons.resample(vertices, 128)
    return np.where(outline.depth(points) > 0, points, outline.point(outline.nearest_arc(points)))


def _peaks(field: Field, covariance: Array, drawing: Drawing, doubt: Doubt, grid: Grid) -> list[Found]:
    """With the mean conductivity over each."""
    found = []
    for label, cells in patches(drawing.field_labels, grid):
        slopes = field.mean_slopes(grid, cells)
        spread = doubt.of_log_conductivity(np.sqrt(slopes @ covariance @ slopes))
        peak = of_patch(label, cells, drawing.contrast, grid)
        low, high = (peak.conductivity * np.exp(spread * ndtri(_TAILS))).tolist()
        found.append(replace(peak, interval=(low, high)))
    return found
