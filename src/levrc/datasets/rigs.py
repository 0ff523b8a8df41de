"""Simulated devices, wrong in the ways that real ones are."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import starmap

import numpy as np
from numpy.random import Generator

from levrc.datasets import layouts
from levrc.datasets.cylinder import Cylinder
from levrc.datasets.recipe import Recipe
from levrc.formats.setups.file import parse_setup
from levrc.forward.model import Forward, forward_model
from levrc.forward.response import add_noise, pack, voltages
from levrc.geometry.electrodes import Electrodes
from levrc.geometry.grid import Grid
from levrc.geometry.setup import Setup
from levrc.phantoms.shapes import log_uniform

State = tuple[np.ndarray, np.ndarray | float]  # each cell's conductivity, and the contact impedances


@dataclass(frozen=True, eq=False)
class Rig:
    """A device that is exactly as its set-up says."""

    setup: Setup
    currents: np.ndarray
    channels: np.ndarray
    measured: np.ndarray
    grid: Grid  # of the simulation

    def reference(self, noise: float, rng: Generator) -> np.ndarray:
        return self._record(self._forward.response(*self._state(np.zeros(1), rng)), 0, rng)

    def measure(
        self, contrasts: Iterable[np.ndarray], noises: Sequence[float], rngs: Sequence[Generator], device: str | None
    ) -> list[np.ndarray]:
        """Measure images of the contrast, each with its own noise and draws. torch solves them, given a `device`."""
        states = (self._state(image[self.grid.inside], rng) for image, rng in zip(contrasts, rngs, strict=True))
        return list(map(self._record, self._responses(states, device), noises, rngs))

    @property
    def _forward(self) -> Forward:
        return forward_model(self.setup.electrodes, self.grid)

    def _state(self, contrast: np.ndarray, rng: Generator) -> State:
        return 1 + contrast, self.setup.scaled_contact(self.setup.background or 1)

    def _responses(self, states: Iterable[State], device: str | None) -> Iterator[np.ndarray]:
        if device is None:
            return starmap(self._forward.response, states)
        from levrc.forward.batched import responses

        return responses(self._forward, states, device)

    def _record(self, response: np.ndarray, noise: float, rng: Generator) -> np.ndarray:
        return add_noise(self._in_volts(response), noise, rng)

    def _in_volts(self, response: np.ndarray) -> np.ndarray:
        values = voltages(response, self.currents, self.channels)
        return np.where(self.measured, values, np.nan) / ((self.setup.background or 1) * self.setup.thickness)


@dataclass(frozen=True, eq=False)
class ImperfectRig(Rig):
    """Misplaced electrodes, uneven contacts and gains, drift between the reference and the data, and glitches."""

    electrodes: Electrodes
    contacts: np.ndarray
    current_gains: np.ndarray  # one for each pattern
    channel_gains: np.ndarray

    def reference(self, noise: float, rng: Generator) -> np.ndarray:
        return self._record(self._forward.response(1.0, self.contacts), noise, rng)

    @property
    def _forward(self) -> Forward:
        return forward_model(self.electrodes, self.grid)

    def _state(self, contrast: np.ndarray, rng: Generator) -> State:
        points = self.grid.points[self.grid.inside]
        tilt = rng.uniform(0, 0.008) * (complex(*rng.normal(size=2)) * points).real
        drift = np.exp(rng.uniform(0, 0.05) * rng.normal() + tilt)
        contacts = self.contacts * np.exp(rng.uniform(0, 0.25) * (rng.normal(size=len(self.contacts)) + rng.normal()))
        return drift * (1 + contrast), contacts

    def _record(self, response: np.ndarray, noise: float, rng: Generator) -> np.ndarray:
        # Some error respects reciprocity, so that the noise estimate cannot see it.
        hidden = rng.normal(size=(len(self.currents) - 1,) * 2)
        response = response + rng.uniform(0, 0.8) * noise * pack(hidden) * self._typical_resistance(response)
        values = self._amplified(response)
        values = values * (1 + rng.uniform(0, 1.5) * noise * rng.normal(size=values.shape[1]))
        values = values * (1 + rng.choice([0, 0, 3]) * noise * rng.normal(size=(len(values), 1)))
        if rng.random() < 0.4:  # one restless electrode
            swings = rng.uniform(0, 3) * noise * rng.standard_t(2, values.shape[1]).clip(-20, 20)
            values = values + np.outer(rng.choice(self.channels), swings * np.nan_to_num(abs(values)).max(axis=0))
        unevenness = np.exp(rng.uniform(0, 0.5) * rng.normal(size=(len(values), 1)))
        glitches = 1 + 30 * (rng.random(values.shape) < rng.choice([0, 0.003]))
        return values + (add_noise(values, noise, rng) - values) * unevenness * glitches

    def _amplified(self, response: np.ndarray) -> np.ndarray:
        return self._in_volts(response) * self.channel_gains[:, None] * self.current_gains

    def _typical_resistance(self, response: np.ndarray) -> float:
        values = abs(voltages(response, self.currents, self.channels)) * self.measured
        driven = self.measured.any(axis=0) & self.currents.any(axis=0)
        return float(np.median(values.max(axis=0)[driven] / np.linalg.norm(self.currents, axis=0)[driven]))


@dataclass(frozen=True, eq=False)
class CheapRig(ImperfectRig):
    """A gain for each value, noise that is a share of each value over a floor, and a converter's steps."""

    value_gains: np.ndarray
    loudness: float  # the share of each value, over the recipe's noise
    floor: float  # over the median value

    def _record(self, response: np.ndarray, noise: float, rng: Generator) -> np.ndarray:
        share = self.loudness * noise
        values = self._amplified(response) * self.value_gains
        floor = share * self.floor * np.nanmedian(abs(values[:, self.currents.any(axis=0)]))
        values = values * (1 + rng.choice([0, 0, 0.5]) * share * rng.normal(size=values.shape[1]))
        values = values + np.hypot(share * values, floor / 2) * rng.normal(size=values.shape)
        step = max(rng.uniform(0, 3) * floor, 1e-12)
        return step * np.round(values / step)


@dataclass(frozen=True, eq=False)
class DeepRig(CheapRig):
    """A ring of electrodes on a deep round tank, with objects that need not span it."""

    height: float
    thickness: float

    def reference(self, noise: float, rng: Generator) -> np.ndarray:
        return super()._record(self._cylinder.response(1.0), noise, rng)

    def _state(self, contrast: np.ndarray, rng: Generator) -> State:
        return 1 + contrast, self.contacts

    def _responses(self, states: Iterable[State], device: str | None) -> Iterator[np.ndarray]:
        return (self._cylinder.response(conductivity) for conductivity, _ in states)

    def _record(self, response: np.ndarray, noise: float, rng: Generator) -> np.ndarray:
        drift = np.exp(rng.uniform(0, 0.02) * rng.normal())
        return drift * super()._record(response, noise, rng)

    @cached_property
    def _cylinder(self) -> Cylinder:
        return Cylinder(np.array(self.electrodes.centres), self.height, self.thickness, self.grid)


def draw_rig(recipe: Recipe, rng: Generator) -> Rig:
    kind, setup, lost = _layout(recipe, rng)
    currents, channels, measured = setup.protocol_arrays()
    assert setup.protocol
    measured = measured & (abs(channels[lost]).sum(axis=0) == 0)[:, None]
    if setup.protocol.drive != "trigonometric":
        measured &= ~currents[lost].any(axis=0)
    exact = (setup, currents, channels, measured, setup.electrodes.grid_like(recipe.simulation_pixels))
    if kind == "exact":
        return Rig(*exact)

    by_hand = kind in ("cheap", "deep")
    contact = setup.scaled_contact(setup.background or 1) if setup.contact_impedance else log_uniform(rng, 2e-4, 0.05)
    contacts = contact * np.exp(rng.uniform(0, 0.5) * rng.normal(size=len(currents)))
    current_gains, channel_gains = (1 + rng.uniform(0, 0.012) * rng.normal(size=size) for size in measured.shape[::-1])
    electrodes = _misplaced(setup.electrodes, 0.04 if by_hand else 0.008, rng)
    imperfect = (*exact, electrodes, contacts, current_gains, channel_gains)
    if not by_hand:
        return ImperfectRig(*imperfect)

    spread = rng.choice([0, rng.uniform(0, 0.6)]) if setup.protocol.measure == "pairs" else 0
    value_gains = np.exp(spread * rng.normal(size=measured.shape))
    floor = log_uniform(rng, 0.05, 5)
    if kind == "cheap":
        # A ball changes the voltages far less than a rod does, and needs a quieter device.
        loudness = log_uniform(rng, 1, 8) if setup.is_volume else rng.choice([5, 20], p=[0.25, 0.75])
        return CheapRig(*imperfect, value_gains, loudness, floor)
    height = rng.uniform(0.6, 2.5)
    loudness = log_uniform(rng, 1, 8)
    thickness = height * log_uniform(rng, 0.1, 1)
    return DeepRig(*imperfect, value_gains, loudness, floor, height, thickness)


def _layout(recipe: Recipe, rng: Generator) -> tuple[str, Setup, np.ndarray]:
    """The kind of device, its set-up, and the electrodes that it has lost."""
    base = parse_setup(recipe.setup)
    if recipe.rig == "any-disc":
        return "imperfect", *layouts.any_disc(base, rng)
    if recipe.rig != "any":
        return recipe.rig, base, np.zeros(0, int)
    if base.is_volume:
        kind = str(rng.choice(["imperfect", "cheap"], p=[0.65, 0.35]))
        return kind, *layouts.any_volume(kind == "cheap", rng)
    kind = str(rng.choice(["challenge", "imperfect", "cheap", "deep"], p=[0.34, 0.14, 0.38, 0.14]))
    if kind == "challenge":
        return "imperfect", *layouts.challenge(base, rng)
    return kind, *layouts.any_body(base, cheap=kind != "imperfect", round_only=kind == "deep", rng=rng)


def _misplaced(electrodes: Electrodes, most: float, rng: Generator) -> Electrodes:
    centres, widths, perimeter = np.array(electrodes.centres), np.array(electrodes.widths), electrodes.outline.perimeter
    room = max(np.diff(np.sort(centres), append=centres.min() + perimeter).min() - widths.max(), 0)
    shifts = np.clip(rng.uniform(0, most) * rng.normal(size=len(centres)), -room / 4, room / 4)
    widths = widths + np.minimum(widths * rng.uniform(-0.1, 0.3), room / 3)
    return replace(electrodes, centres=tuple(((centres + shifts) % perimeter).tolist()), widths=tuple(widths.tolist()))
