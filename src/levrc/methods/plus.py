"""`levr-c-plus`: the fit of a body to the data, drawn with its uncertainty."""

from collections.abc import Callable, Collection

import numpy as np

from levrc.arrays import Array
from levrc.geometry.grid import Grid
from levrc.inverse.data.judgement import DISTINCT
from levrc.inverse.data.problem import Problem
from levrc.inverse.shapes.doubt import Doubt, pooled
from levrc.inverse.shapes.drawing import draw
from levrc.inverse.shapes.listing import list_objects
from levrc.inverse.shapes.refine import refine
from levrc.methods.estimate import Estimate


def fitted(problem: Problem, network: Callable[[Problem], Array], grid: Grid, without: Collection[str]) -> Estimate:
    refined = refine(problem, network, without)
    doubt = Doubt(problem.calibration.errors.model_error)
    drawing = draw(refined.accounts, doubt, grid)
    own = problem.calibration.setup.grid(refined.suspicion.shape[-1])
    suspicion = np.array([own.interpolate(image[own.inside], grid) for image in refined.suspicion])
    probability = drawing.probability if "pool" in without else pooled(drawing.probability, suspicion)
    labels = probability.argmax(axis=0)
    return Estimate(
        contrast=drawing.contrast,
        support=labels > 0,
        sign=np.array([0.0, -1.0, 1.0])[labels],
        model=refined.model,
        background=refined.background,
        probability=probability,
        objects=list_objects(refined.accounts, drawing, doubt, grid),
        unseen=(refined.scan.visibility_on(grid) < DISTINCT) & (labels == 0),
        mended=refined.mended,
        finished=refined.at_rest,
    )
