"""The shipped weights, on phantoms that they have not seen."""

import numpy as np
import pytest

import levrc
from levrc.evaluation.scores import relative_error
from levrc.inverse.problem import pose
from tests.support import fitted

pytestmark = pytest.mark.slow

SQUARE = levrc.load_setup("square32")


@pytest.mark.parametrize(("case", "published"), [(2, 0.0956), (3, 0.1322), (4, 0.1574)])
def test_methods_rank_as_they_should_on_independent_data(shared, case, published):
    folder = shared / "square32"
    measurement = levrc.load(folder / f"contrast{case}.npz", folder / "reference.npz", "square32")
    true = np.load(folder / f"contrast{case}_truth.npz")["conductivity"] - 1
    methods = ["levr-c-plus", "levr-c", "deep-calderon", "tikhonov", "calderon"]
    plus, paper, deep, tikhonov, calderon = (
        relative_error(levrc.reconstruct(measurement, method).contrast, true) for method in methods
    )
    assert plus < published / 2
    assert max(paper, deep) < tikhonov < calderon < relative_error(0 * true, true)


def test_a_simulated_reference_serves_like_a_measured_one(shared):
    folder = shared / "square32"
    measured, simulated = (
        levrc.reconstruct(levrc.load(folder / "contrast2.npz", reference, "square32"), "calderon").contrast
        for reference in (folder / "reference.npz", None)
    )
    assert np.allclose(measured, simulated, atol=1e-6)


@pytest.mark.parametrize(
    "contrast",
    [
        lambda z: 1.5 * np.exp(-(abs(z - 0.3 + 0.2j) ** 2) / 0.25**2),
        lambda z: -0.6 * np.exp(-(abs(z + 0.3) ** 2) / 0.35**2),
        lambda z: 0.4 * np.sin(2 * z.real) * np.cos(z.imag),
    ],
    ids=["bump", "dip", "wave"],
)
def test_smooth_conductivities_are_noticed(contrast):
    measurement = levrc.simulate(1 + contrast(SQUARE.grid(320).points), SQUARE, noise=1e-4)
    ours, tikhonov = (levrc.reconstruct(measurement, method) for method in ("levr-c-plus", "tikhonov"))
    true = contrast(SQUARE.grid(80).points)
    assert ours.model == "smooth"
    assert relative_error(ours.contrast, true) < relative_error(tikhonov.contrast, true)


def test_an_inclusion_that_the_network_missed_is_found_from_the_residual():
    fine, grid = SQUARE.grid(320).points, SQUARE.grid(80)
    problem = pose(
        levrc.simulate(1 + 2.0 * (abs(fine - 0.4) < 0.2) + 0.3 * (abs(fine + 0.4j) < 0.2), SQUARE, noise=1e-4)
    )
    seen = 1.0 * (abs(grid.points - 0.4) < 0.2)
    estimate = fitted(problem, np.stack([1 - seen, 0 * seen, seen]), grid)
    assert grid.image(estimate.contrast)[abs(grid.points + 0.4j) < 0.15].mean() == pytest.approx(0.3, rel=0.2)


@pytest.mark.parametrize(
    ("name", "model", "most"),
    [
        ("box1", "sharp", 0.06),
        ("ell1", "sharp", 0.09),
        ("smooth2", "smooth", 0.05),
        ("sharp-on-smooth2", "mixed", 0.07),
        ("nested2", "sharp", 0.05),
    ],
)
def test_bodies_from_an_independent_simulator_are_drawn_as_they_are(shared, name, model, most):
    measurement = levrc.load(shared / "bodies" / f"{name}.npz", shared / "square32" / "reference.npz", "square32")
    result = levrc.reconstruct(measurement)
    true = np.load(shared / "bodies" / f"{name}_truth.npz")["conductivity"] - 1
    assert result.model == model
    assert relative_error(result.contrast, true) < most


@pytest.mark.parametrize("noise", [0, 1e-4, 1e-2])
def test_an_empty_domain_gives_an_empty_image(noise):
    result = levrc.reconstruct(levrc.simulate(np.ones((320, 320)), SQUARE, noise=noise))
    assert not result.labels.any() and not result.contrast.any()
    assert ["lost in the noise" in warning for warning in result.warnings] == [True] * (noise > 1e-3)
