"""The next frame's body, fitted from the last one's, for as long as a search would have nothing to change."""

from dataclasses import replace

import numpy as np

from levrc.inverse.problem import Problem
from levrc.inverse.shapes.hypotheses import Hypothesis, Mixture
from levrc.inverse.shapes.posterior import Posterior
from levrc.inverse.shapes.refine import Refinement
from levrc.inverse.shapes.scan import Scan, scan


def followed(problem: Problem, last: Refinement, searched: Refinement) -> Refinement | None:
    """Fit a frame from the last one, under the error budget of the last search. None if an object came or went."""
    model = searched.budget.problem.noise_model
    if problem.calibration is not model.calibration:  # other values are missing
        return None
    budget = searched.budget.for_frame(Problem.under(model, problem.voltages, problem.scale))
    weighted = searched.fitter.weighted.with_data(budget.data)
    fitter = searched.fitter.reweighted(weighted)
    fit = fitter.follow(last.fit, last.motion)
    found = scan(fit, weighted)
    if _has_changed(fit, found, searched):  # or the mesh's error has
        fit = fitter.fit(fit.body, like=fit)
        found = scan(fit, weighted)
        if _has_changed(fit, found, searched):
            return None
    parts = [Mixture.of([Hypothesis.of(fit, key)]) for key in fit.body.parts]
    budget = budget.settled(weighted.whitener.T @ (fit.residual / fit.variances))
    motion = (fit.body.parameters - last.fit.body.parameters) * fit.body.positions
    return replace(searched, parts=parts, scan=found, fit=fit, budget=budget, class_probabilities=None, motion=motion)


def _has_changed(fit: Posterior, found: Scan, searched: Refinement) -> bool:
    before, config = searched.fit, searched.fitter.config
    fits_worse = np.linalg.norm(fit.residual) > config.leeway * np.linalg.norm(before.residual)
    has_come = found.gains.max() > max(searched.scan.gains.max(), 0) + config.negligible
    has_gone = any(
        not 1 / config.leeway < _strength(fit, key) / _strength(before, key) < config.leeway for key in fit.body.objects
    )
    return bool(fits_worse or has_come or has_gone or fit.body.nested != before.body.nested)


def _strength(fit: Posterior, key: int) -> float:
    each = fit.body.objects[key]
    return fit.point.painting.step(key) * each.figure.radius**each.dimensions
