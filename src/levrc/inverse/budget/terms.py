"""The error budget: the data's covariance as a sum C = Σ λₖ Bₖ, whose strengths λ are learned from the data.

The terms are the electronics' errors, and all that the electrodes and the liquid can do without being in a picture.
With a reference these only drift. Without one they are all of the model's error, and are fitted along with the body.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from levrc.forward.model import Forward, Solution, forward_model
from levrc.forward.response import pack, unpack
from levrc.geometry.electrodes import Electrodes
from levrc.geometry.grid import Grid, Volume
from levrc.inverse.budget.electronics import CorrectedData, read_electronics
from levrc.inverse.budget.prior import variance_factor
from levrc.inverse.budget.weighting import WhitenedData, model_error_penalty
from levrc.inverse.noise.model import NOISE_FLOOR
from levrc.inverse.problem import Problem


@dataclass(frozen=True, eq=False)
class Budget:
    """One frame's data, and the terms of their covariance."""

    problem: Problem
    data: np.ndarray  # reduced
    terms: dict[str, np.ndarray]  # each at its strength; `body` is whatever a model of the body gets wrong
    limits: dict[str, tuple[float, float]]  # of a further factor on each term whose strength is learned
    measured_noise: float  # the trace of the noise and faults, before anything was learned
    solved: np.ndarray  # C⁻¹ (data − the body's)
    background: float = 1.0  # relative to the reference's

    @classmethod
    def from_problem(cls, problem: Problem, learns: bool = True) -> Self:
        """Start each term at its usual strength. Where nothing drifts there is only the noise, and nothing to learn."""
        model, calibration = problem.noise_model, problem.calibration
        learns = learns and calibration.drift > 0
        reading = read_electronics(problem) if learns else CorrectedData.plain(problem)
        terms = {"noise": reading.noise, "faults": reading.faults, "body": model.body_covariance}
        terms |= {"level": _gram(model.level_drifts), "contacts": _gram(model.contact_drifts)}
        measured = np.trace(reading.noise + reading.faults)
        if learns:
            terms |= _device_terms(problem, measured)
        limits = {name: each for name, each in _limits(calibration.empty.measured).items() if learns and name in terms}
        return cls(problem, reading.data, terms, limits, measured, np.zeros(len(reading.data)))

    @property
    def learns(self) -> bool:
        return bool(self.limits)

    @property
    def is_unreferenced(self) -> bool:
        """Whether the electrodes are fitted in place of a reference."""
        return self.learns and not self.problem.calibration.empty.measured

    @property
    def level(self) -> float:
        """The factor on all voltages since the reference."""
        return float(self.problem.scale) / self.background

    def at_level(self, level: float) -> Self:
        """Start again with the voltages' level held, for a body that has the liquid among its own regions."""
        budget = self.from_problem(Problem.under(self.problem.noise_model, self.problem.voltages, np.asarray(level)))
        return replace(budget, terms=budget.terms | {"level": 1e-8 * budget.terms["level"]})

    def for_frame(self, problem: Problem) -> Self:
        """Keep the strengths that were learned, for another frame's data."""
        return replace(
            self, problem=problem, data=(read_electronics if self.learns else CorrectedData.plain)(problem).data
        )

    def settled(self, solved: np.ndarray) -> Self:
        """Update the background after a fit under these strengths."""
        if not self.learns:
            return self
        return replace(self, solved=solved, background=self._background(self.terms["level"], solved))

    def learned(self, response_change: np.ndarray | None = None, variations: np.ndarray | None = None) -> Self:
        """Learn the strengths that make the data, less a body's, most probable.

        The rows of `variations` are how the body's response may differ, each by one standard deviation.
        """
        matrix = self.problem.space.matrix
        body = 0 * self.data if response_change is None else matrix @ response_change
        free = 0.0 if variations is None else _gram(variations @ matrix.T)
        # The fixed point falls quickly but climbs slowly, so the body's error starts as all that is left. With no
        # reference it can stay in the place of the electrodes' errors, so it also starts as next to nothing.
        left = np.sum((self.data - body / self.background) ** 2) / np.trace(self.terms["body"]) + 1e-12
        starts = [left, 1e-4 * left] if self.is_unreferenced else [left]
        found = [self._fixed_point(body, free, start) for start in starts]
        return max(found, key=lambda each: each[0] - each[1]._penalty(body))[1]

    def _penalty(self, body: np.ndarray) -> float:
        """Give minus the log prior of what is put down to this body's error."""
        error = self.terms["body"] @ self.solved
        return float(model_error_penalty(np.linalg.norm(error) / np.linalg.norm(body + error) if body.any() else 0))

    def _fixed_point(self, body: np.ndarray, free: np.ndarray | float, start: float) -> tuple[float, Self]:
        """Iterate MacKay's update. Gives the log evidence and the budget."""
        background, factors = self.background, dict.fromkeys(self.terms, 1.0) | {"body": start}
        for _ in range(6):
            terms = {name: factors[name] * term for name, term in self.terms.items()}
            limits = {name: (low / factors[name], high / factors[name]) for name, (low, high) in self.limits.items()}
            inverse, residual = np.linalg.inv(sum(terms.values(), free)), self.data - body / background
            solved = inverse @ residual
            background = self._background(terms["level"], solved)
            for name, bounds in limits.items():
                ratio = variance_factor(solved @ terms[name] @ solved, np.sum(inverse * terms[name]))
                factors[name] *= float(np.clip(ratio, *bounds))
        # The last update is dropped, so that `solved` belongs to the terms.
        evidence = (np.linalg.slogdet(inverse)[1] - residual @ solved) / 2
        return evidence, replace(self, terms=terms, limits=limits, solved=solved, background=background)

    def _background(self, term: np.ndarray, solved: np.ndarray) -> float:
        """Estimate the liquid's conductivity from the level's term. It scales the body's signal too."""
        levels = self.problem.noise_model.level_drifts
        amounts = levels @ solved * np.trace(term) / np.sum(levels**2)
        return float(1 / max(1 + self.problem.calibration.drift * amounts.sum(), 0.1))

    def around(self, grid: Grid, conductivity: np.ndarray) -> Self:
        """Recompute the electrodes' effects as they are in this body."""
        grams = {name: _gram(each) for name, each in _electrode_effects(self.problem, grid, conductivity).items()}
        scaled = {name: gram * np.trace(self.terms[name]) / np.trace(gram) for name, gram in grams.items()}
        return replace(self, terms=self.terms | scaled)

    @cached_property
    def weighted(self) -> WhitenedData:
        """The data as independent numbers under this covariance."""
        covariance = sum(term for name, term in self.terms.items() if name != "body")
        whitener = solve_triangular(cholesky(covariance, lower=True), np.eye(len(self.data)), lower=True)
        energies, directions = np.linalg.eigh(whitener @ self.terms["body"] @ whitener.T)
        whitener = directions.T @ whitener
        matrix = whitener @ self.problem.space.matrix / self.background
        least = self.measured_noise / np.trace(self._white)
        return WhitenedData(matrix, whitener @ self.data, np.maximum(energies, 0) / energies[-1], least, whitener)

    @property
    def _white(self) -> np.ndarray:
        return self.terms["noise"] + self.terms["faults"] + self.terms.get("leaks", 0)

    def cleaned(self) -> Problem:
        """Pose the problem as if it had a reference: without the errors of the electrodes, electronics and liquid."""
        calibration, space = self.problem.calibration, self.problem.space
        data = self.data - (sum(self.terms.values()) - self._white - self.terms["body"]) @ self.solved
        change = self.background * calibration.empty.voltages(space.inverse @ data) * space.valid
        noise = np.maximum(self.background * np.sqrt(np.mean(np.diag(self._white))), NOISE_FLOOR)
        voltages = (calibration.reference + change) * self.problem.scale
        return replace(self.problem, change=change, noise=noise, voltages=voltages)


def _gram(effects: np.ndarray) -> np.ndarray:
    """The covariance of effects, one in each row, whose amounts are independent and of unit variance."""
    return effects.T @ effects


def _device_terms(problem: Problem, noise: float) -> dict[str, np.ndarray]:
    """Give a real device's further terms at their usual strengths. `noise` is the trace of the noise's covariance."""
    empty, contacts = problem.calibration.empty, problem.noise_model.contact_drifts
    effects = _electrode_effects(problem, empty.grid, 1.0)
    effects["alike"] = 3 * np.array([contacts.sum(axis=0), effects["widths"].sum(axis=0)])  # in all electrodes
    effects["depth"] = empty.depth_drift @ problem.space.matrix.T
    leaks = np.diag(np.sum(problem.space.matrix**2, axis=1))
    return {"leaks": leaks * 0.3 * noise / np.trace(leaks)} | {name: _gram(each) for name, each in effects.items()}


def _limits(has_reference: bool) -> dict[str, tuple[float, float]]:
    """Bound the learned factors. The faults have none: a gain's effect is the data, and could pass for any body."""
    limits = {"noise": (1.0, np.inf), "body": (1e-12, np.inf), "leaks": (1e-3, np.inf)}
    limits["level"] = (1e-2 if has_reference else 1, 1)
    return limits | dict.fromkeys(("contacts", "places", "widths", "wall", "gains"), (1e-3, 30))


def _moved_ends(electrodes: Electrodes, forward: Forward, solution: Solution, reach: float) -> np.ndarray:
    """Give the response to moving each electrode's ends outwards: 2 ends × effects × response.

    Moving an end changes Rᵢⱼ in proportion to KᵢKⱼ, where K is the strength of the field's singularity there.
    """
    beside, shares = electrodes.beside(reach)
    drops = forward.potentials(solution, beside) - forward.potentials(solution, electrodes.coordinates)
    squares = pack(drops[..., None] * drops[..., None, :]).sum(axis=2) * shares[:, None, :, None]
    return np.concatenate(squares, axis=1) / reach


def _electrode_effects(problem: Problem, grid: Grid, conductivity: np.ndarray | float) -> dict[str, np.ndarray]:
    """Give the effect of each usual error of the electrodes on this body's reduced data, one in each row.

    A plate's edge can also be crooked, and its face covered in part. The voxels along the wall stand in for that.
    """
    empty, electrodes = problem.calibration.empty, problem.setup.electrodes
    forward = forward_model(electrodes, grid)
    solution = forward.solve(conductivity, empty.contact)
    first, last = _moved_ends(electrodes, forward, solution, electrodes.reach(grid.size))
    sensed = (forward.basis @ unpack(solution.response))[:, None] * forward.basis[:, :, None]
    effects = {"places": last - first, "widths": last + first, "gains": pack(sensed + sensed.swapaxes(1, 2))}
    if isinstance(grid, Volume):  # a voxel's conductivity is a hundred times as unsure as an end's place
        effects["wall"] = 100 * forward.jacobian(solution, np.flatnonzero(grid.depths < max(grid.spacing)))
    usual = 5e-4 if empty.measured else 5e-3  # a drift since the reference, or a misplacement
    return {name: usual * each @ problem.space.matrix.T for name, each in effects.items()}
