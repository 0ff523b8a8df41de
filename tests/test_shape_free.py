"""`unrolled`, and how levr-c-plus starts from its image and averages with it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, stats

import levrc
from levrc.evaluation.scores import relative_error
from levrc.forward.response import add_noise
from levrc.inverse.image import UNLIKE, PixelImage
from levrc.inverse.lining import liquid_in
from levrc.inverse.shapes.body import Body
from levrc.inverse.shapes.level_sets import regions_in
from tests.support import codes, trained

GRID = levrc.load_setup("square32").grid(80)
RADIUS = abs(GRID.points)


def body(shared, name):
    measurement = levrc.load(shared / "bodies" / f"{name}.npz", shared / "square32" / "reference.npz", "square32")
    return measurement, np.load(shared / "bodies" / f"{name}_truth.npz")["conductivity"] - 1


@pytest.mark.parametrize(("deviation", "unlike"), [(0.08, UNLIKE), (0.3, 0.3)])
def test_a_pixels_probabilities_and_variance_are_laplaces(deviation, unlike):
    median = GRID.points.real
    image, laplace = (
        PixelImage(median, np.log(deviation + 0 * median), median),
        stats.laplace(median.ravel(), deviation),
    )
    assert image.probability(GRID)[1:] == pytest.approx(np.array([laplace.cdf(-unlike), laplace.sf(unlike)]))
    assert image.variance(GRID) == pytest.approx(laplace.var() / 2 * np.exp(2 * median.ravel()))


@pytest.mark.parametrize(
    ("image", "values"),
    [
        (np.select([abs(GRID.points - 0.2) < 0.2, abs(RADIUS - 0.75) < 0.07], [3, 0.2], 1), [0.2, 1, 3]),
        (np.where(RADIUS > 0.8, 0.3, 1), [0.3, 1]),
        (np.select([GRID.points.imag > 0.3, GRID.points.imag < -0.5], [0.5, 2], 1), [0.5, 2]),
    ],
    ids=["head", "lining", "strata"],
)
def test_level_sets_become_regions_that_paint_the_image_again(image, values):
    found = Body(dict(enumerate(regions_in(np.log(image).ravel(), GRID, 10))))
    assert [(1 + each.mu) / (1 - each.mu) for each in found.regions.values()] == pytest.approx(values)
    assert np.mean(abs(np.log(found.painted(GRID).conductivity / image.ravel())) < 0.3) > 0.93


@pytest.mark.slow
@pytest.mark.parametrize("name", ["crack2", "grains2"])
def test_unrolled_beats_total_variation_on_independent_data(shared, name):
    measurement, true = body(shared, name)
    ours, theirs = (levrc.reconstruct(measurement, method) for method in ("unrolled", "total-variation"))
    assert relative_error(ours.contrast, true) < relative_error(theirs.contrast, true) and not ours.warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "most", "allowed"),
    [
        # A change of 1e-13 in the data tips the search between fits, and only some expect an error over 20%.
        ("head1", 0.12, [["inside-a-shell"], ["unsure-image", "inside-a-shell"]]),
        ("lining1", 0.035, [[]]),
        ("texture1", 0.15, [[]]),
    ],
)
def test_the_default_draws_bodies_that_are_no_few_objects(shared, name, most, allowed):
    measurement, true = body(shared, name)
    result = levrc.reconstruct(measurement)
    assert relative_error(result.contrast, true) < most and codes(result) in allowed


@pytest.mark.slow
def test_bubbles_are_listed_one_by_one(shared):
    measurement, true = body(shared, "bubbles1")
    result = levrc.reconstruct(measurement)
    assert relative_error(result.contrast, true) < 0.11
    assert abs(len(result.objects) - ndimage.label(true < -0.5)[1]) <= 2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nested1", "crack2"])
def test_loud_noise_is_warned_of_where_it_spoils_the_picture_and_is_no_poor_fit(shared, name):
    measurement, true = body(shared, name)
    result = levrc.reconstruct(
        replace(measurement, voltages=add_noise(measurement.voltages, 1e-2, np.random.default_rng(0)))
    )
    assert "poor-fit" not in codes(result)
    assert "unsure-image" in codes(result) or relative_error(result.contrast, true) < 0.25


@pytest.mark.slow
def test_the_stages_are_trained_and_then_serve_without_torch(tmp_path):
    options = ["model=unrolled", "dataset=broad", "model.stages=2", "+trainer.limit_train_batches=5"]
    weights = trained(tmp_path, *options, "dataset.samples=12", "dataset.validation=2", "dataset.noisy_share=0")
    assert np.isfinite([epoch["val/loss"] for epoch in weights.card.training["history"]]).all()
    weights.save(tmp_path / "mine.safetensors")
    true = 1.0 * (abs(GRID.points - 0.4) < 0.3)
    result = levrc.reconstruct(levrc.simulate(1 + true, "square32"), "unrolled", weights=tmp_path / "mine.safetensors")
    assert relative_error(result.contrast, true) < relative_error(0 * true, true)


def in_kit4(image, **options):
    setup = levrc.load_setup("kit4")
    return levrc.simulate(0.03 * image(setup.grid(160).points), setup, **options)


@pytest.mark.parametrize("is_pair", [True, False])
def test_two_rods_that_touch_are_listed_or_warned_of_and_a_bar_is_not(is_pair):
    def image(z):
        pair, bar = np.minimum(abs(z - 0.35), abs(z + 0.05)) < 0.2, (abs(z.real - 0.15) < 0.4) & (abs(z.imag) < 0.15)
        return np.where(pair if is_pair else bar, 0.02, 1)

    result = levrc.reconstruct(in_kit4(image, noise=1e-3))
    assert len(result.objects) + codes(result).count("touching-objects") == 1 + is_pair


@pytest.mark.parametrize(("level", "liquid"), [(4, 4), (40, 4), (1, 1), (0.25, 1)])
def test_the_liquid_is_the_value_that_has_changed_least(level, liquid):
    assert liquid_in(np.where(RADIUS[RADIUS < 1] < 0.85, 4.0, 1), level) == liquid


@pytest.mark.slow
@pytest.mark.parametrize("method", ["levr-c-plus", "unrolled"])
def test_a_lined_tank_has_its_lining_and_the_plastic_inside_it(method):
    measurement = in_kit4(lambda z: np.select([abs(z) > 0.85, abs(z - 0.3j) < 0.2], [0.3, 0.01], 1), noise=3e-4)
    result = levrc.reconstruct(replace(measurement, reference=in_kit4(lambda z: 1 + 0 * z.real).voltages), method)
    z = result.setup.grid(len(result.labels)).points
    assert (result.labels[(abs(abs(z) - 0.94) < 0.03) | (abs(z - 0.3j) < 0.1)] == 1).mean() > 0.95
    assert not result.labels[abs(z + 0.3j) < 0.25].any()
    assert result.background == pytest.approx(0.03, rel=0.2) and not {"rescaled", "liquid-changed"} & set(codes(result))
    assert all((each["label"] == 1) == (each["conductivity"] < result.background) for each in result.objects)
