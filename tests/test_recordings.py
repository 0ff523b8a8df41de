"""Named arrays, workbooks, folders, Sciospec's files, and the choice of frames."""

import csv
import io
from itertools import permutations
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import xlwt
import yaml
from odf import opendocument, table
from scipy.io import savemat

import levrc
from tests.lab import ROD, description, flat, noisy, potentials, setup_of, shows_only, vector
from tests.support import ROOT, centre_of
from tests.test_binary_formats import eidors_variables, save_v5, save_v73

SETUP = setup_of()
PLACES = [ROD, -0.5, 0.5j]
EMPTY, FRAMES = vector(), noisy(np.array([vector(place) for place in PLACES]), 0.001, seed=0)
QUICK = ["--method", "calderon", "--pixels", "32", "--setup", "lab.yaml"]


def values(path, **options):
    return np.array([flat(frame) for frame in levrc.load_frames(path, setup=SETUP, **options)])


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file["notes/started"], file["notes/by"] = ["Monday, 9:00"], np.bytes_("the logger")
        file.update(variables)


def save_npz(path, variables):
    with Path(path).open("wb") as file:
        np.savez(file, **variables, settings={"gain": 2})


def test_a_result_is_not_taken_for_a_measurement(tmp_path):
    levrc.reconstruct(levrc.simulate(np.ones((32, 32)), "kit4"), "greit").save(tmp_path / "result.npz")
    with pytest.raises(levrc.InputError, match="it is a result of levrc"):
        levrc.load(tmp_path / "result.npz")


@pytest.mark.parametrize("save", [savemat, save_v73, save_hdf5, save_npz])
def test_arrays_are_listed_and_picked_by_name(tmp_path, save):
    path = tmp_path / "two.mat"
    save(path, {"v_empty": EMPTY[:, None], "v_moving": FRAMES.T, "t": np.arange(50.0), "rate": 13.0})
    with pytest.raises(levrc.InputError, match=r"v_empty \(208 × 1\), v_moving \(208 × 3\)\. Pick one.*two\.mat:v_"):
        values(path)
    with pytest.raises(levrc.InputError, match="Did you mean 'v_moving'"):
        values(f"{path}:moving")
    assert values(f"{path}:v_moving", reference=f"{path}:v_empty") == pytest.approx(FRAMES)


def test_the_only_array_that_fits_needs_no_name(tmp_path):
    save_hdf5(tmp_path / "groups.h5", {"data/v": FRAMES, "data/t": np.arange(7.0)})
    savemat(tmp_path / "struct.mat", {"data": {"v": FRAMES, "who": "me"}})
    for name in ("groups.h5", "groups.h5:/data/v", "groups.h5:data", "struct.mat", "struct.mat:data.v"):
        assert values(tmp_path / name) == pytest.approx(FRAMES)


def test_an_array_of_structs_is_a_recording(tmp_path):
    save_v5(tmp_path / "run.mat", {"run": [{"v": frame, "t": 0.1} for frame in FRAMES]})
    assert values(f"{tmp_path}/run.mat:run.v") == pytest.approx(FRAMES)


def test_plain_hdf5_keeps_its_axes(tmp_path):
    np.save(tmp_path / "rod.npy", FRAMES[0])
    rod = levrc.load(tmp_path / "rod.npy", setup=SETUP)
    save_hdf5(tmp_path / "rod.h5", {f"run/{key}": getattr(rod, key) for key in ("currents", "voltages", "channels")})
    read = levrc.load(f"{tmp_path}/rod.h5:run", setup=SETUP)
    assert np.array_equal(read.currents, rod.currents) and flat(read) == pytest.approx(FRAMES[0])


def test_eidors_data_are_picked_by_name(tmp_path):
    variables = eidors_variables()
    save_v5(tmp_path / "eidors.mat", variables | {"later": {"meas": 1.01 * variables["vi"]["meas"]}})
    first, later = (levrc.load(f"{tmp_path}/eidors.mat:{name}", setup=setup_of(8)) for name in ("vi", "later"))
    assert flat(later) == pytest.approx(1.01 * flat(first)) and later.reference is not None


@pytest.mark.parametrize("axes", list(permutations(range(3))))
def test_three_axes(tmp_path, axes):
    np.save(tmp_path / "cube.npy", FRAMES.reshape(3, 16, 13).transpose(axes))
    assert values(tmp_path / "cube.npy") == pytest.approx(FRAMES)


def test_a_path_that_exists_as_typed_wins(tmp_path):
    np.savez(tmp_path / "run.npz", a=FRAMES[0])
    np.savetxt(tmp_path / "run.npz:a", FRAMES[1])
    assert values(tmp_path / "run.npz:a") == pytest.approx(FRAMES[1:2])


def save_xlsx(path, sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def save_xls(path, sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for number, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(number, column, cell)
    book.save(str(path))


def save_ods(path, sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for cell in row:
                kind = {"valuetype": "string", "stringvalue": cell} if isinstance(cell, str) else None
                line.addElement(table.TableCell(**kind or {"valuetype": "float", "value": cell}))
    book.save(str(path))


@pytest.mark.parametrize("save", [save_xlsx, save_xls, save_ods])
def test_workbooks(tmp_path, save):
    example, tank = ROOT / "examples" / "rod.csv", ROOT / "examples" / "tank.yaml"
    header, *rows = csv.reader(io.StringIO(example.read_text()))
    about = {"About": [["Tank 2, filled on Monday"], ["Litres", 1.5]]}
    save(tmp_path / "table", about | {"Data": [header, *([float(cell) for cell in row] for row in rows)]})
    assert flat(levrc.load(tmp_path / "table", setup=tank)) == pytest.approx(flat(levrc.load(example, setup=tank)))

    frames = [["A title"], *([f"frame {n}", *frame] for n, frame in enumerate(FRAMES.tolist()))]
    save(tmp_path / "bare", about | {"Leer": EMPTY[:, None].tolist(), "Stab 1": frames})
    with pytest.raises(levrc.InputError, match="the sheets 'Leer', 'Stab 1'"):
        values(tmp_path / "bare")
    assert values(f"{tmp_path}/bare:Stab 1", reference=f"{tmp_path}/bare:Leer") == pytest.approx(FRAMES)


def test_a_stray_cell_in_the_far_corner_costs_only_its_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save(tmp_path / "vast.xlsx")
    with pytest.raises(levrc.InputError, match=r"vast\.xlsx: .*workbook"):
        values(tmp_path / "vast.xlsx")


def sciospec(places, mode=1, listed=16):
    """One frequency for each place. The lines have 32 channels, of which the last 16 float."""
    count, rng = len(places), np.random.default_rng(0)
    numbers = ",".join(map(str, range(1, listed + 1)))
    lines = [18, 2, "frame", "2024.01.01. 12:00:00.000", 1000.0, 10.0 ** (2 + count), 1, count, 1.0, 20, 0, 1, 1]
    lines += [
        mode,
        1,
        1,
        f"MeasurementChannels: {numbers}",
        f"MeasurementChannelsIndependentFromInjectionPattern: {numbers}",
    ]
    for drive in range(16):
        lines.append(f"{drive + 1} {(drive + 1) % 16 + 1}")
        for place in places:
            volts = potentials(place)[drive] + rng.normal()
            volts[[drive, (drive + 1) % 16]] *= rng.uniform(5, 9, 2)
            real = np.append(volts if mode == 1 else volts - np.roll(volts, -1), rng.normal(size=16))
            lines.append("\t".join(f"{0.8 * value:.7g}\t{0.6 * value:.7g}" for value in real))
    return "\r\n".join(map(str, lines))


@pytest.mark.parametrize(("mode", "listed"), [(1, 16), (1, 32), (2, 16)])
def test_sciospec_files_at_a_chosen_frequency(tmp_path, mode, listed):
    (tmp_path / "rod.eit").write_text(sciospec([-0.5, ROD, 0.5j], mode, listed))
    (tmp_path / "empty.eit").write_text(sciospec([None] * 3, mode, listed))
    files = (tmp_path / "rod.eit", tmp_path / "empty.eit", SETUP)
    assert shows_only(levrc.reconstruct(levrc.load(*files, frequency=1e4)), (1, ROD))
    with pytest.warns(UserWarning, match="1000, 10000, 100000 Hz, the first is used"):
        levrc.load(*files)
    with pytest.raises(levrc.InputError, match="no frequency of 5000 Hz"):
        levrc.load(*files, frequency=5000)


@pytest.mark.parametrize("name", ["patient.bin", "patient.zri"])
def test_files_of_images_are_named_as_such(tmp_path, name):
    (tmp_path / name).write_bytes(np.linspace(0, 1, 4358, dtype="<f4").tobytes())
    with pytest.raises(levrc.InputError, match="images, not voltages"):
        values(tmp_path / name)


@pytest.fixture
def reconstruct(cli):
    Path("lab.yaml").write_text(yaml.safe_dump(description()))
    return lambda *arguments: cli("reconstruct", *QUICK, *arguments)


def drawn(stem):
    return [centre_of(result, 1) for result in levrc.load_results(f"outputs/{stem}.npz")]


@pytest.mark.parametrize("count", [9, 11, 14, 16])
def test_sciospecs_older_headers_and_blank_names(tmp_path, count):
    lines = sciospec([ROD]).split("\r\n")
    (tmp_path / "new.eit").write_text("\n".join(lines))
    (tmp_path / "old.eit").write_text("\n".join([str(count), "2", "", *lines[3:count], *lines[18:]]))
    new, old = (levrc.load(tmp_path / name, setup=SETUP).voltages for name in ("new.eit", "old.eit"))
    assert np.array_equal(new, old, equal_nan=True)


def test_a_folder_is_one_recording_in_the_order_of_its_numbers(reconstruct):
    Path("run.1").mkdir()
    Path("run.1/run.setUp").write_text("Version:2")
    for number, place in {1: None, 2: ROD, 9: -0.5, 10: 0.5j, 11: 0}.items():
        Path(f"run.1/frame{number}.eit").write_text(sciospec([place])[: 3000 if number == 11 else None])
    status, _, errors = reconstruct("run.1/", "--reference-frames", "1:1", "--frames", "2:")
    assert status == 0 and "skipped run.1/frame11.eit" in errors
    assert drawn("run.1") == pytest.approx(PLACES, abs=0.15)
    assert levrc.load_results("outputs/run.1.npz")[2].name == "frame 4"


def test_frames_count_from_one_and_ranges_include_both_ends(reconstruct):
    np.savez("run.npz", v=[EMPTY, EMPTY, *FRAMES], other=FRAMES)
    assert reconstruct("run.npz:v", "--reference-frames", "1:2", "--frames", "3:5:2")[0] == 0
    assert drawn("run-v") == pytest.approx(PLACES[::2], abs=0.15)
    assert values("run.npz:v", frames="3:4", average=True)[0] == pytest.approx(FRAMES[:2].mean(axis=0))
    own = levrc.load("run.npz:v", setup=SETUP, frames="1", reference_frames="4:5")
    other = levrc.load("run.npz:v", "run.npz:other", SETUP, frames="1", reference_frames="2:3")
    assert own.reference.T[own.valid.T] == pytest.approx(FRAMES[1:].mean(axis=0))
    assert np.array_equal(own.reference, other.reference, equal_nan=True)
    assert values("run.npz:v", reference_frames="1:2", average=True)[0] == pytest.approx(np.mean(FRAMES, axis=0))
    for wrong in ("0:2", "2:9", "4:2", "1:5:0", "1-3"):
        status, _, errors = reconstruct("run.npz:v", "--frames", wrong)
        assert status == 2 and wrong in errors


def test_a_bad_frame_of_the_reference_is_left_out_of_its_mean(tmp_path):
    np.save(tmp_path / "rod.npy", FRAMES[0])
    np.save(tmp_path / "empty.npy", [EMPTY, -EMPTY, EMPTY, 0 * EMPTY])
    with pytest.warns(UserWarning, match="empty.npy, frame [24]"):
        read = levrc.load(tmp_path / "rod.npy", tmp_path / "empty.npy", SETUP)
    assert read.reference.T[read.valid.T] == pytest.approx(EMPTY)
