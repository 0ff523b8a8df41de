"""The objects of a search's outcome, each with an interval for its conductivity."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from levrc.arrays import Array
from levrc.geometry import polygons
from levrc.geometry.grid import Grid
from levrc.inverse.labels import label_of
from levrc.inverse.objects import Found, of_patch, patches
from levrc.inverse.shapes.doubt import Doubt, likeliest, presence, weighed
from levrc.inverse.shapes.drawing import Drawing
from levrc.inverse.shapes.fields import Field
from levrc.inverse.shapes.parts import LARGEST_MU, MATERIALS, Object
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
            found.append(_object(accounts, doubt))
    return [each for each in found if each.label]


def _object(accounts: list[Account], doubt: Doubt) -> Found:
    """μ is a mixture of one Gaussian for each account."""
    shares = np.array([weight for weight, _ in weighed(accounts)]) / presence(accounts)
    objects = [account.part for _, account in weighed(accounts) if isinstance(account.part, Object)]
    means = np.array([each.mu for each in objects])
    variances = np.array([account.covariance[0, 0] for _, account in weighed(accounts)])

    def quantiles(levels: Array, variances: Array) -> list[float]:
        slopes = (1 - means**2) / 2  # of μ with log σ
        spreads = slopes * doubt.of_log_conductivity(np.sqrt(variances) / slopes)
        mu = np.linspace(-LARGEST_MU, LARGEST_MU, 4001)
        return np.interp(levels, ndtr((mu[:, None] - means) / spreads) @ shares, (1 + mu) / (1 - mu)).tolist()

    # Current does not enter plastic and spreads freely in metal, so the data bound each on one side only. That bound
    # must be the data's own, and not the narrow prior's.
    plastic, metal = (shares @ [each.material == name for each in objects] > 0.5 for name in ("plastic", "metal"))
    narrowing = np.array([each.prior.precision[0] for each in objects]) - MATERIALS["any"].precision
    (middle,) = quantiles(np.array([0.5]), variances)
    low, high = quantiles(_TAILS, 1 / (1 / variances - (plastic or metal) * narrowing))
    return Found(
        label=int(label_of((middle - 1) / (middle + 1))),
        centre=complex(shares @ [polygons.centroid(each.vertices) for each in objects]),
        area=float(shares @ [polygons.signed_area(each.vertices) for each in objects]),
        conductivity=middle,
        interval=(None if plastic else low, None if metal else high),
    )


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
