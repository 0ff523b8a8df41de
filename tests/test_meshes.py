"""Set-ups that have a mesh of their own."""

import json
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
import torch
from pyeit import mesh as pyeit_mesh
from pyeit.eit import protocol as pyeit_protocol
from pyeit.eit.fem import EITForward
from scipy.io import savemat

import levrc
from benchmarks.head import LESION, RADIUS, head_description, with_lesion
from levrc.geometry.protocol import Protocol
from tests.meshes import centres, ground_description, pipe_description
from tests.support import codes
from tests.test_forward import difference

METHODS = ["greit", "tikhonov", "total-variation"]
PIPE, ROD = pipe_description(12), [2.04, 1.05]


def with_ball(description, place, radius, factor, **options):
    inside = np.linalg.norm(centres(description) - place, axis=1) < radius
    return levrc.simulate(np.where(inside, factor, 1) * description.get("regions", 0.3), description, **options)


def pipe_data(**options):
    """A rod in the pipe, from a finer mesh than the set-up's."""
    return replace(
        with_ball(pipe_description(20), ROD, 0.015, 0.2, noise=1e-4, **options), setup=levrc.load_setup(PIPE)
    )


def model_of(eidors, **others):
    """The stored solve as EIDORS holds its model."""
    electrodes = np.zeros(32, [("nodes", object), ("z_contact", float)])
    electrodes["z_contact"] = eidors["contact_impedance"]
    for electrode, nodes in zip(electrodes, eidors["electrode_nodes"], strict=True):
        electrode["nodes"] = nodes + 1.0
    return {"nodes": eidors["nodes"], "elems": eidors["triangles"] + 1.0, "electrode": electrodes, **others}


@pytest.mark.parametrize("way", ["model", "positions", "boundaries"])
def test_the_forward_solve_and_its_derivative_are_those_of_eidors(shared, tmp_path, way):
    eidors = dict(np.load(shared / "eidors" / "square_cem.npz"))
    nodes, owned = eidors["nodes"], eidors["electrode_nodes"]
    along = [row[np.argsort(np.angle((z := nodes[row] @ [1, 1j]) / z.mean()))] for row in owned]
    edges = np.concatenate([np.column_stack([row[:-1], row[1:]]) for row in along])
    tags = [np.repeat(np.arange(1, 33), 4), np.full(12800, 1)]
    names = {f"E{number}": [number, 1] for number in range(1, 33)}
    cells, data = (
        [("line", edges), ("triangle", eidors["triangles"])],
        {"gmsh:physical": tags, "gmsh:geometrical": tags},
    )
    meshio.Mesh(np.c_[nodes, 0 * nodes[:, 0]], cells, cell_data=data, field_data=names).write(
        tmp_path / "square.msh", "gmsh22"
    )
    savemat(tmp_path / "model.mat", {"fmdl": model_of(eidors)})
    placed = {
        "positions": {"positions": [nodes[row[2]].tolist() for row in along], "width": 0.1},
        "boundaries": {"boundaries": list(names)},
    }
    electrodes = placed.get(way, {}) | {"contact_impedance": 0.01}
    (tmp_path / "square.yaml").write_text(json.dumps({"mesh": "square.msh", "electrodes": electrodes}))
    setup = levrc.load_setup(tmp_path / ("model.mat" if way == "model" else "square.yaml"))

    physics = levrc.nn.Physics(levrc.Measurement(setup, eidors["currents"], eidors["voltages"]))
    conductivity, direction = (torch.tensor(eidors[key])[None] for key in ("conductivity", "direction"))
    assert difference(physics(conductivity)[0], eidors["voltages"]) < 1e-9
    assert difference(physics.jacobian(conductivity)[0] @ direction[0], eidors["jacobian_times_direction"]) < 1e-9
    product = torch.tensor(eidors["jacobian_times_direction"])
    (slope,) = torch.autograd.grad(physics(conductivity.requires_grad_())[0], conductivity, product)
    assert float(slope[0] @ direction[0]) == pytest.approx(float(product.square().sum()), rel=1e-8)
    simulated = levrc.simulate(eidors["conductivity"], replace(setup, protocol=Protocol(current=1.0)))
    assert (
        difference(simulated.voltages @ np.linalg.pinv(simulated.currents) @ eidors["currents"], eidors["voltages"])
        < 1e-9
    )


def test_an_eidors_file_brings_its_model_and_its_stimulation(shared, tmp_path, cli):
    eidors, unit = dict(np.load(shared / "eidors" / "square_cem.npz")), np.eye(32)
    pairs = unit - np.roll(unit, 1, axis=1)
    stimulation = np.zeros(32, [("stim_pattern", object), ("meas_pattern", object)])
    for entry, pair in zip(stimulation, pairs, strict=True):
        entry["stim_pattern"], entry["meas_pattern"] = -0.01 * pair[:, None], pairs[abs(pairs) @ abs(pair) == 0]
    transfers = (eidors[key] @ np.linalg.pinv(eidors["currents"]) for key in ("voltages", "voltages_homogeneous"))
    vi, vh = (np.vstack([each["meas_pattern"] @ t @ each["stim_pattern"] for each in stimulation]) for t in transfers)
    savemat(
        tmp_path / "run.mat",
        {"fmdl": model_of(eidors, stimulation=stimulation), "vi": {"meas": vi}, "vh": {"meas": vh}},
    )
    ours = levrc.simulate(eidors["conductivity"], tmp_path / "run.mat").voltages.T
    assert difference(ours[np.isfinite(ours)], vi.ravel()) < 1e-9
    assert cli("reconstruct", "run.mat", "--method", "total-variation")[0] == 0
    (result,) = levrc.load_results("outputs/run.npz")
    assert difference(result.element_conductivity, eidors["conductivity"]) < 0.7 * difference(1, eidors["conductivity"])


def test_a_pyeit_mesh_gives_pyeits_voltages():
    mesh, protocol = pyeit_mesh.create(16, h0=0.15), pyeit_protocol.create(16)
    conductivity = np.random.default_rng(0).uniform(0.5, 2, len(mesh.element))
    theirs = levrc.from_pyeit(protocol, EITForward(mesh, protocol).solve_eit(conductivity), setup=mesh)
    ours = levrc.nn.Physics(theirs)(torch.tensor(conductivity)[None])[0].numpy()
    assert ours == pytest.approx(theirs.voltages, rel=1e-8, nan_ok=True)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("body", ["pipe", "ground"])
def test_an_object_is_found_in_the_meshs_own_coordinates(body, method):
    if body == "pipe":
        measurement, place, label, near = pipe_data(), ROD, 1, 0.005
    else:
        measurement = with_ball(ground_description(2), place := [9, -2.5], 1.3, 5, noise=1e-4)
        measurement, label, near = replace(measurement, setup=levrc.load_setup(ground_description(1))), 2, 0.5
    result = levrc.reconstruct(measurement, method)
    (found,) = result.objects
    assert found["label"] == label and found["centre"] == pytest.approx(place, abs=near) and not result.warnings
    assert result.background == pytest.approx(0.3, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_lesion_is_found_behind_a_skull_from_another_mesh(method):
    measurement = with_lesion(head_description(1100, 0))
    description = head_description(800, 1)
    result = levrc.reconstruct(replace(measurement, setup=levrc.load_setup(description)), method)
    assert (
        result.objects[0]["label"] == 2
        and np.linalg.norm(np.subtract(result.objects[0]["centre"], LESION)) < RADIUS / 5
    )
    skull = description["regions"] == description["regions"].min()
    assert np.median(result.element_conductivity[skull]) == pytest.approx(0.05 * result.background, rel=0.05)


def test_the_command_writes_values_for_elements_that_outlive_the_meshs_file(tmp_path, cli):
    nodes, elements = (PIPE["mesh"][key] for key in ("nodes", "elements"))
    sleeve = 1 + (np.linalg.norm(centres(PIPE) - [2, 1], axis=1) < 0.04)
    meshio.Mesh(1000 * np.c_[nodes, 0 * nodes[:, 0]], [("triangle", elements)], cell_data={"part": [sleeve]}).write(
        "pipe.vtu"
    )
    electrodes = {"positions": (1000 * PIPE["electrodes"]["positions"]).tolist(), "width": 10}
    stated = {
        "mesh": "pipe.vtu",
        "length_unit": "mm",
        "background": 0.3,
        "regions": {2: 0.03},
        "electrodes": electrodes,
    }
    Path("pipe.yaml").write_text(json.dumps(stated | {"protocol": PIPE["protocol"]}))
    true = np.where(sleeve == 2, 0.03, np.where(np.linalg.norm(centres(PIPE) - ROD, axis=1) < 0.015, 0.06, 0.3))
    np.save("rod.npy", true)
    assert cli("simulate", "rod.npy", "--setup", "pipe.yaml", "--noise", "1e-4")[0] == 0
    Path("pipe.vtu").unlink()
    assert cli("inspect", "outputs/simulated/rod.npz")[0] == 0
    status, _, errors = cli("reconstruct", "outputs/simulated/rod.npz")
    assert status == 2 and "--method total-variation" in errors
    assert cli("reconstruct", "outputs/simulated/rod.npz", "--method", "total-variation")[0] == 0
    (result,), written = levrc.load_results("outputs/rod.npz"), meshio.read("outputs/rod.vtu")
    assert np.array_equal(written.cell_data["conductivity"][0], result.element_conductivity)
    assert written.points[written.cells[0].data].mean(axis=1)[:, :2] == pytest.approx(centres(PIPE))
    assert difference(result.element_conductivity, true) < 0.1
    assert np.isnan(result.conductivity[len(result.conductivity) // 2]).sum() == pytest.approx(
        0.3 * len(result.conductivity), abs=3
    )


@pytest.mark.parametrize("method", ["greit", "tikhonov"])
def test_a_recording_has_values_for_the_elements_of_each_frame(tmp_path, cli, method):
    measurement = pipe_data()
    levrc.save(replace(measurement, voltages=measurement.reference, reference=None), "empty.npz")
    np.save("run.npy", [each.T[measurement.valid.T] for each in (measurement.reference, measurement.voltages)])
    assert cli("reconstruct", "run.npy", "--reference", "empty.npz", "--method", method)[0] == 0
    empty, rod = levrc.load_results("outputs/run.npz")
    assert np.ptp(empty.element_conductivity) < 0.01 and Path("outputs/run.html").exists()
    assert centres(PIPE)[rod.element_conductivity.argmin()] == pytest.approx(ROD, abs=0.012)


def changed(nodes=None, elements=None, **electrodes):
    mesh = {"nodes": PIPE["mesh"]["nodes"] if nodes is None else nodes}
    mesh["elements"] = PIPE["mesh"]["elements"] if elements is None else elements
    return PIPE | {"mesh": mesh, "electrodes": PIPE["electrodes"] | electrodes}


def test_unused_and_doubled_nodes_and_turned_elements_change_nothing():
    nodes, elements = PIPE["mesh"]["nodes"], PIPE["mesh"]["elements"]
    apart = changed(
        np.vstack([[[9, 9]], nodes[elements].reshape(-1, 2)]), 1 + np.arange(elements.size).reshape(-1, 3)[:, ::-1]
    )
    ours, theirs = (with_ball(each, ROD, 0.015, 0.2).voltages for each in (apart, PIPE))
    assert ours == pytest.approx(theirs, rel=1e-4, nan_ok=True)


NODES, ELEMENTS = PIPE["mesh"]["nodes"], PIPE["mesh"]["elements"]
FAULTS = {
    "in 2 pieces": changed(
        np.vstack([NODES, NODES[ELEMENTS[0]] + 0.2]), np.vstack([ELEMENTS, len(NODES) + np.arange(3)])
    ),
    "flat elements: 1 ": changed(elements=np.vstack([[0, 1, 1], ELEMENTS])),
    "overlap": changed(elements=np.vstack([ELEMENTS, ELEMENTS[:1]])),
    "count from 0": changed(elements=ELEMENTS + 1),
    "do not lie in a plane": changed(np.c_[NODES, NODES[:, 0] ** 2]),
    "electrode 1, .* far from": changed(positions=PIPE["electrodes"]["positions"] - [0.03, 0]),
    "electrodes 1 and 2 overlap": changed(width=0.06),
    "1 and 2 overlap": PIPE | {"electrodes": {"nodes": len(NODES) - np.add.outer([1, 2, 20, 40], np.arange(4))}},
    "unknown region": PIPE | {"regions": {"skull": 0.01}},
    "outline has no effect": PIPE | {"outline": {"shape": "disc", "radius": 1}},
    "one of `positions`": changed(nodes=None) | {"electrodes": {"count": 16}},
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_faulty_mesh_is_refused_by_name(words):
    with pytest.raises(levrc.InputError, match=words):
        levrc.load_setup(FAULTS[words])


def test_a_damaged_file_is_named_and_a_data_file_opens_no_other(tmp_path):
    (tmp_path / "cut.msh").write_text("$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n3")
    description = {"mesh": str(tmp_path / "cut.msh"), "electrodes": {"positions": [[0, 0]]}}
    with pytest.raises(levrc.InputError, match=r"cut\.msh: meshio cannot read"):
        levrc.load_setup(description)
    np.savez(tmp_path / "data.npz", currents=np.eye(4), voltages=np.eye(4), setup=json.dumps(description))
    with pytest.raises(levrc.InputError, match="never opened"):
        levrc.load(tmp_path / "data.npz")


def test_physics_takes_true_conductivities_for_elements_or_for_pixels():
    description = PIPE | {"regions": np.linspace(0.1, 0.5, len(ELEMENTS))}
    by_element, by_pixel = levrc.nn.Physics(description), levrc.nn.Physics(description, pixels=16)
    expected = levrc.simulate(np.full(len(ELEMENTS), 0.2), description).voltages
    for physics in (by_element, by_pixel):
        assert physics(torch.full((1, *physics.shape), 0.2).double())[0].numpy() == pytest.approx(
            expected, rel=1e-6, nan_ok=True
        )


def test_a_tag_names_its_array_if_there_are_several(tmp_path):
    sleeve = np.linalg.norm(centres(PIPE) - [2, 1], axis=1) < 0.04
    data = {"ids": [np.arange(len(sleeve))], "fibres": [np.ones((len(sleeve), 3))], "part": [1 + sleeve]}
    meshio.Mesh(np.c_[NODES, 0 * NODES[:, 0]], [("triangle", ELEMENTS)], cell_data=data).write(tmp_path / "pipe.vtu")
    description = PIPE | {"mesh": tmp_path / "pipe.vtu", "background": 0.3}
    assert np.array_equal(levrc.load_setup(description | {"regions": {"part=2": 0.03}}).known < 1, sleeve)
    with pytest.raises(levrc.InputError, match="Choose from: part=1, part=2"):
        levrc.load_setup(description | {"regions": {2: 0.03}})


def test_point_electrodes_with_no_reference_get_a_warning():
    points = PIPE | {"electrodes": {"positions": PIPE["electrodes"]["positions"]}}
    result = levrc.reconstruct(replace(with_ball(points, ROD, 0.015, 0.2), reference=None), "greit")
    assert "no-reference" in codes(result)


def test_electrodes_in_the_order_of_their_names_get_a_warning():
    positions = PIPE["electrodes"]["positions"][sorted(range(16), key=lambda n: str(n + 1))]
    result = levrc.reconstruct(replace(pipe_data(), setup=levrc.load_setup(changed(positions=positions))), "greit")
    assert "reference-unlike-model" in codes(result)
