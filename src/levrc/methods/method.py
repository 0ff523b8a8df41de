"""What a method is: its settings, what it needs, and the estimate that it gives."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from levrc.errors import InputError, check_choice, check_range
from levrc.geometry.discretisation import Discretisation
from levrc.geometry.grid import Grid
from levrc.geometry.setup import MAX_PIXELS, MIN_PIXELS, Setup
from levrc.inverse.calibration.calibration import Assumptions
from levrc.inverse.diagnostics.picture import Misfit
from levrc.inverse.labels import DetectedObject, labels_by_peak, objects_in
from levrc.inverse.problem import Problem

LOWEST_CONTRAST = -0.99  # where a linear image is cut off, to keep the conductivity positive


@dataclass(frozen=True, kw_only=True)
class Settings(Assumptions):
    """All that a user can set for a reconstruction. Each is a keyword of `reconstruct` and a flag of the command."""

    pixels: int | None = None  # by default the set-up's
    weights: str | Path | None = None  # by default the shipped network that suits the problem
    alpha: float = 1e-3
    iterations: int = 20
    update: str = "published"  # the paper's step, which leaves out the penalty's gradient; or `minimiser`
    weighting: str = "errors"  # of the data; or `paper`, under which α does not follow the noise
    threshold: float | None = None  # on the network's support; by default the one stored with the weights

    radius: float | None = None  # the cut-off in k of Calderón's method or of D-bar
    noise_figure: float | None = None  # of GREIT; by default 0.5, or 1 in a volume, or what the noise allows
    part: str = "real"  # of the voltages: or `imaginary` or `complex`, which give a susceptivity

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("pixels", self.pixels, MIN_PIXELS, MAX_PIXELS)
        check_range("alpha", self.alpha, 1e-12, 1e6)
        check_range("iterations", self.iterations, 1, 1000)
        check_range("threshold", self.threshold, 1e-6, 1 - 1e-6)
        check_range("radius", self.radius, 0.1, 10.0)
        check_range("noise_figure", self.noise_figure, 0.05, 20.0)
        check_choice("part", self.part, ("real", "imaginary", "complex"))
        for name, known in [("update", ("published", "minimiser")), ("weighting", ("errors", "paper"))]:
            check_choice(name, getattr(self, name), known)


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a method makes of a problem, in scaled units and with one value for each cell."""

    contrast: np.ndarray
    labels: np.ndarray  # 0 background, 1 resistive, 2 conductive
    support: np.ndarray | None = None  # by default, where there are labels
    model: str = "pixels"
    background: float = 1.0  # relative to the reference's
    response: np.ndarray | None = None  # the change that it explains, if the image is blurred on purpose and would not
    susceptivity: np.ndarray | None = None  # ωε over the background's conductivity
    phase: float = 0.0  # of the background's admittivity
    # Only a method that knows how sure it is gives these.
    probability: np.ndarray | None = None  # (background, resistive, conductive) × cells
    variance: np.ndarray | None = None  # of the contrast
    objects: list[DetectedObject] | None = None  # by default, the patches of the labels
    pairs: Sequence[np.ndarray] = ()  # the centres of those objects that may be two
    unseen: np.ndarray | None = None  # where a small object would go unnoticed
    corrected: Problem | None = None  # if the electrodes were fitted in place of a reference: without their errors
    converged: bool = True
    is_lined: bool = False  # whether a change of the level was put down to a lining

    @classmethod
    def from_contrast(cls, contrast: np.ndarray, cells: Discretisation) -> Self:
        """Label a blurred image by its peaks."""
        return cls(contrast, labels_by_peak(contrast.real, cells))

    @classmethod
    def from_image(cls, image: np.ndarray, grid: Grid) -> Self:
        """Take the contrast from an image of any size, and keep the conductivity positive."""
        return cls.from_contrast(np.maximum(grid.sample(image), LOWEST_CONTRAST), grid)

    def expected_error(self, within: np.ndarray | slice = slice(None)) -> float:
        """Give the relative error that the method expects, in some cells or all. It is 0 if it does not know."""
        variance = 0 if self.variance is None else self.variance[within].sum()
        return float(np.sqrt(variance / np.sum((1 + self.contrast[within]) ** 2)))

    def listed(self, cells: Discretisation) -> list[DetectedObject]:
        """List its own objects, or else the patches of its labels."""
        return objects_in(self.labels, self.contrast, cells) if self.objects is None else self.objects


@dataclass(frozen=True, eq=False)
class FrameEstimate:
    """One frame's estimate, with the figures by which it is judged."""

    estimate: Estimate
    misfit: Misfit
    noise: float
    scale: float  # of its voltages over the reference's
    suspects: tuple[int, ...]  # the electrodes that look dead or loose, counted from 1
    clipped: int  # how many values were left out for that


Solver = Callable[[Problem, Any, Settings], Estimate]  # the second argument is the `Discretisation` to solve on


@dataclass(frozen=True, eq=False)
class Method:
    """A way to reconstruct. Only its name and its solver must be given."""

    name: str
    solve: Solver
    reads: tuple[str, ...] = ()  # the settings that affect it, beside `pixels`, `compare`, `noise` and `drift`
    dimensions: tuple[int, ...] = (2, 3)
    meshes: bool = False  # whether it runs on the elements of a set-up's own mesh
    is_linear: bool = False  # so that it can image the two parts of complex data in turn, if it reads `part`
    network: tuple[str, ...] = ()  # the key in `TASKS` of the weights that it is given: in a plane, and in a volume
    # For recordings: a new solver that starts each frame from the last, or one that takes a block of volts at once.
    follower: Callable[[], Solver] | None = None
    solve_block: Callable[[Problem, Any, Settings, np.ndarray], Iterator[FrameEstimate]] | None = None
    tuning: Mapping[str, Sequence[float]] = field(default_factory=dict)  # the settings that the leaderboard tries
    revision: int = 1  # raise it to have the evaluation forget this method's finished trials

    @property
    def keys(self) -> tuple[str, ...]:
        """All the settings that affect it."""
        return ("pixels", "compare", "noise", "drift", *self.reads)

    def settings(self, **given: Any) -> Settings:
        """Check a user's settings, of which None is unset. One that would have no effect is an error."""
        for key, value in given.items():
            check_choice("keyword", key, [each.name for each in fields(Settings)])
            if key == "part" and key not in self.keys and value not in (None, "real"):
                raise InputError(
                    f"{self.name} images only the real part. Add --method tikhonov, total-variation or greit."
                )
            if value is not None and key not in (*self.keys, "part"):
                raise InputError(
                    f"{key} has no effect on {self.name}, which takes {', '.join(self.keys)}. Leave it out."
                )
        return Settings(**{key: value for key, value in given.items() if value is not None})

    def task_for(self, setup: Setup) -> str | None:
        """Say which kind of weights it needs for a set-up, if any."""
        return self.network[-1 if setup.is_volume else 0] if self.network else None
