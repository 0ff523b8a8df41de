"""A conductivity as a function of a few parameters: smooth parts that add up in log σ, and regions on top of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np

from levrc.geometry.grid import Grid
from levrc.inverse.budget.prior import Prior
from levrc.inverse.shapes.parts import LARGEST_MU, Bump, CellJacobian, Field, Object, Part, Region


@dataclass(frozen=True, eq=False)
class Body:
    """A set of numbered parts."""

    parts: Mapping[int, Part]  # a part keeps its number when it changes its kind

    @cached_property
    def parameters(self) -> np.ndarray:
        return np.concatenate([[], *(part.parameters for part in self.parts.values())])

    @cached_property
    def prior(self) -> Prior:
        return Prior.joined([part.prior for part in self.parts.values()])

    @cached_property
    def places(self) -> dict[int, slice]:
        """Where each part's parameters are."""
        ends = np.cumsum([0, *(len(part.parameters) for part in self.parts.values())])
        return {key: slice(ends[index], ends[index + 1]) for index, key in enumerate(self.parts)}

    @property
    def positions(self) -> np.ndarray:
        """Which parameters are an object's coordinates."""
        marks = np.zeros(len(self.parameters), bool)
        for key, each in self.objects.items():
            marks[self.places[key]][1 : 1 + each.dimensions] = True
        return marks

    @cached_property
    def crossed(self) -> np.ndarray:
        """Which parameters are those of an outline that crosses itself."""
        marks = [isinstance(part, Object) and not part.figure.is_simple for part in self.parts.values()]
        return np.repeat(marks, [len(part.parameters) for part in self.parts.values()])

    @cached_property
    def objects(self) -> dict[int, Object]:
        return {key: part for key, part in self.parts.items() if isinstance(part, Object)}

    @cached_property
    def smooth(self) -> dict[int, Bump | Field]:
        return {key: part for key, part in self.parts.items() if isinstance(part, Bump | Field)}

    @cached_property
    def regions(self) -> dict[int, Region]:
        regions = {key: part for key, part in self.parts.items() if isinstance(part, Region)}
        return dict(sorted(regions.items(), key=lambda item: item[1].paint_order))

    @property
    def is_swarm(self) -> bool:
        return any(each.kind == "disc" for each in self.objects.values())

    @property
    def structure(self) -> dict[int, type]:
        """Whether each part is a region, a bump or the field."""
        return {key: type(part) for key, part in self.parts.items()}

    @cached_property
    def nested(self) -> list[tuple[int, int]]:
        """The pairs (outer, inner) of objects where the first has the second's centre in it."""
        figures = {key: each.figure for key, each in self.objects.items()}
        return [(a, b) for a, b in permutations(figures, 2) if figures[a].depth(figures[b].centre) > 0]

    @cached_property
    def covering(self) -> set[int]:
        """The regions that lie on another object."""
        order = {key: each.paint_order for key, each in self.objects.items()}
        return {inner for outer, inner in self.nested if inner in self.regions and order[outer] < order[inner]}

    def moved(self, parameters: np.ndarray, prior: Prior) -> "Body":
        parameters = parameters.clip(prior.low, prior.high)
        return Body(
            {
                key: replace(part, parameters=parameters[own], prior=replace(part.prior, share=prior.share[own]))
                for (key, part), own in zip(self.parts.items(), self.places.values(), strict=True)
            }
        )

    def changed(self, parts: Mapping[int, Part | None]) -> "Body":
        """Copy it with parts added or replaced. None takes a part away."""
        return Body({key: part for key, part in {**self.parts, **parts}.items() if part is not None})

    def painted(self, grid: Grid) -> "Painting":
        smooth = sum((part.log_conductivity(grid) for part in self.smooth.values()), np.zeros(grid.cell_count))
        logarithm, layers = smooth.clip(*2 * np.arctanh([-LARGEST_MU, LARGEST_MU])), {}
        for key, region in self.regions.items():
            layers[key] = layer = Layer.of(region, grid, logarithm)
            logarithm[layer.cells] += np.log(layer.mixed)
        return Painting(self, grid, np.exp(logarithm), layers)


@dataclass(frozen=True, eq=False)
class Layer:
    """The cells that a region covers, wholly or in part. Its edge is a ramp of a pixel to either side."""

    cells: np.ndarray
    depth: np.ndarray  # in pixels
    spots: np.ndarray  # the nearest ones on the edge
    step: np.ndarray  # in log σ, from what lies below

    @classmethod
    def of(cls, region: Region, grid: Grid, below: np.ndarray) -> "Layer":
        """Lay a region on the log σ that each cell has so far."""
        cells, depth, spots = region.figure.trace(grid, max(grid.spacing))
        return cls(cells, depth / max(grid.spacing), spots, 2 * np.arctanh(region.mu) - below[cells])

    @cached_property
    def _uncovered(self) -> np.ndarray:
        depth = self.depth.clip(-1, 1)
        return 0.5 - depth + depth * abs(depth) / 2

    @cached_property
    def mixed(self) -> np.ndarray:
        """Each cell's conductivity s over that below, where the region's is r and covers the share c.

        Current along an edge sees the mean of σ, and current across it the mean of 1/σ. An insulator has only the
        first and a conductor only the second. Weighing them as at a disc gives s² + (r² − 1)(1 − c) s = r².
        """
        return (self._root - np.expm1(2 * self.step) * self._uncovered) / 2

    @cached_property
    def _root(self) -> np.ndarray:
        return np.hypot(np.expm1(2 * self.step) * self._uncovered, 2 * np.exp(self.step))

    @property
    def by_depth(self) -> np.ndarray:
        """∂ log s / ∂ depth."""
        return np.expm1(2 * self.step) / self._root * np.maximum(1 - abs(self.depth), 0)

    @property
    def by_step(self) -> np.ndarray:
        """∂ log s / ∂ log r."""
        return 2 * np.exp(2 * self.step) * (1 / self.mixed - self._uncovered) / self._root


@dataclass(frozen=True, eq=False)
class Painting:
    """A body on a grid."""

    body: Body
    grid: Grid
    conductivity: np.ndarray
    layers: dict[int, Layer]

    def step(self, key: int) -> float:
        """An object's μ against what it covers."""
        if key in self.layers and len(self.layers[key].step):
            return float(np.tanh(self.layers[key].step.mean() / 2))
        return self.body.objects[key].mu

    def derivatives(self, jacobian: CellJacobian) -> list[np.ndarray]:
        """Differentiate the response by each part's parameters: a list of parameters × response."""
        visible = self.conductivity.copy()  # ∂σ / ∂ log σ, less what the regions above hide
        rows = {}
        for key, layer in reversed(self.layers.items()):
            region, by_step = self.body.regions[key], layer.by_step
            local = layer.by_depth[:, None] / max(self.grid.spacing) * region.motion(layer.spots)
            local[:, 0] = by_step * 2 / (1 - region.mu**2)
            rows[key] = local.T.astype(np.float32) @ jacobian(layer.cells, visible[layer.cells])
            visible[layer.cells] *= 1 - by_step
        for key, part in self.body.smooth.items():
            rows[key] = part.derivative(self.grid, jacobian, visible)
        return [rows[key] for key in self.body.parts]
