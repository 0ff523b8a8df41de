"""Three dimensions: the forward model against what it must equal, and the methods on simulated and real tanks."""

import json
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
from scipy.io import loadmat
from scipy.spatial.distance import cdist

import levrc
from benchmarks.plain import PlainComplete
from levrc.evaluation.run import evaluate
from levrc.formats.setups.file import describe_setup, parse_setup
from levrc.forward.model import Forward
from levrc.forward.response import unpack, voltages
from levrc.geometry.protocol import trigonometric_patterns
from levrc.inverse.calibration.calibration import Assumptions
from levrc.inverse.calibration.levels import better_geometries
from levrc.training.run import train
from tests.chest import Chest, goe_mf
from tests.support import codes, configured, forward_of, mesh_of, steps

pytestmark = pytest.mark.slow

DISC, BOX = {"shape": "disc", "radius": 0.1}, {"shape": "rectangle", "width": 0.2, "depth": 0.12}
BALL = np.array([0.04, 0.03, 0.05])


def tank(outline=DISC, height=0.16, **electrodes):
    electrodes = {"count": 16, "width": 0.02, "height": 0.02, "levels": [0.05, 0.11]} | electrodes
    protocol = {"drive_skip": 2, "measure_skip": 2, "include_driven": False}
    return {"outline": outline, "height": height, "electrodes": electrodes, "protocol": protocol, "pixels": 16}


def with_lid():
    places = [[0.1, 0, 0.08], [0, 0.06, 0.03], [-0.1, 0.02, 0.1], [0.03, 0.01, 0.16], [-0.04, -0.02, 0], [0, 0, 0]]
    return {"outline": BOX, "height": 0.16, "electrodes": {"positions": places, "width": 0.03, "height": 0.02}}


def difference(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


def with_ball(described, conductivity=0.02):
    setup = parse_setup(described | {"simulation_pixels": 22})
    grid = setup.grid(22)
    inside = np.linalg.norm(0.1 * grid.coordinates - BALL, axis=1) < 0.025
    return levrc.simulate(grid.image(np.where(inside, conductivity, 0.4), outside=0.4), setup, noise=1e-4)


@pytest.fixture(scope="module")
def ball():
    return with_ball(tank())


@pytest.mark.parametrize("described", [tank(), with_lid()], ids=["rings", "lid"])
def test_the_solve_equals_superlu_and_its_jacobian_finite_differences(described):
    mesh, rng = mesh_of(parse_setup(described).electrodes, 9), np.random.default_rng(0)
    forward = Forward(mesh, "complete")
    conductivity, direction = rng.uniform(0.2, 5, mesh.cell_count), rng.normal(size=mesh.cell_count)
    currents, solution = trigonometric_patterns(forward.electrode_count), forward.solve(conductivity, 0.03)
    plain = PlainComplete(mesh).voltages(conductivity, 0.03, currents)
    assert difference(voltages(solution.response, currents), plain) < 1e-10
    assert (
        difference(currents.T @ plain, plain.T @ currents) < 1e-10
    )  # reciprocity, which our packing takes for granted
    lumpy = np.where(conductivity > 4.9, 3.0, 1)
    assert difference(forward.for_contact(0.03).response(lumpy, 0.03), forward.solve(lumpy, 0.03).response) < 1e-10
    above, below = (forward.response(conductivity + step * direction, 0.03) for step in (1e-4, -1e-4))
    assert difference(direction @ forward.jacobian(solution), (above - below) / 2e-4) < 1e-6


def test_ohms_law_between_the_lid_and_the_bottom():
    places = [[0, 0, 0.16], [0, 0, 0], [0.1, 0, 0.04], [-0.1, 0, 0.08]]
    electrodes = {"positions": places, "width": [0.2, 0.2, 1e-4, 1e-4], "height": [0.12, 0.12, 1e-4, 1e-4]}
    protocol = {"drive_pairs": [[1, 2]], "measure_pairs": [[1, 2], [4, 3]], "current": 0.002}
    described = with_lid() | {"electrodes": electrodes | {"contact_impedance": 0.01}, "protocol": protocol}
    measured = levrc.simulate(np.full((8, 8, 8), 0.25), parse_setup(described | {"simulation_pixels": 8})).voltages
    assert measured[:, 0] == pytest.approx(np.array([0.16 / 0.25 + 0.02, 0.04 / 0.25]) * 0.002 / 0.024, rel=1e-4)


def test_electrodes_and_a_body_that_span_the_height_converge_to_the_plane():
    """Tetrahedra cut a prism unevenly, so the two agree only in the limit."""
    spanning = parse_setup(tank(height=0.02, levels=0.01, count=8, width=0.04))
    flat = parse_setup({"outline": DISC, "electrodes": {"count": 8, "width": 0.04}})
    errors = []
    for size in (10, 20, 40):
        grids = spanning.grid(size), flat.grid(size)
        bodies = [np.where(abs(grid.points[grid.inside] - 0.3) < 0.4, 3.0, 1) for grid in grids]
        ours = forward_of(spanning.electrodes, size).response(bodies[0], 0.1) * spanning.electrodes.top
        errors.append(difference(ours, forward_of(flat.electrodes, size).response(bodies[1], 0.1)))
    assert errors[2] < errors[0] / 3 and errors[2] < 1e-3


def test_the_mesh_converges_in_a_volume():
    """The current is singular at an electrode's edges, which limits the order to about 1."""
    electrodes = parse_setup(with_lid()).electrodes
    coarse, middle, fine = (forward_of(electrodes, size).response(1.0, 0.1) for size in (8, 16, 32))
    assert difference(middle, fine) < difference(coarse, middle) / 1.7


@pytest.mark.parametrize("method", ["greit", "tikhonov", "total-variation", "levr-c"])
def test_a_ball_is_found_at_its_height(ball, method):
    result = levrc.reconstruct(ball, method)
    found = result.objects[0]
    assert found["label"] == 1 and np.linalg.norm(found["centre"] - BALL) < 0.025 and found["volume"] > 0
    assert result.contrast.shape == (13, 16, 16) and result.background == pytest.approx(0.4, rel=0.05)


def test_the_default_fits_one_ball(ball):
    result = levrc.reconstruct(ball, pixels=24)
    (found,) = result.objects
    assert np.linalg.norm(found["centre"] - BALL) < 0.005 and not result.warnings
    assert (found["volume"] * 3 / 4 / np.pi) ** (1 / 3) == pytest.approx(0.025, rel=0.15)


def test_an_agar_balls_interval_allows_for_the_coarse_mesh():
    (found,) = levrc.reconstruct(with_ball(tank(), 1.6)).objects
    low, high = found["conductivity_interval"]
    assert low < 1.6 < high < 3 * low


def test_one_ring_says_that_it_cannot_tell_above_from_below():
    measurement = with_ball(tank(levels=0.08))
    result = levrc.reconstruct(measurement, pixels=24)
    grid = result.setup.grid(24)
    sides = grid.cell_of(10 * np.array([BALL, [*BALL[:2], 0.11]]))
    below, above = result.probability[1][grid.inside][sides]
    assert len(result.objects) == 1 and "cannot tell" in result.warnings[0]
    assert 0.2 < below < 0.8 and 0.2 < above < 0.8
    for method in ("greit", "levr-c"):
        other = levrc.reconstruct(measurement, method, **steps(method, 3))
        assert "cannot tell" in other.warnings[0] and np.linalg.norm(other.objects[0]["centre"][:2] - BALL[:2]) < 0.025


def test_wrong_levels_are_mended_from_the_reference(ball, cli):
    wrong = replace(ball, setup=parse_setup(tank(levels=[0.062, 0.098])))
    result = levrc.reconstruct(wrong, "greit")
    assert 0.1 * result.setup.electrodes.coordinates[:2, 2] == pytest.approx([0.05, 0.11], abs=0.004)
    assert (
        result.background == pytest.approx(0.4, rel=0.05)
        and "set-up has rings from 0.062 to 0.098 m" in result.notes[0]
    )
    levrc.save(wrong, "wrong.npz")
    assert "fits rings from" in " ".join(cli("inspect", "wrong.npz")[1].split())

    subject = replace(wrong, setup=replace(wrong.setup, front=0))
    for measurement in (ball, subject):
        assert better_geometries(measurement, Assumptions()) == ()


def test_a_wrong_height_does_not_move_the_rings(ball):
    result = levrc.reconstruct(replace(ball, setup=parse_setup(tank(height=0.2))), "greit")
    assert 0.1 * result.setup.electrodes.coordinates[:2, 2] == pytest.approx([0.05, 0.11])
    assert "doubtful-geometry" in codes(result) or result.setup.height == pytest.approx(0.16, abs=0.012)


def stacked_rings():
    """Between rings, this protocol has values near 0, which show a mesh's error most."""
    rings = {"count": 24, "angles": list(range(0, 360, 45)) * 3, "levels": [0.04] * 8 + [0.1] * 8 + [0.16] * 8}
    box = tank({"shape": "rectangle", "width": 0.3, "depth": 0.15}, 0.2, width=0.015, **rings)
    return parse_setup(box | {"protocol": {"include_driven": False}})


def test_right_levels_do_not_make_up_for_the_meshs_error():
    measurement = levrc.simulate(np.ones((8, 34, 34)), stacked_rings())
    assert better_geometries(measurement, Assumptions()) == ()


def test_a_boxs_mesh_keeps_the_maximum_principle():
    """No two nodes of a tetrahedron may be coupled with the wrong sign."""
    mesh = mesh_of(stacked_rings().electrodes, 8)
    corners = np.concatenate([np.ones((*mesh.simplices.shape, 1)), mesh.nodes[mesh.simplices]], axis=-1)
    gradients = np.linalg.inv(corners)[:, 1:]
    assert np.triu(gradients.swapaxes(1, 2) @ gradients, 1).max() < 1e-6


def test_a_fall_of_the_water_is_no_object():
    setup = parse_setup(tank() | {"simulation_pixels": 24})
    grid = setup.grid(24)
    places = 0.1 * grid.coordinates
    cells = np.select([places[:, 2] > 0.153, np.linalg.norm(places - BALL, axis=1) < 0.025], [1e-4, 0.02], 0.4)
    result = levrc.reconstruct(levrc.simulate(grid.image(cells, outside=0.4), setup, noise=2e-4))
    (found,) = result.objects
    assert np.linalg.norm(found["centre"] - BALL) < 0.005 and not result.warnings


def test_a_sheet_along_the_surface_is_warned_of():
    setup = parse_setup(tank(levels=[0.08, 0.14]) | {"simulation_pixels": 24})
    grid = setup.grid(24)
    cells = np.where(0.1 * grid.coordinates[:, 2] > 0.153, 1e-4, 0.4)
    result = levrc.reconstruct(levrc.simulate(grid.image(cells, outside=0.4), setup, noise=2e-4), "total-variation")
    assert "change of the liquid's depth" in " ".join(result.warnings)


def test_greit_warns_of_two_rings_that_are_taken_for_one():
    described = tank(count=32, width=0.012, angles=[22.5 * n for n in range(16)] * 2, levels=[0.06] * 16 + [0.1] * 16)
    measurement = with_ball(described | {"protocol": {"include_driven": False}})
    flat = parse_setup({"outline": DISC, "electrodes": {"count": 32, "width": 0.012}})
    assert "does not explain" in " ".join(levrc.reconstruct(replace(measurement, setup=flat), "greit").warnings)


def test_the_study_of_volumes_counts_each_object(tmp_path):
    options = ["studies=[volumes]", "methods=[calderon,greit]", "phantoms=1", "parallel.workers=1", "logger=csv"]
    report = evaluate(configured("evaluate", tmp_path, "split=validation", *options))
    metrics = json.loads(report.with_name("metrics.json").read_text())["volumes"]
    assert metrics["greit/objects"] == 4 and metrics["greit/dice"] > 10 and "calderon/dice" not in metrics


def test_a_network_for_volumes_trains_and_serves(ball, tmp_path):
    options = ["dataset.samples=4", "dataset.block=4", "dataset.validation=2", "dataset.pixels=8", "model.batch_size=2"]
    options += ["dataset.simulation_pixels=10", "model.widths=[4,4]", "trainer.max_epochs=1", "parallel.workers=1"]
    weights = train(configured("train", tmp_path, "experiment=volume", "logger=csv", *options))
    assert levrc.reconstruct(ball, "levr-c", weights=weights, iterations=1).support.shape == (13, 16, 16)
    with pytest.raises(levrc.InputError, match="trained for 3D"):
        levrc.reconstruct(levrc.simulate(np.ones((16, 16)), "square32"), weights=weights)


def test_the_imager_gives_greits_volume(ball):
    images = levrc.Imager(ball, pixels=16)(np.array([ball.voltages, ball.reference]))
    assert images[0] == pytest.approx(levrc.reconstruct(ball, "greit").contrast, abs=1e-4, nan_ok=True)


def test_the_commands_take_a_volume_and_paraview_gets_it_in_metres(ball, cli):
    levrc.save(ball, "ball.npz")
    assert cli("inspect", "ball.npz")[0] == 0
    status, output, _ = cli("reconstruct", "ball.npz", "--method", "greit")
    assert status == 0 and "z (m)" in output and Path("outputs/ball.png").exists()
    (result,), written = levrc.load_results("outputs/ball.npz"), meshio.read("outputs/ball.vtu")
    (values,), centres = written.cell_data["contrast"], written.points[written.cells[0].data].mean(axis=1)
    assert centres[written.cell_data["labels"][0] == 1].mean(axis=0) == pytest.approx(result.objects[0]["centre"])
    assert values.min() == pytest.approx(np.nanmin(result.contrast)) and np.load("outputs/ball.npz")["volume"]

    status, _, errors = cli("reconstruct", "ball.npz", "--method", "calderon")
    assert status == 2 and "two-dimensional" in errors and len(errors.splitlines()) == 1
    status, _, errors = cli("reconstruct", "ball.npz", "--method", "greit", "--pixels", "1000")
    assert status == 2 and "GB to solve" in errors


def test_lungs_takes_a_belt_with_a_level(cli):
    described = describe_setup(levrc.load_setup("chest16")) | {"height": 0.1}
    described["electrodes"] |= {"levels": 0.05}
    Path("deep.yaml").write_text(json.dumps(described))
    Path("weak.get").write_bytes(goe_mf(Chest(rate=5, left=0.04).frames()))
    assert cli("lungs", "weak.get", "--setup", "deep.yaml")[0] == 0
    assert json.loads(Path("outputs/weak.json").read_text())["left_share"] == pytest.approx(26, abs=6)


@pytest.mark.parametrize(
    ("described", "words"),
    [
        (tank(levels=[0.05, 0.1, 0.12]), "must divide"),
        (tank(levels=0.155), "beyond the body's z of 0 to 0.16 m"),
        (tank(BOX, levels=None, count=None, positions=[[x / 20, 0, 0.16] for x in range(4)]), "beyond the outline"),
        (tank(count=8, angles=[0, 90, 180, 270] * 2), "taken in turn"),
        (tank(levels=[0.05, 0.06], width=0.05), "overlap"),
        (tank(model="gap"), "complete electrodes"),
        (tank(height=None), "height"),
    ],
)
def test_impossible_set_ups_are_named(described, words):
    with pytest.raises(levrc.InputError, match=words):
        parse_setup({key: value for key, value in described.items() if value is not None})


def test_act5s_sphere_against_its_saline(shared):
    target, saline = sorted((shared / "act5").glob("*.mat"))
    result = levrc.reconstruct(levrc.load_frames(target, saline, average=True)[0], "total-variation")
    (sphere,) = result.objects
    assert sphere["label"] == 2 and np.linalg.norm(np.subtract(sphere["centre"], [0.0425, -0.085, 0.0425])) < 0.02


def act5s_water(shared, plate=0.08, contact=1e-3):
    """From the empty box's admittances between electrodes 13 to 21 cm apart. Nearer ones depend on the plates' gaps."""
    file = loadmat(next((shared / "act5").glob("*saline*.mat")))
    volts = file["frame_voltage"].mean(axis=2)
    measured = file["current_patterns"] @ np.linalg.pinv(volts - volts.mean(axis=0))
    setup = levrc.load_setup("act5")
    sides = (plate / setup.length_scale,) * 32
    forward = forward_of(replace(setup.electrodes, widths=sides, heights=sides), 16)
    model = setup.length_scale * forward.basis @ np.linalg.inv(unpack(forward.response(1.0, contact))) @ forward.basis.T
    distances = setup.length_scale * cdist(setup.electrodes.coordinates, setup.electrodes.coordinates)
    far = (distances > 0.13) & (distances < 0.21)
    return np.median(measured[far] / model[far])


def test_act5s_water_is_0_020_whatever_its_plates_and_contacts(shared):
    waters = [act5s_water(shared, plate, contact) for plate in (0.072, 0.08) for contact in (1e-4, 0.02)]
    assert waters == pytest.approx([0.02] * 4, rel=0.025)


def test_two_golf_balls_between_two_rings(shared):
    file = shared / "pails" / "two_rings.mat"
    result = levrc.reconstruct(levrc.load(f"{file}:vvAvg3", f"{file}:vvRef", file.with_suffix(".yaml"), average=True))
    balls = sorted(result.objects, key=lambda each: each["centre"][0])
    for found, stated in zip(balls, [[0, 0.07, 0.1], [0.07, 0, 0.1]], strict=True):
        assert found["label"] == 1 and np.linalg.norm(np.subtract(found["centre"], stated)) < 0.035
        assert 0.015 < (found["volume"] * 3 / 4 / np.pi) ** (1 / 3) < 0.03
    assert not result.warnings
