"""Cheap devices give a right picture or a true warning. The data come from pyEIT's solver, or from a formula."""

from dataclasses import replace

import numpy as np
import pytest
from pyeit.eit import protocol

import levrc
from benchmarks import devices
from benchmarks.cheap_devices import write_device
from levrc.formats.setups.file import parse_setup
from tests.lab import ROD, ball_vector, description, noisy, potentials, setup_of, shows_only, vector
from tests.support import codes, objects

pytestmark = pytest.mark.slow

MAGNITUDES = setup_of(magnitudes=True)
EMPTY, WITH_ROD = abs(vector()), abs(vector(ROD))
GAINS = np.exp(np.random.default_rng(0).normal(0, 0.6, 208))
CHANNEL, PATTERN = MAGNITUDES.protocol.recording_order(16)
OF_SIXTH = np.isin(CHANNEL, [4, 5]) | np.isin(PATTERN, [4, 5])  # the values that electrode 6 has a part in


@pytest.fixture
def picture(tmp_path):
    def reconstruct(data, empty, setup=MAGNITUDES, noise=0.002, seed=0, **options):
        files = [tmp_path / "data.txt", tmp_path / "empty.txt"]
        np.savetxt(files[0], noisy(data, noise, seed)), np.savetxt(files[1], noisy(empty, noise, seed + 100))
        return levrc.reconstruct(levrc.load(*files, setup), **options)

    return reconstruct


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("count", "noise"), [(16, 0.01), (16, 0.03), (16, 0.05), (8, 0.05)])
def test_noise_alone_gives_an_empty_image_that_says_so(picture, count, noise, seed):
    empty = vector(count=count)
    result = picture(empty, empty, setup_of(count), noise, seed)
    assert not result.labels.any() and not np.nan_to_num(result.contrast).any()
    assert "lost in the noise" in (result.warnings if noise > 0.02 else result.warnings + result.notes)[0]


def test_an_empty_tank_with_no_noise_and_no_reference_is_empty(tmp_path):
    np.savetxt(tmp_path / "empty.txt", vector())
    result = levrc.reconstruct(levrc.load(tmp_path / "empty.txt", setup=setup_of()))
    assert not result.objects and not any("more parts" in warning for warning in result.warnings)
    assert any("reference" in note for note in result.notes)


def test_a_noisy_rod_lies_in_the_right_water(picture):
    result = picture(WITH_ROD, EMPTY, noise=0.04)
    assert shows_only(result, (1, ROD), within=0.15)
    assert np.median(result.conductivity[np.isfinite(result.contrast)]) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("place", [ROD, -ROD])
def test_a_protocol_that_cannot_tell_two_places_apart_says_so(picture, place):
    keys = {"drive_skip": 7, "measure_skip": 7}
    result = picture(vector(place, **keys), vector(**keys), setup_of(**keys))
    assert any("this protocol cannot tell" in warning for warning in result.warnings)


def test_so_does_one_that_no_list_would_have(picture):
    """Every pair is its own mirror image in the x axis."""
    pairs = [[n, 18 - n] for n in range(2, 9)]
    setup = setup_of(drive_pairs=pairs, measure_pairs=pairs, include_driven=True)
    image = np.where(abs(setup.grid(96).points - 0.2 - 0.45j) < 0.2, 0.1, 1.0)
    result = levrc.reconstruct(levrc.simulate(image, setup, noise=1e-4))
    assert any("this protocol cannot tell" in warning for warning in result.warnings)


@pytest.mark.parametrize("place", [0, 0.47, -0.3 + 0.4j])
def test_a_ball_in_a_deep_tank_is_a_compact_spot(picture, place):
    result = picture(abs(ball_vector(place)), abs(ball_vector(None)), noise=2e-4)
    assert shows_only(result, (1, place), within=0.15)
    ((centre, mask),) = objects(result, 1)
    assert abs(result.setup.grid(80).points[mask] - centre).max() < 0.35


@pytest.mark.parametrize("signs", [1, np.random.default_rng(0).choice([-1, 1], 208)], ids=["gains", "and signs"])
def test_each_value_may_have_its_own_gain(picture, signs):
    result = picture(signs * GAINS * WITH_ROD, signs * GAINS * EMPTY, setup_of())
    assert shows_only(result, (1, ROD)) and not result.warnings
    assert result.unit == "relative" and any("only with a free gain" in note for note in result.notes)


def test_the_choice_between_ratios_and_differences_can_be_overruled(picture):
    slight = GAINS**0.3
    results = {way: picture(slight * WITH_ROD, slight * EMPTY, compare=way) for way in ("ratios", "differences")}
    assert results["ratios"].noise < results["differences"].noise / 1.3
    assert results["ratios"].settings["compare"] == "ratios"


@pytest.mark.parametrize("scale", [5, 1e-3])
def test_another_scale_than_the_references_is_taken_out_and_named(picture, scale):
    result = picture(scale * WITH_ROD, EMPTY)
    assert shows_only(result, (1, ROD)) and result.unit == "relative" and "times the reference's" in result.warnings[0]


@pytest.mark.parametrize("include_driven", [False, True])
def test_zeros_on_the_driven_channels(picture, include_driven):
    measured = MAGNITUDES.protocol.measured(16).T.ravel()
    data, empty = (measured * abs(vector(place, include_driven=True)) for place in (ROD, None))
    result = picture(data, empty, setup_of(magnitudes=True, include_driven=include_driven))
    assert shows_only(result, (1, ROD)) and not result.warnings


def test_reversed_signs_get_a_note(picture):
    result = picture(-vector(ROD, drive_skip=7), -vector(drive_skip=7), setup_of(drive_skip=7))
    assert shows_only(result, (1, ROD)) and not result.warnings and "every sign" in result.notes[0]
    assert result.background == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("magnitudes", [False, True], ids=["unstated", "stated"])
def test_magnitudes_through_from_pyeit(magnitudes):
    data, empty = (abs(vector(place, drive_skip=7)) for place in (ROD, None))
    setup = setup_of(drive_skip=7, magnitudes=magnitudes)
    result = levrc.reconstruct(levrc.from_pyeit(protocol.create(16, 8), data, empty, setup=setup))
    assert shows_only(result, (1, ROD)) and not result.warnings


def test_magnitudes_that_the_setup_does_not_state_get_a_note(picture):
    result = picture(abs(vector(ROD, drive_skip=7)), abs(vector(drive_skip=7)), setup_of(drive_skip=7))
    assert shows_only(result, (1, ROD)) and any("magnitudes: true" in note for note in result.notes)


def test_an_electrode_that_gives_zeros_is_named(picture):
    assert "electrode 6 looks" in picture(np.where(OF_SIXTH, 0, WITH_ROD), EMPTY, method="calderon").warnings[0]


def test_an_electrode_that_is_dead_in_both_recordings_is_named(picture):
    alive = np.where(OF_SIXTH, 1e-3, 1)
    assert "electrode 6 looks" in picture(alive * WITH_ROD, alive * EMPTY, method="calderon").warnings[0]


@pytest.mark.parametrize(
    ("gains", "noise", "name"), [(1, 0.001, "disc-plus"), (GAINS, 0.001, "body-plus"), (1, 0.03, "body-plus")]
)
def test_a_specialist_is_used_only_on_data_like_its_own(picture, gains, noise, name):
    chosen, named = (picture(gains * WITH_ROD, gains * EMPTY, noise=noise, weights=each) for each in (None, name))
    assert np.array_equal(chosen.contrast, named.contrast, equal_nan=True)


def test_eight_electrodes(picture):
    result = picture(vector(ROD, 8), vector(count=8), setup_of(8))
    assert shows_only(result, (1, ROD)) and not result.warnings


ELLIPSE = [[np.cos(angle), 0.65 * np.sin(angle)] for angle in np.arange(40) * np.pi / 20]
BODIES = {
    "a chest": {"outline": {"shape": "polygon", "vertices": ELLIPSE}},
    "a trough": {"outline": {"shape": "rectangle", "width": 2, "depth": 1}},
    "a belt with a gap": {"electrodes": {"angles": list(range(0, 300, 20)), "width": 0.1}},
    "48 electrodes": {"electrodes": {"count": 48, "width": 0.06}},
}


@pytest.mark.parametrize("body", BODIES)
def test_the_shipped_network_serves_any_setup(body):
    setup = parse_setup(description() | BODIES[body])
    points = setup.grid(96).points
    image = np.select([abs(points - 0.45 - 0.1j) < 0.2, abs(points + 0.4 + 0.1j) < 0.18], [0.2, 4.0], 1.0)
    clean = levrc.simulate(image, setup)
    result = levrc.reconstruct(replace(clean, voltages=noisy(clean.voltages, 0.003, seed=0)))
    assert shows_only(result, (1, 0.45 + 0.1j), (2, -0.4 - 0.1j)) and not result.warnings


@pytest.mark.filterwarnings("ignore")
def test_a_sample_of_the_benchmark(tmp_path):
    for seed in range(2000, 2008):
        write_device(tmp_path / str(seed), seed)
    outcomes = [devices.outcome(folder) for folder in tmp_path.iterdir()]
    assert not {"refused", "silently wrong"} & {*outcomes} and outcomes.count("right") >= 6


@pytest.mark.parametrize("magnitudes", [False, True])
@pytest.mark.parametrize("order", [np.c_[:8, 15:7:-1].ravel(), np.arange(16) ^ 1], ids=["ribbon cable", "pairs"])
def test_electrodes_in_another_order_are_warned_of_and_uneven_gains_are_not(picture, order, magnitudes):
    def wired(place):
        towards_first = np.vstack([np.zeros(16), -np.cumsum(potentials(place), axis=0)[:-1]])[np.ix_(order, order)]
        by_drive = towards_first - np.roll(towards_first, -1, axis=0)
        return (by_drive - np.roll(by_drive, -1, axis=1))[PATTERN, CHANNEL]

    setup, logged = setup_of(magnitudes=magnitudes), abs if magnitudes else np.asarray
    misplaced = picture(logged(wired(ROD)), logged(wired(None)), setup, method="greit")
    uneven = picture(GAINS * logged(vector(ROD)), GAINS * logged(vector()), setup, method="greit")
    assert ["reference-unlike-model" in codes(each) for each in (misplaced, uneven)] == [True, False]


@pytest.mark.parametrize("method", ["levr-c-plus", "tikhonov"])
def test_a_reference_that_was_swapped_with_the_data_is_warned_of(tmp_path, method):
    for name, place in {"empty": None, "rod": ROD}.items():
        np.savetxt(tmp_path / name, noisy(vector(place), 1e-3, seed=len(name)))
    rod = levrc.load(tmp_path / "rod", tmp_path / "empty", setup_of())
    swapped = levrc.load(tmp_path / "empty", tmp_path / "rod", setup_of())
    assert ["swapped" in " ".join(levrc.reconstruct(each, method).warnings) for each in (rod, swapped)] == [False, True]
