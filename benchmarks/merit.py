"""GREIT's five figures of merit and its noise figure, for levrc and for pyEIT on the same targets.

The targets are small conductive discs from pyEIT's solver, on a finer mesh than its GREIT has, with 16 electrodes and
adjacent pairs. `python -m benchmarks merit` makes the table.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyeit import mesh
from pyeit.eit import protocol
from pyeit.eit.fem import EITForward
from pyeit.eit.greit import GREIT
from scipy.optimize import brentq

import levrc
from benchmarks.timing import Rows

PIXELS = 32
RADIUS, CONTRAST = 0.06, 0.1  # of a target
PLACES = np.linspace(0, 0.85, 18) * np.exp(2.4j * np.arange(18))  # a spiral, so that no direction is favoured
ADJACENT = protocol.create(16)
FIGURES = ("amplitude", "position error", "resolution", "shape deformation", "ringing")


@dataclass(frozen=True)
class Contender:
    image: Callable[[np.ndarray], np.ndarray]  # from a frame of pyEIT's values to one value for each point
    points: np.ndarray


@dataclass(frozen=True)
class Targets:
    reference: np.ndarray
    frames: np.ndarray
    places: np.ndarray
    strengths: np.ndarray  # contrast × area


def targets(step: int = 1) -> Targets:
    body = mesh.create(16, h0=0.04)
    solver, centres = EITForward(body, ADJACENT), body.elem_centers @ [1, 1j, 0]
    corners = (body.node @ [1, 1j, 0])[body.element]
    areas = abs(((corners[:, 1] - corners[:, 0]).conj() * (corners[:, 2] - corners[:, 0])).imag) / 2
    inside = abs(centres - PLACES[::step, None]) < RADIUS
    frames = np.array([solver.solve_eit(1 + CONTRAST * each).real for each in inside])
    places = inside @ (areas * centres) / (inside @ areas)
    return Targets(solver.solve_eit(np.ones(len(centres))).real, frames, places, CONTRAST * (inside @ areas))


def ours(reference: np.ndarray) -> Contender:
    def measurement(frame: np.ndarray) -> levrc.Measurement:
        return levrc.from_pyeit(ADJACENT, frame, reference)

    imager, grid = levrc.Imager(measurement(reference), PIXELS), measurement(reference).setup.grid(PIXELS)
    return Contender(lambda frame: imager(measurement(frame).voltages)[grid.inside], grid.points[grid.inside])


def pyeit_greit(**settings: float) -> GREIT:
    greit = GREIT(mesh.create(16, h0=0.07), ADJACENT)
    greit.setup(n=PIXELS, **settings)
    return greit


def theirs(greit: GREIT, reference: np.ndarray) -> Contender:
    points, inside = (greit.xg + 1j * greit.yg).ravel(), ~greit.mask
    return Contender(lambda frame: greit.solve(frame, reference).real[inside], points[inside])


def noise_figure(contender: Contender, known: Targets) -> float:
    """Under white noise on the voltages."""
    signal, step = known.frames[0] - known.reference, 1e-4
    noise = np.array([contender.image(known.reference + each) for each in step * np.eye(len(signal))])
    in_image = abs(contender.image(known.frames[0])).mean() / np.linalg.norm(noise, axis=0).mean()
    return float(abs(signal).mean() / step / in_image)


def figures(contender: Contender, known: Targets) -> dict[str, np.ndarray]:
    """One value for each target."""
    rows, points = [], contender.points
    for frame, place, strength in zip(known.frames, known.places, known.strengths, strict=True):
        image = contender.image(frame)
        quarter = image > image.max() / 4
        centre, resolution = points[quarter].mean(), np.sqrt(quarter.mean())
        disc = abs(points - centre) < resolution
        amplitude = image.mean() * np.pi / strength
        ringing = -image[~disc & (image < 0)].sum() / image[disc].sum()
        rows.append([amplitude, abs(place) - abs(centre), resolution, np.mean(~disc[quarter]), ringing])
    return dict(zip(FIGURES, np.transpose(rows), strict=True))


def summary(contender: Contender, known: Targets) -> dict[str, float]:
    """Smaller is better in each. The amplitude need only be even."""
    each = figures(contender, known)
    sizes = {name: float(abs(values).mean()) for name, values in each.items()}
    return sizes | {"amplitude": float(each["amplitude"].std() / each["amplitude"].mean())}


def at_figure(figure: float, known: Targets) -> tuple[Contender, float]:
    """pyEIT's, with the λ that gives this noise figure."""
    greit = pyeit_greit()
    blur = greit._compute_grid_weights(greit.xg, greit.yg)

    def excess(log_weight: float) -> float:
        greit.params["lamb"] = np.exp(log_weight)
        greit.H = greit._compute_h(greit.J, blur)
        return noise_figure(theirs(greit, known.reference), known) - figure

    weight = float(np.exp(brentq(excess, np.log(1e-8), np.log(1e-1), xtol=1e-3)))
    return theirs(greit, known.reference), weight


def merit(_: Path) -> Rows:
    known = targets()
    levrcs = ours(known.reference)
    matched, weight = at_figure(noise_figure(levrcs, known), known)
    contenders = {
        "levrc": levrcs,
        f"pyEIT at the same noise figure (λ = {weight:.1e})": matched,
        "pyEIT's defaults": theirs(pyeit_greit(), known.reference),
        "pyEIT with p = 0.5, as in its example": theirs(pyeit_greit(p=0.5), known.reference),
    }
    yield "", "noise figure", *FIGURES
    for name, contender in contenders.items():
        yield name, *(f"{cell:.3f}" for cell in [noise_figure(contender, known), *summary(contender, known).values()])
