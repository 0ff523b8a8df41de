"""A swarm: many small discs that are alike in their value and roughly in their size, such as bubbles.

The data hold too few numbers for so many free outlines, but enough for a place and a radius of each.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.cluster.vq import kmeans2

from levrc.geometry.grid import Grid
from levrc.inverse.shapes.body import Body
from levrc.inverse.shapes.fitter import Fitter
from levrc.inverse.shapes.outlines import DISC
from levrc.inverse.shapes.parts import Region, ball
from levrc.inverse.shapes.posterior import Posterior
from levrc.inverse.shapes.proposals import scan

FEWEST = 5  # patches of one sign in an image, from which a swarm is tried


def fitted(fitter: Fitter, log_conductivity: np.ndarray, rival: Posterior) -> Posterior:
    """Fit an image's patches as a swarm, and change that for as long as it pays. Gives it, or a better `rival`."""
    if not (discs := _discs_in(log_conductivity, fitter.grid)):
        return rival
    fit = fitter.fit(Body(dict(enumerate(discs))))
    changes = _changes(fit, fitter)
    while fitter.work < fitter.config.most_work and (change := next(changes, None)):
        bar = fit.evidence + fitter.config.negligible / 2
        if (trial := fitter.fit(fit.body.changed(change), fit, bar)).evidence > bar:
            fit, changes = trial, _changes(trial, fitter)
    return max(fit, rival, key=lambda each: each.evidence)


def _discs_in(log_conductivity: np.ndarray, grid: Grid) -> list[Region]:
    """Cut an image's patches into discs of their usual size. Gives none unless they are many, and all of one sign."""
    mu = np.tanh(log_conductivity / 2)
    peak = mu[abs(mu).argmax()]
    patches = grid.components(mu / peak > 0.25)
    if len(patches) < FEWEST or (mu / peak).min() < -0.25:
        return []
    value = float(np.median([peak * (mu[patch] / peak).max() for patch in patches]))
    areas = mu / value * grid.cell_size
    usual, discs = np.median([areas[patch].sum() for patch in patches]), list[tuple[np.ndarray, float]]()
    for patch in patches:
        count = int(np.clip(areas[patch].sum() / usual + 0.4, 1, 4))
        centres, owners = kmeans2(grid.coordinates[patch], count, minit="++", seed=0)
        discs += zip(centres, np.sqrt(np.bincount(owners, areas[patch]) / np.pi), strict=True)
    return [_disc(centre, radius, value, np.sqrt(usual / np.pi)) for centre, radius in discs]


def _changes(fit: Posterior, fitter: Fitter) -> Iterator[dict[int, Region | None]]:
    """Propose one more disc, two for each of the largest, and one fewer."""
    discs, new, found = fit.body.regions, max(fit.body.parts) + 1, scan(fit, fitter.weighted)
    value, size = np.mean([(each.mu, each.figure.radius) for each in discs.values()], axis=0)
    place = np.argmax(np.where(found.strengths * value > 0, found.gains, -np.inf))
    yield {new: _disc(found.points[place], size / 2, value, size)}
    for key in list(discs)[:2]:
        centre, radius = discs[key].figure.centre, discs[key].figure.radius
        for offset in radius * np.eye(2):
            first, second = (_disc(centre + side * offset, 0.7 * radius, value, size) for side in (-1, 1))
            yield {key: first, new: second}
    yield {list(discs)[-1]: None}


def _disc(centre: np.ndarray, radius: float, value: float, size: float) -> Region:
    disc = Region.like(ball(centre, radius), value, DISC)
    mean, spread = np.array([value, *centre, size]), np.array([0.007, *disc.prior.widest[1:3], size / 3])
    return replace(disc, prior=replace(disc.prior, mean=mean, widest=spread))
