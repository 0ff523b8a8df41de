from dataclasses import replace

import numpy as np
import pytest

import levrc
from benchmarks.plain import PlainForward, dense_gauss_newton
from levrc.inverse.diagnostics.electrodes import suspect_electrodes
from levrc.inverse.pixels.penalties import data_space_step
from levrc.inverse.problem import pose
from levrc.measurement import electrode_mask
from levrc.methods.method import Settings
from levrc.methods.tikhonov import minimise
from tests.support import centre_of, disc, steps, with_rod

SQUARE = levrc.load_setup("square32")
PROTOCOLS = {
    "adjacent": {"drive": "pairs", "include_driven": False},
    "skip": {"drive": "pairs", "drive_skip": 4, "measure_skip": 4},
    "all-against-one": {"drive": "all-against-one"},
    "trigonometric": {"drive": "trigonometric"},
}


@pytest.mark.parametrize("update", ["published", "minimiser"])
def test_data_space_steps_equal_the_dense_normal_equations(update):
    measurement, grid = with_rod(SQUARE, noise=1e-4), SQUARE.grid(32)
    support = (abs(grid.points - 0.4 - 0.3j) < 0.3).ravel()
    ours = minimise(pose(measurement), grid, Settings(iterations=4, update=update, weighting="paper"), support)
    plain, change = (
        PlainForward(SQUARE.electrodes.grid(32).mesh(SQUARE.electrodes)),
        measurement.voltages - measurement.reference,
    )
    penalty = np.where(support, 1e-3, 1) * grid.cell_size
    dense = dense_gauss_newton(plain, measurement.currents, change, penalty, 4, update == "minimiser")
    assert np.linalg.norm(ours - dense) < 1e-4 * np.linalg.norm(dense)


@pytest.mark.parametrize("rows", [9, 6])
def test_a_single_precision_step_equals_least_squares(rows):
    rng = np.random.default_rng(0)
    matrix = (np.linalg.qr(rng.normal(size=(9, 9)))[0] * rng.uniform(1, 9, (9, 1)))[:rows]
    jacobian, residual, offset = rng.normal(size=(40, 9)), rng.normal(size=rows), rng.normal(size=40)
    plain = np.linalg.lstsq(np.vstack([matrix @ jacobian.T, np.eye(40)]), np.append(residual, -offset))[0]
    ours = data_space_step(matrix, jacobian.astype(np.float32), residual, offset)
    assert ours == pytest.approx(plain, abs=1e-5)


def test_conductivity_stays_positive_around_an_insulator():
    result = levrc.reconstruct(with_rod(SQUARE, 0.7, value=1e-4), "tikhonov", pixels=32, alpha=1e-6)
    assert 0 < result.conductivity.min() < 0.2


@pytest.mark.parametrize("method", ["calderon", "tikhonov", "total-variation", "levr-c", "levr-c-plus"])
@pytest.mark.parametrize(
    ("count", "protocol", "placement"),
    [
        (16, "adjacent", {"first_angle": 90, "direction": "clockwise"}),
        (19, "skip", {"first_angle": -40}),
        (24, "all-against-one", {}),
        (32, "trigonometric", {"first_angle": 200, "direction": "clockwise"}),
    ],
)
def test_a_rod_is_found_in_place_under_any_protocol(method, count, protocol, placement):
    measurement = with_rod(disc(count, PROTOCOLS[protocol], **placement), noise=2e-4)
    result = levrc.reconstruct(measurement, method, pixels=40, **steps(method, 4))
    assert abs(centre_of(result, 1) - (0.4 + 0.3j)) < (0.04 if method == "levr-c-plus" else 0.12)
    assert result.background == pytest.approx(0.3, rel=0.03)


def test_total_variation_keeps_an_edge_that_tikhonov_blurs():
    measurement, distance = with_rod(SQUARE, value=2, noise=1e-4), abs(SQUARE.grid(40).points - 0.4 - 0.3j)
    true = 1.0 * (distance < 0.22)
    kept, blurred = (levrc.reconstruct(measurement, method, pixels=40) for method in ("total-variation", "tikhonov"))
    assert np.linalg.norm(kept.contrast - true) < 0.8 * np.linalg.norm(blurred.contrast - true)
    assert kept.contrast[distance > 0.4].std() < blurred.contrast[distance > 0.4].std() / 3


def test_total_variation_leaves_the_level_of_a_drifted_tank_alone():
    measurement = with_rod(disc(), noise=1e-3)
    result = levrc.reconstruct(replace(measurement, voltages=1.05 * measurement.voltages), "total-variation", pixels=32)
    assert abs(np.nanmedian(result.contrast)) < 0.03


def test_missing_electrodes_leave_the_rod_in_place():
    result = levrc.reconstruct(with_rod(disc(), value=5, noise=2e-4).without([7, 8, 12]))
    assert abs(centre_of(result, 2) - (0.4 + 0.3j)) < 0.05
    assert not (result.labels == 1).any()


def test_calderon_recovers_the_integral_of_a_faint_contrast():
    bump = 0.01 * np.exp(-(abs(SQUARE.grid(160).points + 0.2j) ** 2) / 0.35**2)
    image = levrc.reconstruct(levrc.simulate(1 + bump, SQUARE), "calderon").contrast
    assert np.linalg.norm(image - bump[::2, ::2]) < 0.25 * np.linalg.norm(bump[::2, ::2])


def test_the_contact_impedance_is_fitted_to_the_reference():
    truth = disc(protocol={"drive": "trigonometric"}, contact_impedance=0.05)
    calibration = pose(replace(with_rod(truth), setup=disc())).calibration
    assert calibration.background == pytest.approx(0.3, rel=0.01)
    assert calibration.empty.contact == pytest.approx(0.05 * 0.3 / 0.1, rel=0.2)


@pytest.mark.parametrize("level", [1e-4, 1e-2])
def test_reciprocity_gives_the_noise_level(level):
    assert pose(with_rod(SQUARE, noise=level)).noise == pytest.approx(level, rel=0.15)


def test_offsets_on_the_channels_are_removed():
    clean = with_rod(disc(32, PROTOCOLS["trigonometric"]), noise=1e-4)
    offsets = 0.005 * abs(clean.voltages).max() * np.sin(np.arange(32) / 3)[:, None]
    ours, expected = pose(replace(clean, voltages=clean.voltages + offsets)), pose(clean)
    untreated = np.linalg.norm(ours.space.reduce(offsets * ours.calibration.empty.voltage_scale))
    assert np.linalg.norm(ours.whitened - expected.whitened) < 0.15 * untreated
    assert ours.noise == pytest.approx(expected.noise, rel=0.1)


def dead(measurement, electrode):
    """The electrode's amplifier reads zero."""
    potentials = np.linalg.pinv(measurement.channels.T) @ measurement.voltages
    potentials[electrode - 1] = 0
    return replace(measurement, voltages=measurement.channels.T @ potentials)


@pytest.mark.parametrize("protocol", ["skip", "trigonometric", "all-against-one"])
def test_a_dead_electrode_is_named_and_a_sound_device_is_not_blamed(protocol):
    sound = with_rod(disc(protocol=PROTOCOLS[protocol]), noise=1e-3)
    assert suspect_electrodes(pose(sound)) == ()
    assert "electrode 6 looks" in levrc.reconstruct(dead(sound, 6), "calderon").warnings[0]


@pytest.mark.parametrize("protocol", ["adjacent", "trigonometric"])
def test_dropping_a_dead_electrode_mends_the_image(protocol):
    sound = with_rod(disc(protocol=PROTOCOLS[protocol] | {"include_driven": True}), noise=2e-4)
    result = levrc.reconstruct(dead(sound, 6).without([6]))
    assert result.warnings == ()
    assert abs(centre_of(result, 1) - (0.4 + 0.3j)) < 0.05


def test_a_result_that_does_not_explain_the_data_says_so():
    measurement = with_rod(disc(), noise=1e-4)
    change = np.random.default_rng(0).normal(size=(16, 16))
    change = measurement.channels.T @ (change + change.T) @ measurement.currents  # reciprocal, but of no conductivity
    spoiled = measurement.voltages + 0.05 * change * abs(measurement.voltages).max() / abs(change).max()
    assert any(
        "does not explain" in text for text in levrc.reconstruct(replace(measurement, voltages=spoiled)).warnings
    )


def test_two_loose_electrodes_do_not_hide_each_other():
    sound = with_rod(disc(32), noise=1e-4)
    own = electrode_mask(sound.currents, sound.channels, [6, 20])
    loose = sound.voltages * np.where(own, np.random.default_rng(0).uniform(0.3, 3, own.shape), 1)
    assert suspect_electrodes(pose(replace(sound, voltages=loose))) == (6, 20)
