"""Probabilities, objects and their intervals."""

import numpy as np
import pytest

import levrc
from levrc.cli.main import main
from levrc.evaluation.scores import brier_scores, distances_to_found, intervals_that_hold, reliability, true_objects
from levrc.inverse.labels import DetectedObject
from levrc.inverse.shapes.drawing import draw, list_objects
from levrc.inverse.shapes.hypotheses import Hypothesis, Inflation, Mixture
from levrc.inverse.shapes.outlines import ELLIPSE
from levrc.inverse.shapes.parts import LARGEST_MU, Region, ball
from levrc.methods.method import Estimate, Method, Settings
from levrc.reconstruction.solve import solve
from levrc.results.stack import Stack
from tests.support import ROOT, disc, with_rod

pytestmark = pytest.mark.slow

SETUP = disc(protocol={"drive": "pairs", "drive_skip": 2})


@pytest.fixture(scope="module")
def agar():
    return levrc.reconstruct(with_rod(SETUP, value=0.4, noise=2e-4))


def test_an_object_is_listed_in_metres_with_an_interval_that_holds(agar):
    (rod,) = agar.objects
    low, high = rod["conductivity_interval"]
    assert rod["label"] == 1 and rod["centre"] == pytest.approx([0.04, 0.03], abs=0.001)
    assert rod["area"] == pytest.approx(np.pi * 0.022**2, rel=0.2)
    assert 0.06 < low < 0.12 < high < 0.2 and low < rod["conductivity"] < high


@pytest.mark.parametrize(("value", "open_end"), [(1e-3, 0), (1e3, 1)])
def test_plastic_and_metal_are_bounded_on_one_side(value, open_end):
    (rod,) = levrc.reconstruct(with_rod(SETUP, value=value, noise=2e-4)).objects
    assert [end is None for end in rod["conductivity_interval"]] == [open_end == 0, open_end == 1]


def test_a_value_at_the_end_of_the_models_range_is_no_bound():
    rod = Region.like(ball(np.zeros(2), 0.2), LARGEST_MU, ELLIPSE)
    parts = [Mixture.of([Hypothesis(rod, 1e-4 * np.eye(len(rod.parameters)), 0.0)])]
    grid, doubt = SETUP.grid(32), Inflation(0.0, 2, strongest=0.0)
    (found,) = list_objects(parts, draw(parts, doubt, grid, solids=False), doubt, grid)
    assert rod.material == "any" and found.interval[0] > 10 and found.interval[1] is None


@pytest.mark.parametrize(
    ("model_error", "strongest", "is_listed"), [(0.07, 0.98, False), (0.07, 0.025, True), (0.0, 0.98, True)]
)
def test_a_faint_part_is_an_object_unless_the_models_error_in_a_strong_one_could_draw_it(
    model_error, strongest, is_listed
):
    faint = Region.like(ball(np.zeros(2), 0.3), 0.025, ELLIPSE)
    parts = [Mixture.of([Hypothesis(faint, 1e-6 * np.eye(len(faint.parameters)), 0.0)])]
    grid, doubt = SETUP.grid(32), Inflation(model_error, 2, strongest)
    drawing = draw(parts, doubt, grid, solids=True)
    assert len(list_objects(parts, drawing, doubt, grid)) == (drawing.probability[2].max() > 0.5) == is_listed
    assert drawing.contrast.max() == pytest.approx(0.05, abs=0.003)


@pytest.mark.parametrize(
    ("place", "label", "warned"), [(0.4, 2, False), (0.4, 1, True), (0.19, 2, True), (-0.4, 2, True)]
)
def test_a_listed_object_that_the_labels_lack_is_warned_of(place, label, warned):
    def listing(problem, grid, settings):
        labels = label * (np.linalg.norm(grid.coordinates - [place, 0.3], axis=1) < 0.1)
        return Estimate(0.25 * labels, labels, objects=[DetectedObject(2, np.array([0.4, 0.3]), 0.03, 1.5)])

    warnings = " ".join(solve(with_rod(SETUP), Method("listing", listing), Settings(pixels=32)).warnings)
    assert ("(0.04, 0.03) m may be an error of the model" in warnings) == warned


@pytest.mark.parametrize(("core", "labels"), [(1.0, [1]), (3.0, [1, 2])])
def test_a_pipes_core_is_an_object_only_if_it_is_unlike_the_background(core, labels):
    distance = abs(SETUP.grid(96).points - 0.2)
    image = 0.3 * np.select([distance < 0.3, distance < 0.5], [core, 0.3], 1.0)
    result = levrc.reconstruct(levrc.simulate(image, SETUP, noise=1e-4))
    assert sorted(each["label"] for each in result.objects) == labels
    assert result.labels[40, 48] == 2 * (core > 1) and result.labels[40, 64] == 1


def test_the_labels_are_the_likeliest_and_noise_widens_the_doubt(agar):
    noisy = levrc.reconstruct(with_rod(SETUP, value=0.4, noise=3e-3))
    assert agar.probability.shape == (3, 80, 80) and agar.probability.sum(axis=0) == pytest.approx(1, abs=1e-6)
    assert np.array_equal(agar.probability.argmax(axis=0), agar.labels)
    quiet_pixels, noisy_pixels = (np.sum(result.probability.max(axis=0) < 0.9) for result in (agar, noisy))
    assert noisy_pixels > 1.5 * quiet_pixels


def test_the_side_that_lost_its_electrodes_is_marked(agar):
    half_blind = levrc.reconstruct(with_rod(SETUP, 0.5, noise=2e-3).without(range(5, 13)))
    x = SETUP.grid(80).points.real
    assert half_blind.unseen[x < -0.3].sum() > 200 and not half_blind.unseen[x > 0.8].any()
    assert not agar.unseen.any()


def test_a_method_without_uncertainty_lists_objects_without_intervals():
    result = levrc.reconstruct(with_rod(SETUP, noise=2e-4), "calderon")
    assert result.probability is None
    assert [(each["label"], each["conductivity_interval"]) for each in result.objects] == [(1, None)]


def test_uncertainty_survives_a_file_and_a_stack(agar, tmp_path):
    agar.save(tmp_path / "one.npz")
    with Stack(agar, tmp_path) as both:
        both.add(agar)
        both.add(agar.without_unit())
        both.save(tmp_path / "two.npz")
    (one,), two = levrc.load_results(tmp_path / "one.npz"), levrc.load_results(tmp_path / "two.npz")
    assert one.objects == agar.objects and np.array_equal(one.probability, agar.probability)
    assert two[1].objects[0]["conductivity"] == pytest.approx(agar.objects[0]["conductivity"] / agar.background)
    stack = np.load(tmp_path / "two.npz")
    assert stack["probability"].shape == (2, 3, 80, 80) and stack["stack"] and not stack["volume"]


def test_a_result_of_the_first_release_gets_its_objects_from_its_labels():
    (result,) = levrc.load_results(ROOT / "tests" / "fixtures" / "v1" / "result.npz")
    assert {each["label"] for each in result.objects} == set(np.unique(result.labels)) - {0} != set()


def test_the_command_prints_the_objects(tmp_path, capsys):
    levrc.save(with_rod(SETUP, value=1e-3, noise=2e-4), tmp_path / "rod.npz")
    assert main(["reconstruct", str(tmp_path / "rod.npz"), "--out", str(tmp_path / "out")]) == 0
    _, heading, row = capsys.readouterr().out.splitlines()
    assert "90% interval" in heading and row.split()[0] == "resistive" and "under" in row


def test_the_scores_of_calibration_give_known_answers():
    probability, truth = np.tile([[0.25], [0.75], [0]], 4), np.array([1, 1, 1, 0])
    assert reliability(probability, truth)[:, 2] == pytest.approx([4, 3, 3])
    assert brier_scores(probability, truth) == pytest.approx((0.375, 0.5))
    grid = SETUP.grid(32)
    points = grid.points[grid.inside]
    true = 1.0 * (abs(points - 0.5) < 0.2) - 0.5 * (abs(points + 0.5) < 0.2)
    found = [
        DetectedObject(2, [0.5, 0], 0.1, 2, (1.9, 2.1)),
        DetectedObject(1, [-0.5, 0], 0.1, 0.7, (0.6, 2.1)),
        DetectedObject(1, [0, 0], 0.1, 0, (None, 0.1)),
    ]
    assert intervals_that_hold(found, true_objects(true, grid)) == [True, False]


def test_a_true_object_is_found_once_with_its_label_and_within_its_radius():
    def disc(label, x):
        return DetectedObject(label, np.array([x, 0.0]), np.pi * 0.2**2, 1.0)

    truths = [disc(1, 0), disc(1, 0.25), disc(2, -0.5), disc(2, 0.7)]
    assert distances_to_found([disc(1, 0.1), disc(1, -0.5), disc(2, 0.45)], truths) == pytest.approx([0.1])
