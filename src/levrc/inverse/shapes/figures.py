"""What the outlines in a plane and those in a volume share.

A kind of outline maps parameters, which start with a centre and a radius, to a *figure*: a closed edge. Its `motion` is
the edge's outward speed with each parameter, and `like` gives the parameters and the prior that come close to a figure.
An oval's `gauge` is 0 at its centre and 1 on its edge. A *spot* is a place on an edge, in the figure's own coordinates.
"""

import numpy as np

from levrc.inverse.budget.prior import Prior

SMALLEST_RADIUS = 0.04
WHOLE = 1.5  # the radius from which a figure covers any domain, and has no edge to fit
DEPARTURE = 0.3  # the usual departure from a kind's plainest shape: relative to the radius, or in radians
STEP = 1e-6  # of finite differences


def with_place(centre: np.ndarray, radius: float, others: np.ndarray, prior: Prior) -> tuple[np.ndarray, Prior]:
    """Put a centre and a radius before other parameters. All outlines share their prior, to compare fairly."""
    size = Prior.of(0.2, 0.2, low=SMALLEST_RADIUS)
    parameters = np.concatenate([centre, [max(radius, SMALLEST_RADIUS)], others])
    if radius > WHOLE:
        return parameters, Prior.of(parameters, 1e-4)
    return parameters, Prior.joined([Prior.of(centre, 0.6), size, prior])


def size_of_ball(radius: float, dimensions: int) -> float:
    return np.pi * radius**2 if dimensions == 2 else 4 / 3 * np.pi * radius**3


def radius_of_ball(size: float, dimensions: int) -> float:
    return float((size / size_of_ball(1, dimensions)) ** (1 / dimensions))
