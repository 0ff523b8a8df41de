"""The settings of the search among bodies. The product uses the defaults, and the ablation changes one at a time."""

from dataclasses import dataclass

from levrc.inverse.shapes.outlines import Polygon
from levrc.inverse.shapes.parts import Bump, Part, Region


@dataclass(frozen=True)
class SearchConfig:
    """The numbers were set on simulated validation sets. Lengths are scaled, and odds are logarithms."""

    # What the search may use
    fine_mesh: bool = True  # to correct the coarse mesh's error
    corners: bool = True
    bumps: bool = True
    field: bool = True
    materials: bool = True  # plastic and metal
    scan: bool = True  # for objects that the network overlooked
    splitting: bool = True
    budget: bool = True  # learning the errors of the electrodes and electronics
    pooling: bool = True  # of the fit's probabilities with the network's
    shape_free: bool = True  # the image of `unrolled`, as another start and in the picture
    most_parts: int = 10

    # The prior on a body's structure
    presence: tuple[float, float] = (0.02, 0.95)  # of a part that the network did not see, and of one that it did
    sure: float = 0.75  # the probability from which the network counts as sure of a part
    overruling: float = 3.0  # the odds that it costs to overrule the network, for each usual model error that is left
    clearance: float = 0.05  # that solid objects keep from each other

    # When to stop
    negligible: float = 6.0  # the odds against a hypothesis at which it no longer counts
    most_work: float = 1100  # in solves on the coarse mesh, with a shape-free image to fall back on; twice this without
    steps: int = 6  # of Levenberg-Marquardt under one correction
    corrections: int = 3  # by the fine mesh
    settled: float = 0.01  # the background scales every signal, so a search that moves it by more is done again
    leeway: float = 2.0  # by which a followed frame's residual or an object's strength may change without a search

    def allows(self, part: Part | None) -> bool:
        """Say whether a proposal may hold this part."""
        if isinstance(part, Region):
            outline = self.corners or not isinstance(part.outline, Polygon)
            return outline and (self.materials or part.material == "any")
        return self.bumps or not isinstance(part, Bump)
