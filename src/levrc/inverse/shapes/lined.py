"""A lined tank as shapes: a region that covers the domain, and in it one that is the liquid.

The level of the voltages is then held, since those two regions can stand for any change of it.
"""

from dataclasses import replace

import numpy as np

from levrc.inverse.budget.terms import Budget
from levrc.inverse.lining import liquid_in
from levrc.inverse.shapes.body import Body
from levrc.inverse.shapes.config import SearchConfig
from levrc.inverse.shapes.level_sets import BEYOND
from levrc.inverse.shapes.outlines import CURVE
from levrc.inverse.shapes.parts import Region, ball
from levrc.inverse.shapes.posterior import Posterior

THICKEST = 0.2  # of a usual lining; what an image has nearer to the wall is taken for a part of it


def lined_liquid(budget: Budget, fit: Posterior) -> float | None:
    """Give the liquid's value in a fit that has a lining, or that took one for a large object in another liquid."""
    painting, regions = fit.point.painting, list(fit.body.regions.values())
    if not budget.learns or budget.is_unreferenced or painting.grid.dimensions == 3:
        return None
    if len(regions) > 1 and regions[0].is_lining:
        return float(np.exp(2 * np.arctanh(regions[1].mu)))
    liquid = liquid_in(painting.conductivity, budget.level)
    return None if liquid == 1 else liquid


def lined_body(fit: Posterior, liquid: float, proposed: list[Region]) -> Body:
    """Divide a fit by the liquid's value, so that its background is the lining, and add the deep `proposed` regions."""
    outline = fit.point.painting.grid.outline
    figures = [(each.figure, each.mu) for each in fit.body.objects.values()]
    if not any(each.is_lining for each in fit.body.objects.values()):
        figures.append((ball(np.zeros(2), BEYOND), 0))
    regions = [Region.like(figure, np.tanh(np.arctanh(mu) - np.log(liquid) / 2), CURVE) for figure, mu in figures]
    regions += [each for each in proposed if outline.depth(each.figure.corners @ [1, 1j]).min() > THICKEST]
    return Body(dict(enumerate(regions)))


def lined_config(config: SearchConfig) -> SearchConfig:
    """Look only for regions, and give the network no say, since it has seen no linings."""
    return replace(config, bumps=False, field=False, pooling=False, presence=(0.05, 0.05), overruling=0)
