from dataclasses import replace

import numpy as np
import pytest

import levrc
from benchmarks.plain import PlainForward
from levrc.formats.setups.file import parse_setup
from levrc.forward.model import Forward
from levrc.forward.response import add_noise, voltages
from levrc.geometry.electrodes import Electrodes
from levrc.geometry.outline import Disc
from levrc.geometry.protocol import trigonometric_patterns
from tests.support import ROOT, disc, forward_of, mesh_of

SETUPS = ["square32", "kit4", ROOT / "examples" / "chest.yaml"]


def difference(ours, theirs):
    return np.linalg.norm(np.asarray(ours) - np.asarray(theirs)) / np.linalg.norm(theirs)


@pytest.mark.parametrize("case", [2, 3, 4])
def test_matches_the_independent_simulator(shared, case):
    truth = np.load(shared / "square32" / f"contrast{case}_truth.npz")
    measurement = levrc.simulate(truth["conductivity_fine"], "square32")
    assert difference(measurement.voltages, truth["clean_voltages"]) < 1e-8
    assert np.allclose(measurement.currents, np.load(shared / "square32" / "reference.npz")["currents"])


def concentric_voltages(electrodes, currents, radius, conductivity):
    """The gap model's Fourier series."""
    n = np.arange(1, 200_000)[:, None]
    reflection = (1 - conductivity) / (1 + conductivity) * radius ** (2.0 * n)
    gain = (1 + reflection) / (1 - reflection) / (np.pi * n) * np.sinc(n * electrodes.widths[0] / (2 * np.pi)) ** 2
    waves = np.exp(1j * n * np.array(electrodes.centres))
    return (waves.real.T @ (gain * waves.real) + waves.imag.T @ (gain * waves.imag)) @ currents


@pytest.mark.parametrize(("conductivity", "order"), [(1.0, 1.55), (4.0, 0.9), (1.5 + 1.5j, 0.9)])
def test_converges_to_the_concentric_disc(conductivity, order):
    """h² log h, since the current jumps at each electrode's ends. A circle drawn in pixels brings that down to h."""
    electrodes = replace(Electrodes.evenly_spaced(Disc(), 8, 0.4), model="gap")
    currents, sizes = trigonometric_patterns(8)[:, :4], [40, 80, 160, 320]
    exact, errors = concentric_voltages(electrodes, currents, 0.5, conductivity), []
    for size in sizes:
        grid = disc().grid(size)
        cells = np.where(abs(grid.points[grid.inside]) < 0.5, conductivity, 1)
        errors.append(difference(voltages(forward_of(electrodes, size).response(cells), currents), exact))
    assert -np.polyfit(np.log(sizes), np.log(errors), 1)[0] > order
    assert errors[-1] < 1e-3


@pytest.mark.parametrize("name", SETUPS)
def test_elimination_equals_superlu(name):
    mesh = mesh_of(levrc.load_setup(name).electrodes, 36)
    conductivity = np.random.default_rng(0).uniform(0.1, 5, mesh.cell_count)
    currents = trigonometric_patterns(mesh.contacts.electrode.max() + 1)
    ours = voltages(Forward(mesh, "gap").solve(conductivity).response, currents)
    assert difference(ours, PlainForward(mesh).voltages(conductivity, currents)) < 1e-10


@pytest.mark.parametrize("name", SETUPS)
def test_cached_uniform_pieces_change_nothing(name):
    setup = levrc.load_setup(name)
    forward, points = forward_of(setup.electrodes, 64), setup.grid(64).points[setup.grid(64).inside]
    conductivity = np.where(abs(points - 0.2) < 0.45, 7.0, 1.3)
    assert difference(forward.response(conductivity, 0.05), forward.solve(conductivity, 0.05).response) < 1e-10


@pytest.mark.parametrize("unit", [1, 1 + 0.7j])
@pytest.mark.parametrize("name", SETUPS)
def test_jacobian_matches_finite_differences(name, unit):
    forward, rng = forward_of(levrc.load_setup(name).electrodes, 32), np.random.default_rng(1)
    conductivity, direction = rng.uniform(0.5, 3, forward.mesh.cell_count), rng.normal(size=forward.mesh.cell_count)
    conductivity = 0.5 + unit * (conductivity - 0.5)
    slope = (
        forward.response(conductivity + 1e-4 * direction) - forward.response(conductivity - 1e-4 * direction)
    ) / 2e-4
    assert difference(direction @ forward.jacobian(forward.solve(conductivity)), slope) < 1e-6


def test_voltages_are_in_physical_units():
    """Between electrodes that cover two opposite sides of a box, Ohm's law is exact."""
    setup = parse_setup(
        {
            "outline": {"shape": "rectangle", "width": 0.4, "depth": 0.1},
            "height": 0.05,
            "electrodes": {"angles": [0, 90, 180, 270], "width": [0.1, 1e-4, 0.1, 1e-4], "contact_impedance": 0.01},
            "protocol": {"drive_pairs": [[1, 3]], "measure_pairs": [[1, 3], [1, 2]], "current": 0.002},
        }
    )
    resistance = (0.4 / 0.25 + 2 * 0.01) / (0.1 * 0.05)
    measured = levrc.simulate(np.full((40, 40), 0.25), setup).voltages[:, 0]
    assert measured == pytest.approx([0.002 * resistance, 0.001 * resistance], rel=1e-4)


def test_noise_follows_each_patterns_largest_voltage():
    clean = np.linspace(-1, 0.5, 20_000)[:, None] * [1, 10]
    assert (add_noise(clean, 0.01, np.random.default_rng(0)) - clean).std(axis=0) == pytest.approx(
        [0.01, 0.1], rel=0.03
    )
