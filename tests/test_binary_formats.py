import io
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import levrc
from tests.support import centre_of, disc, with_rod

SETUP = disc(8, {"include_driven": False})
ROD = with_rod(SETUP)
NATIVE = {"currents": ROD.currents, "voltages": ROD.voltages, "channels": ROD.channels}


def save_v73(path, variables):
    """MATLAB's layout: HDF5 behind a 512-byte header, axes reversed, and struct arrays as references by field."""

    def store(group, name, value):
        if isinstance(value, list):
            node = group.create_group(name)
            for key in value[0]:
                members = [store(hidden, str(len(hidden)), entry[key]).ref for entry in value]
                node.create_dataset(key, data=np.array(members, h5py.ref_dtype)[:, None])
        elif isinstance(value, dict):
            node = group.create_group(name)
            for key, member in value.items():
                store(node, key, member)
        elif sparse.issparse(value):
            node = group.create_group(name)
            node["data"], node["ir"], node["jc"] = value.data, value.indices.astype("u8"), value.indptr.astype("u8")
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        else:
            node = group.create_dataset(name, data=np.atleast_2d(value).T)
        node.attrs["MATLAB_class"] = np.bytes_("struct" if isinstance(value, list | dict) else "double")
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        hidden = file.create_group("#refs#")
        for name, value in variables.items():
            store(file, name, value)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_v5(path, variables):
    def convert(value):
        if isinstance(value, list):
            return np.array([tuple(entry.values()) for entry in value], [(key, object) for key in value[0]])
        return {key: convert(member) for key, member in value.items()} if isinstance(value, dict) else value

    savemat(path, convert(variables), do_compression=True)


def eidors_variables():
    stimulation = [
        {"stim_pattern": sparse.csc_array(drive[:, None]), "meas_pattern": sparse.csc_array(ROD.channels.T[valid])}
        for drive, valid in zip(ROD.currents.T, ROD.valid.T, strict=True)
    ]
    data, empty = ({"meas": values.T[ROD.valid.T][:, None]} for values in (ROD.voltages, ROD.reference))
    return {"fmdl": {"stimulation": stimulation}, "vi": data, "vh": empty}


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_native_matlab_files(tmp_path, save):
    save(tmp_path / "data.mat", NATIVE)
    read = levrc.load(tmp_path / "data.mat", setup=SETUP)
    assert all(np.array_equal(getattr(read, key), value, equal_nan=True) for key, value in NATIVE.items())


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_eidors_structures_give_the_same_image(tmp_path, save):
    save(tmp_path / "eidors.mat", eidors_variables())
    read = levrc.load(tmp_path / "eidors.mat", setup=SETUP)
    ours, theirs = (levrc.reconstruct(data, "calderon").contrast for data in (ROD, read))
    assert np.allclose(ours, theirs, equal_nan=True, atol=1e-6)


def test_a_reference_file_with_both_gives_its_empty_tank(tmp_path):
    save_v5(tmp_path / "both.mat", eidors_variables())
    levrc.save(ROD, tmp_path / "rod.npz")
    for name in ("both.mat", "rod.npz"):
        assert np.allclose(levrc.load(tmp_path / "rod.npz", tmp_path / name).reference, ROD.reference, equal_nan=True)


def test_a_saved_measurement_needs_no_setup_or_reference(tmp_path):
    levrc.save(ROD, tmp_path / "rod.npz")
    read = levrc.load(tmp_path / "rod.npz")
    assert np.array_equal(read.reference, ROD.reference, equal_nan=True)
    assert np.allclose(read.setup.electrodes.points, SETUP.electrodes.points)
    assert (read.setup.height, read.setup.protocol) == (SETUP.height, SETUP.protocol)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("distance", "parser", "with_mesh"), [(1, "std", False), (8, "fmmu", True)])
def test_an_object_simulated_by_pyeit_comes_out_in_the_same_place(distance, parser, with_mesh):
    from pyeit import mesh
    from pyeit.eit import protocol
    from pyeit.eit.fem import EITForward
    from pyeit.mesh.wrapper import PyEITAnomaly_Circle

    empty, scheme = mesh.create(16, h0=0.08), protocol.create(16, dist_exc=distance, parser_meas=parser)
    filled = mesh.set_perm(empty, PyEITAnomaly_Circle(center=[0.45, -0.25], r=0.2, perm=10.0), background=1.0)
    data, reference = (EITForward(empty, scheme).solve_eit(body.perm) for body in (filled, empty))
    result = levrc.reconstruct(levrc.from_pyeit(scheme, data, reference, mesh=empty if with_mesh else None))
    assert abs(centre_of(result, 2) - (0.45 - 0.25j)) < 0.05
    assert result.background == pytest.approx(1, rel=0.05)


def test_pickles_are_never_run(tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    np.savez(tmp_path / "data.npz", currents=np.array([Marker()]), voltages=ROD.voltages)
    with pytest.raises(levrc.InputError, match="never loaded"):
        levrc.load(tmp_path / "data.npz", setup=SETUP)
    assert not (tmp_path / "ran").exists()


def test_a_header_that_claims_terabytes_is_refused_without_allocating(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with zipfile.ZipFile(tmp_path / "data.npz", "w") as archive:
        archive.writestr("voltages.npy", header.getvalue())
    with pytest.raises(levrc.InputError, match="above the limit"):
        levrc.load(tmp_path / "data.npz", setup=SETUP)
    with h5py.File(tmp_path / "data.mat", "w") as file:
        file.create_dataset("voltages", (10**6, 10**6), float, chunks=True)
    with pytest.raises(levrc.InputError, match="above the limit"):
        levrc.load(tmp_path / "data.mat", setup=SETUP)
