"""Other labs' real recordings, and small awkward inputs that another program made."""

import numpy as np
import pytest

import levrc
from tests.lab import ROD, setup_of, shows_only
from tests.support import ROOT, centre_of, objects

pytestmark = pytest.mark.slow

PADDED = setup_of(magnitudes=True)


@pytest.mark.parametrize(
    ("name", "reference", "setup", "frames"),
    [
        ("noisy_rod.txt", "noisy_rod_empty.txt", "adj", 1),
        ("gains.txt", "gains_empty.txt", "adj", 1),
        ("scale5.txt", "empty.txt", "adj", 1),
        ("zeros256.txt", "zeros256_empty.txt", "adj", 1),
        ("zeros256.txt", "zeros256_empty.txt", "adj256", 1),
        ("opp_signed.txt", "opp_signed_empty.txt", "opp", 1),
        ("eight.txt", "eight_empty.txt", "eight", 1),
        ("two_arrays.mat:v_moving", "two_arrays.mat:v_empty", "adj", 3),
        ("groups.h5", "empty.txt", "adj", 1),
        ("columns.mat", "empty.txt", "adj", 3),
        ("columns.csv", "empty.txt", "adj", 3),
        ("labelled.txt", "empty.txt", "adj", 2),
        ("blocks.txt", "empty.txt", "adj", 2),
        ("frame_rod.eit", "frame_empty.eit", "single", 1),
    ],
)
def test_awkward_files_show_the_rod(shared, name, reference, setup, frames):
    folder = shared / "awkward"
    read = levrc.load_frames(folder / name, folder / reference, folder / f"{setup}.yaml")
    assert len(read) == frames and shows_only(levrc.reconstruct(read[0]), (1, ROD), within=0.15)


def test_a_workbook_equals_its_csv(shared):
    tank = ROOT / "examples" / "tank.yaml"
    ours = levrc.load(tank.with_name("rod.csv"), tank.with_name("empty.csv"), tank)
    theirs = levrc.load(shared / "awkward/rod.xlsx", shared / "awkward/empty.xlsx", tank)
    assert np.allclose(ours.voltages - ours.reference, theirs.voltages - theirs.reference, equal_nan=True)


def montreal(shared, name, frames):
    file = shared / "montreal" / "montreal_data_1995.mat"
    read = levrc.load_frames(f"{file}:zc_{name}", f"{file}:zc_h_{name}", PADDED, frames=frames)
    results = [levrc.reconstruct(frame) for frame in read]
    assert all(len(objects(result, 1)) == 1 and not objects(result, 2) for result in results)
    return np.array([centre_of(result, 1) for result in results])


def test_montreals_rod_circles(shared):
    places = montreal(shared, "demo3", "1:99:14")
    turns = np.diff(np.unwrap(np.angle(places)))
    assert abs(turns.sum()) > 1.5 * np.pi and abs(places).min() > 0.4


def test_montreals_rod_crosses_a_diameter(shared):
    places = montreal(shared, "demo4", "1:33:8")
    direction = (places[-1] - places[0]) / abs(places[-1] - places[0])
    along = places / direction
    assert np.ptp(along.real) > 1.2 and abs(along.imag).max() < 0.2


@pytest.mark.parametrize(("number", "label"), [(21, 1), (22, 2)])
def test_ottawas_glass_and_metal(shared, number, label):
    file = shared / "ottawa" / "ottawa_2dphantom_data_2008.mat"
    result = levrc.reconstruct(levrc.load(f"{file}:phantomdata_{number}", f"{file}:phantomdata_20", PADDED))
    ((_, mask),) = objects(result, label)
    assert not objects(result, 3 - label) and mask.sum() < np.isfinite(result.contrast).sum() / 3


@pytest.mark.parametrize(("number", "places"), [(1, [0]), (2, [7j]), (3, [7j, 7])])
def test_golf_balls_in_a_deep_pail(shared, number, places):
    file = shared / "pails" / "one_ring.mat"
    result = levrc.reconstruct(levrc.load(f"{file}:vvAvg{number}", f"{file}:vvRef", file.with_name("flat.yaml")))
    assert shows_only(result, *((1, centimetres / 15) for centimetres in places), within=3.5 / 15)
