"""The model of a body, and the mathematics of its fit."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import levrc
from levrc.geometry import polygons
from levrc.inverse.budget.electronics import CorrectedData, read_electronics
from levrc.inverse.budget.prior import Prior
from levrc.inverse.budget.terms import Budget
from levrc.inverse.labels import label_of
from levrc.inverse.problem import pose
from levrc.inverse.shapes.body import Body, Layer
from levrc.inverse.shapes.config import SearchConfig
from levrc.inverse.shapes.fitter import Fitter
from levrc.inverse.shapes.outlines import CURVE, ELLIPSE, POLYGONS, Contour
from levrc.inverse.shapes.parts import KINDS, Bump, Field, Region, ball
from levrc.inverse.shapes.posterior import Crowding
from levrc.inverse.shapes.refine import refine
from levrc.inverse.shapes.solids import BLOB, ELLIPSOID, ROD
from levrc.methods.levr_c_plus import ShapeSolver
from levrc.methods.method import Settings
from tests.support import codes, disc, forward_of, with_rod

pytestmark = pytest.mark.slow

SQUARE = levrc.load_setup("square32")
GRID = SQUARE.grid(48)
BOX = 0.1 + np.exp(0.4j) * np.array([0.5 - 0.2j, 0.5 + 0.2j, -0.5 + 0.2j, -0.5 - 0.2j])


def test_a_rectangle_has_its_known_moments():
    spread, skew = polygons.second_moments(BOX)
    assert polygons.centroid(BOX) == pytest.approx(0.1)
    assert spread == pytest.approx((1**2 + 0.4**2) / 12)
    assert skew == pytest.approx(np.exp(0.8j) * (1**2 - 0.4**2) / 12)


@pytest.mark.parametrize("outline", [ELLIPSE, CURVE, *POLYGONS], ids=lambda outline: outline.name)
def test_an_outline_finds_its_own_shape_again(outline):
    own = outline.vertices(outline.like(Contour(BOX))[0])
    again = outline.vertices(outline.like(Contour(own))[0])
    assert polygons.signed_area(own) == pytest.approx(0.4, rel=0.1)
    assert np.sqrt(np.mean(Contour(again).depth(Contour(own).edge(64)) ** 2)) < 0.01


@pytest.mark.parametrize(("ratio", "linear"), [(1e-4, lambda s: s), (1e4, lambda s: 1 / s)])
def test_an_edge_mixes_insulators_by_conductance_and_conductors_by_resistance(ratio, linear):
    depth = np.array([-1, -0.5, 0, 0.5, 1])
    layer = Layer(np.arange(5), depth, depth, np.full(5, np.log(ratio)))
    assert linear(layer.mixed) == pytest.approx([1, 0.875, 0.5, 0.125, 0], abs=1e-3)


@pytest.mark.parametrize("number", range(5))
def test_derivatives_match_finite_differences(number):
    rng, forward = np.random.default_rng(number), forward_of(SQUARE.electrodes, GRID.size)
    field = Field.flat(GRID, levelled=True)
    parts = [
        replace(field, parameters=0.02 * rng.normal(size=len(field.parameters))),
        Bump.like(Contour(BOX - 0.4j), 0.3),
        Region.like(Contour(BOX), 0.6, CURVE),
        Region.like(ball(np.array([0.3, 0.1]), 0.15), -0.9, ELLIPSE),
        Region.like(Contour(0.7 * BOX + 0.5j), -0.4, POLYGONS[2]),
    ]
    body = Body(dict(enumerate(parts)))
    step = np.zeros(len(body.parameters))
    step[body.places[number]] = 1e-6 * rng.normal(size=len(parts[number].parameters))
    ahead, behind = (body.moved(body.parameters + each, body.prior).painted(GRID) for each in (step, -step))
    difference = (forward.response(ahead.conductivity) - forward.response(behind.conductivity)) / 2
    painting = body.painted(GRID)
    solution = forward.solve(painting.conductivity)
    ours = step @ np.concatenate(painting.derivatives(lambda cells, scale: forward.jacobian(solution, cells, scale)))
    # Beside a corner, the nearest edge's normal stands in for the direction to the corner.
    assert np.linalg.norm(ours - difference) < (0.1 if number == 4 else 0.02) * np.linalg.norm(difference)


@pytest.mark.parametrize("outline", [ELLIPSOID, BLOB, ROD], ids=lambda outline: outline.name)
def test_a_solid_has_the_volume_of_its_radius_and_true_derivatives(outline):
    rng, electrodes = np.random.default_rng(0), levrc.load_setup("act5").electrodes
    egg = ELLIPSOID.with_moments(np.array([0.1, 0.2, 0.7]), 0.35, np.diag([1.0, 1.3, 2]))
    region = Region.like(egg, -0.8, outline)
    assert region.figure.within(electrodes.grid(24))[1] == pytest.approx(4 / 3 * np.pi * 0.35**3, rel=0.03)

    body, grid, forward = Body({1: region}), electrodes.grid(10), forward_of(electrodes, 10)
    step = 1e-6 * rng.normal(size=len(body.parameters))
    ahead, behind = (body.moved(body.parameters + each, body.prior).painted(grid) for each in (step, -step))
    difference = (forward.response(ahead.conductivity) - forward.response(behind.conductivity)) / 2
    solution = forward.solve(body.painted(grid).conductivity)
    (slopes,) = body.painted(grid).derivatives(lambda cells, scale: forward.jacobian(solution, cells, scale))
    # They leave out how the allowance for curvature moves with the radius: h² / (6 r²) of that one derivative.
    assert np.linalg.norm(step @ slopes - difference) < 0.06 * np.linalg.norm(difference)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_regions_side_by_side_are_pushed_apart_and_nested_ones_are_not(dimensions):
    def pair(distance, mu=-0.9):
        first = Region.like(ball(np.zeros(dimensions), 0.4), mu, KINDS[dimensions].oval)
        return Body({0: first, 1: Region.like(ball(distance * np.eye(dimensions)[0], 0.3), 0.8, first.outline)})

    assert Crowding.of(pair(0.76), 0.05).cost == Crowding.of(pair(0.08), 0.05).cost == 0
    ahead, here, behind = (Crowding.of(pair(0.68 + step), 0.05) for step in (1e-5, 0, -1e-5))
    slope = (ahead.cost - behind.cost) / 2e-5
    # The two edges' normals are taken to be opposite, which they are to within 45° where these discs meet.
    pull = here.intrusions @ here.slopes
    assert slope < 0 and 2 * pull[pair(0.68).places[1]][1] == pytest.approx(slope, rel=0.1)
    assert 2 * pull[0] == pytest.approx((Crowding.of(pair(0.68, -0.9 + 1e-7), 0.05).cost - here.cost) / 1e-7, rel=1e-4)


def test_the_field_holds_a_slope_up_to_the_boundary():
    flat, ramp = Field.flat(GRID, levelled=False), GRID.coordinates @ [0.3, 0.2]
    spreads = flat.prior.widest
    modes = np.array([replace(flat, parameters=each).log_conductivity(GRID) for each in np.diag(spreads)])
    amounts = np.linalg.solve(modes @ modes.T + 1e-6 * np.eye(len(modes)), modes @ ramp)
    assert abs(amounts @ modes - ramp).max() < 1e-3 and abs(amounts).max() < 2


def test_a_groups_spread_is_learned_where_the_marginal_likelihood_peaks():
    data = np.random.default_rng(0).normal(0, 3, 40)
    prior = Prior.of(np.zeros(40), 10.0, group=0)
    for _ in range(20):
        prior = prior.learned(np.eye(40), data)
    assert prior.precision**-1 == pytest.approx(np.mean(data**2) - 1)


def test_the_evidence_is_that_of_the_linearised_gaussian_model():
    problem = pose(with_rod(SQUARE, value=1.5, noise=1e-3))
    fitter = Fitter(problem.calibration, Budget.from_problem(problem).weighted, SQUARE.grid(32), SearchConfig())
    fit = fitter.fit(Body({1: Region.like(ball(np.array([0.35, 0.3]), 0.2), 0.2, ELLIPSE)}))
    centred = fit.residual + (fit.body.parameters - fit.prior.mean) @ fit.jacobian
    covariance = np.diag(fit.variances) + fit.jacobian.T / fit.prior.precision @ fit.jacobian
    exact = stats.multivariate_normal.logpdf(centred, cov=covariance) + len(centred) * np.log(2 * np.pi) / 2
    assert fit.evidence + fit.neg_log_prior + fit.predicted_gain == pytest.approx(exact, abs=0.01)


def test_a_cloud_of_the_network_does_not_fill_with_objects_that_have_no_effect():
    problem = pose(with_rod(SQUARE, -0.5, value=1.5, noise=1e-2))
    x = SQUARE.grid(32).points.real
    # It is wrongly sure of a conductor in all of the right half.
    conductive = 0.99 * (x > 0.1)
    refined = refine(problem, lambda _: np.array([1 - conductive, 0 * x, conductive]), SearchConfig())
    idle = [key for key in refined.fit.body.objects if not refined.fit.is_significant(key)]
    assert refined.converged and len(idle) <= 1


def test_two_discs_that_all_but_touch_are_told_apart():
    points = SQUARE.grid(320).points
    image = np.select([abs(points - 0.35 - 0.37j) < 0.152, abs(points + 0.03 - 0.55j) < 0.246], [3.0, 4.0], 1.0)
    result = levrc.reconstruct(levrc.simulate(image, SQUARE, noise=1e-4))
    assert sorted(each["conductivity"] for each in result.objects) == pytest.approx([3, 4], rel=0.1)


def test_bars_side_by_side_in_a_tank_do_not_swell_into_each_other():
    def image(points):
        metal = (abs(points.real + 0.2) < 0.08) & (abs(points.imag) < 0.45)
        plastic = (abs(points.real - 0.15) < 0.1) & (abs(points.imag) < 0.5)
        return np.select([metal, plastic], [50, 0.01], 1)

    setup = disc(16, {"drive": "pairs"})
    problem, grid = pose(levrc.simulate(0.3 * image(setup.grid(128).points), setup, noise=3e-4)), setup.grid(64)
    true = label_of(np.sign(image(grid.points) - 1))[grid.inside]
    apart, free = (
        ShapeSolver(each)(problem, grid, Settings(weights="disc-plus"))
        for each in (SearchConfig(), SearchConfig(clearance=0))
    )
    assert np.sum(apart.labels != true) < 0.75 * np.sum(free.labels != true)


def test_discs_that_touch_in_a_tank_keep_their_sizes():
    setup = disc(32, {"drive": "pairs", "drive_skip": 2})
    points = setup.grid(192).points + 0.4j
    image = np.select([abs(points - 0.25) < 0.25, abs(points + 0.25) < 0.25], [3, 0.3], 1)
    result = levrc.reconstruct(levrc.simulate(0.3 * image, setup, noise=3e-4))
    assert [each["area"] for each in result.objects] == pytest.approx([np.pi * 0.025**2] * 2, rel=0.15)


@pytest.mark.parametrize("seed", [0, 8])
def test_agar_discs_that_overlap_in_a_tank_stay_two_sharp_ones(seed):
    setup = levrc.load_setup("ktc2023")
    points = setup.grid(192).points - 0.2j
    image = np.select([abs(points - 0.18) < 0.22, abs(points + 0.15) < 0.27], [5, 2], 1)
    result = levrc.reconstruct(levrc.simulate(0.3 * image, setup, noise=3e-4, seed=seed))
    assert result.model == "sharp"
    assert [each["conductivity"] for each in result.objects] == pytest.approx([0.6, 1.5], rel=0.25)


def test_a_cut_across_one_object_becomes_the_gap_between_two():
    fine = SQUARE.grid(160).points
    image = np.where(np.minimum(abs(fine - 0.3), abs(fine + 0.3)) < 0.2, 0.2, 1.0)
    problem, points = pose(levrc.simulate(image, SQUARE, noise=3e-3)), SQUARE.grid(32).points
    cut, bar = abs(points) < 0.13, (abs(points.real) < 0.5) & (abs(points.imag) < 0.22)
    class_probabilities = 0.97 * np.array([~bar, bar & ~cut, cut]) + 0.01
    body = refine(problem, lambda _: class_probabilities, SearchConfig()).fit.body
    assert sorted(each.figure.centre[0] for each in body.objects.values()) == pytest.approx([-0.3, 0.3], abs=0.03)


def test_faults_of_the_electronics_are_taken_out():
    rng, setup = np.random.default_rng(0), disc(32, {"drive": "pairs", "drive_skip": 2})
    clean = with_rod(setup)
    noisy = with_rod(setup, noise=1e-4).voltages * (1 + 0.003 * rng.normal(size=(1, 32)))
    common_mode = np.outer(rng.normal(size=32), rng.normal(size=32)) * 1e-3 * abs(noisy).max()
    problem = pose(replace(clean, voltages=noisy + common_mode))
    true = problem.space.reduce(pose(clean).change)
    ours, plain = read_electronics(problem), CorrectedData.plain(problem)
    assert np.linalg.norm(ours.data - true) < 0.7 * np.linalg.norm(plain.data - true)


def test_misplaced_electrodes_are_no_objects_without_a_reference():
    setup = disc(16, {"drive": "pairs", "drive_skip": 2})
    centres = np.array(setup.electrodes.centres) + 0.006 * np.random.default_rng(0).normal(size=16)
    real = replace(setup, electrodes=replace(setup.electrodes, centres=tuple(centres % (2 * np.pi))))
    result = levrc.reconstruct(replace(with_rod(real, value=0.01, noise=2e-4), setup=setup, reference=None))
    (rod,) = result.objects
    assert rod["label"] == 1 and rod["centre"] == pytest.approx([0.04, 0.03], abs=0.003)
    assert result.background == pytest.approx(0.3, rel=0.03)
    assert result.warnings == () and "fitted along with the body" in result.notes[-1]


def test_a_liquid_unlike_the_stated_background_is_warned_of():
    image = np.where(abs(SQUARE.grid(160).points - 0.3) < 0.3, 1.5, 0.5)
    for scale, is_warned_of in [(1, True), (2, False)]:
        result = levrc.reconstruct(levrc.simulate(scale * image, SQUARE, noise=1e-4))
        assert ("lined-boundary" in codes(result)) == is_warned_of


def test_the_ends_of_a_slope_are_told_from_an_object_on_it():
    setup = disc(16, {"drive": "pairs"})
    points = setup.grid(128).points
    image = np.where(abs(points - 0.4j) < 0.2, 2.0, np.exp(0.4 * points.real))
    reference = levrc.simulate(np.full(points.shape, 0.3), setup).voltages
    result = levrc.reconstruct(replace(levrc.simulate(0.3 * image, setup, noise=3e-4), reference=reference))
    (note,) = [note for note in result.notes if "uneven background" in note]
    assert len(result.objects) == 3 and note.count(") m") == 2 and "(0, 0.04) m" not in note


def test_a_ring_of_objects_that_passes_for_a_lining_is_warned_of():
    setup = disc(16, {"drive": "pairs"})
    points, image = setup.grid(96).points, np.ones((96, 96))
    for number in range(12):
        image[abs(points - 0.75 * np.exp(2j * np.pi * number / 12)) < 0.11] = (0.01, 5)[number % 2]
    result = levrc.reconstruct(levrc.simulate(0.3 * image, setup, noise=2e-4))
    assert "inside-a-lining" in codes(result)
