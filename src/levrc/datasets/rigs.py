"""Simulated devices, wrong in the ways that real ones are."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from levrc.arrays import Array
from levrc.datasets.recipe import Recipe
from levrc.errors import InputError
from levrc.formats.setup_file import load_setup, parse_setup
from levrc.forward.model import forward_model
from levrc.forward.noise import add_noise
from levrc.forward.response import pack, voltages
from levrc.geometry.grid import Grid
from levrc.geometry.outline import Disc
from levrc.geometry.protocol import Protocol
from levrc.geometry.setup import Electrodes, Setup
from levrc.phantoms.families import log_uniform

ANY_DISC_ELECTRODES = (16, 32)


@dataclass(frozen=True, eq=False)
class Rig:
    """A device that is exactly as its set-up says."""

    setup: Setup
    currents: Array
    channels: Array
    measured: Array
    grid: Grid  # of the simulation

    def reference(self, noise: float, rng: Generator) -> Array:
        return self.measure(np.zeros(self.grid.inside.shape), 0, rng)

    def measure(self, contrast: Array, noise: float, rng: Generator) -> Array:
        contact = self.setup.scaled_contact(self.setup.background or 1)
        response = forward_model(self.setup.electrodes, self.grid.size).response(
            1 + contrast[self.grid.inside], contact
        )
        return add_noise(self._in_volts(voltages(response, self.currents, self.channels)), noise, rng)

    def _in_volts(self, values: Array) -> Array:
        return np.where(self.measured, values, np.nan) / ((self.setup.background or 1) * (self.setup.height or 1))


@dataclass(frozen=True, eq=False)
class ImperfectRig(Rig):
    """Misplaced electrodes, uneven contacts and gains, drift between the reference and the data, and glitches."""

    electrodes: Electrodes
    contacts: Array
    current_gains: Array  # one for each pattern
    channel_gains: Array

    def reference(self, noise: float, rng: Generator) -> Array:
        return self._record(1.0, self.contacts, noise, rng)

    def measure(self, contrast: Array, noise: float, rng: Generator) -> Array:
        points = self.grid.points[self.grid.inside]
        tilt = rng.uniform(0, 0.008) * (complex(*rng.normal(size=2)) * points).real
        drift = np.exp(rng.uniform(0, 0.05) * rng.normal() + tilt)
        contacts = self.contacts * np.exp(rng.uniform(0, 0.25) * (rng.normal(size=len(self.contacts)) + rng.normal()))
        return self._record(drift * (1 + contrast[self.grid.inside]), contacts, noise, rng)

    def _record(self, conductivity: Array | float, contacts: Array, noise: float, rng: Generator) -> Array:
        forward = forward_model(self.electrodes, self.grid.size)
        response = forward.response(conductivity, contacts)
        # Some error respects reciprocity, so that the noise estimate cannot see it.
        hidden = rng.normal(size=(len(forward.basis) - 1,) * 2)
        response = response + rng.uniform(0, 0.8) * noise * pack(hidden) * self._typical_resistance(response)
        values = self._in_volts(voltages(response, self.currents, self.channels))
        values = values * self.channel_gains[:, None] * self.current_gains
        values = values * (1 + rng.uniform(0, 1.5) * noise * rng.normal(size=values.shape[1]))
        values = values * (1 + rng.choice([0, 0, 3]) * noise * rng.normal(size=(len(values), 1)))
        if rng.random() < 0.4:  # one restless electrode
            swings = rng.uniform(0, 3) * noise * rng.standard_t(2, values.shape[1]).clip(-20, 20)
            values = values + np.outer(rng.choice(self.channels), swings * np.nan_to_num(abs(values)).max(axis=0))
        unevenness = np.exp(rng.uniform(0, 0.5) * rng.normal(size=(len(values), 1)))
        glitches = 1 + 30 * (rng.random(values.shape) < rng.choice([0, 0.003]))
        return values + (add_noise(values, noise, rng) - values) * unevenness * glitches

    def _typical_resistance(self, response: Array) -> float:
        values = abs(voltages(response, self.currents, self.channels)) * self.measured
        driven = self.measured.any(axis=0) & self.currents.any(axis=0)
        return float(np.median(values.max(axis=0)[driven] / np.linalg.norm(self.currents, axis=0)[driven]))


def draw_rig(recipe: Recipe, rng: Generator) -> Rig:
    setup, lost = parse_setup(recipe.setup), np.zeros(0, int)
    if recipe.rig == "any-disc":
        setup, lost = _any_disc(setup, rng)
    if setup.protocol is None:
        raise InputError(f"set-up '{setup.name}' has no protocol to simulate. Add a `protocol` section.")
    count = len(setup.electrodes)
    currents, channels = setup.protocol.currents(count), setup.protocol.channels(count)
    measured = setup.protocol.measured(count) & (abs(channels[lost]).sum(axis=0) == 0)[:, None]
    if setup.protocol.drive != "trigonometric":
        measured &= ~currents[lost].any(axis=0)
    grid = setup.grid(recipe.simulation_pixels)
    if recipe.rig == "exact":
        return Rig(setup, currents, channels, measured, grid)
    contact = setup.scaled_contact(setup.background or 1) if setup.contact_impedance else log_uniform(rng, 2e-4, 0.05)
    contacts = contact * np.exp(rng.uniform(0, 0.5) * rng.normal(size=count))
    gains = [1 + rng.uniform(0, 0.012) * rng.normal(size=size) for size in measured.shape[::-1]]
    return ImperfectRig(setup, currents, channels, measured, grid, _misplaced(setup.electrodes, rng), contacts, *gains)


def _misplaced(electrodes: Electrodes, rng: Generator) -> Electrodes:
    centres, widths, perimeter = np.array(electrodes.centres), np.array(electrodes.widths), electrodes.outline.perimeter
    room = max(np.diff(np.sort(centres), append=centres.min() + perimeter).min() - widths.max(), 0)
    shifts = np.clip(rng.uniform(0, 0.008) * rng.normal(size=len(centres)), -room / 4, room / 4)
    widths = widths + np.minimum(widths * rng.uniform(-0.1, 0.3), room / 3)
    return replace(electrodes, centres=tuple(((centres + shifts) % perimeter).tolist()), widths=tuple(widths.tolist()))


def _any_disc(base: Setup, rng: Generator) -> tuple[Setup, Array]:
    """A disc with any usual electrodes and protocol, and the electrodes that it has lost."""
    if rng.random() < 0.5:
        # Half-blind protocols are the hardest to learn, so those of the Kuopio challenge get half of the data.
        return replace(load_setup("ktc2023"), calderon_radius=base.calderon_radius), np.arange(2 * rng.integers(7))
    fewest, most = ANY_DISC_ELECTRODES
    count = int(rng.choice([fewest, most, int(rng.integers(fewest, most + 1))], p=[0.4, 0.35, 0.25]))
    width = rng.uniform(0.1, 0.87) * 2 * np.pi / count
    electrodes = Electrodes.evenly_spaced(Disc(), count, width, rng.uniform(0, 2 * np.pi), bool(rng.integers(2)))
    drive = rng.choice(["trigonometric", "pairs", "all-against-one"], p=[0.25, 0.55, 0.2])
    skip = int(rng.choice([0, int(rng.integers(1, count // 2))]))
    protocol = (
        Protocol()
        if drive == "trigonometric"
        else Protocol(
            drive=str(drive),
            drive_skip=skip,
            measure="pairs",
            measure_skip=int(rng.choice([0, skip])),
            include_driven=bool(rng.integers(2)),
        )
    )
    lost = np.zeros(0, int)
    if rng.random() < 0.35:
        many = int(rng.integers(1, count // 4 + 1))
        run = rng.integers(1, count - many + 1) + np.arange(many)
        lost = run if rng.random() < 0.5 else rng.choice(np.arange(1, count), min(many, 3), replace=False)
    return Setup("disc", electrodes, protocol=protocol, calderon_radius=base.calderon_radius), lost
