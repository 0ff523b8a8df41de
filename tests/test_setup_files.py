import numpy as np
import pytest

import levrc
from levrc.formats.setups.file import BUILT_IN, describe_setup, parse_setup
from tests.support import ROOT, centre_of, steps, with_rod

CLEAN = """name: cuve é
outline:
  shape: disc
  radius: 0.1
electrodes:
  count: 16
  width: 0.01
  first_angle: 90
  direction: clockwise
"""


def load(folder, text, encoding="utf-8"):
    (folder / "tank.yaml").write_bytes(text.encode(encoding))
    return levrc.load_setup(folder / "tank.yaml")


def test_electrodes_start_and_run_as_written(tmp_path):
    assert np.allclose(load(tmp_path, CLEAN).electrodes.points[[0, 4, 8]], [1j, 1, -1j])


def test_the_papers_electrodes_wrap_the_corners():
    assert np.allclose(levrc.load_setup("square32").electrodes.points[[0, 4, 12]], [1, 1 + 1j, -1 + 1j])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-16"),
        (CLEAN, "cp1252"),
        (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
        (CLEAN.replace("  ", "\t"), "utf-8"),
        (CLEAN.replace("0.", "0,"), "utf-8"),
        (CLEAN.replace("0.01", "1e-2").replace("count: ", "count:"), "utf-8"),
        (
            "# new\nOur tank\n\n" + CLEAN.replace("first_angle", "First Angle").replace("clockwise", "Clockwise"),
            "utf-8",
        ),
    ],
)
def test_a_setup_reads_alike_however_it_was_saved(tmp_path, text, encoding):
    assert load(tmp_path, text, encoding) == load(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("width", "widht", "unknown electrodes key 'widht'. Did you mean 'width'"),
        ("outline", "outlin", "Did you mean 'outline'"),
        ("name", "height = 0.05\nname", "not valid YAML"),
        ("disc", "disk", "Did you mean 'disc'"),
        ("0.01", "0.05", "overlap"),
        ("0.01", "10 mm", "plain number"),
        ("0.1\n", "-1\n", "must be positive"),
        ("16", "100000", "from 4 to 128"),
        ("count: 16", "count: 16\n  count: 8", "given twice"),
        ("name", "pixels: 100000\nname", "from 8 to 1024"),
        ("name", "format_version: 99\nname", "Upgrade levrc"),
        ("cuve é", "!!python/object/apply:os.getcwd []", "one line of text"),
        ("disc\n  radius: 0.1", "polygon\n  vertices: [[0, 0], [1, 1], [1, 0], [0, 1]]", "crosses itself"),
    ],
)
def test_a_faulty_setup_is_refused_with_its_cause(tmp_path, old, new, message):
    with pytest.raises(levrc.InputError, match=rf"tank\.yaml: .*{message}"):
        load(tmp_path, CLEAN.replace(old, new))


@pytest.mark.parametrize("source", [*BUILT_IN, ROOT / "examples" / "chest.yaml"])
def test_a_described_setup_reads_back(source):
    setup = levrc.load_setup(source)
    again = parse_setup(describe_setup(setup))
    assert np.allclose(again.electrodes.points, setup.electrodes.points)
    assert np.allclose(again.electrodes.widths, setup.electrodes.widths)
    assert (again.protocol, again.height, again.name) == (setup.protocol, setup.height, setup.name)


@pytest.mark.parametrize("method", ["calderon", "tikhonov"])
def test_methods_without_a_network_work_on_a_polygon_at_once(method):
    measurement = with_rod(levrc.load_setup(ROOT / "examples" / "chest.yaml"), place=0.45 + 0.1j)
    assert abs(centre_of(levrc.reconstruct(measurement, method, **steps(method, 4)), 1) - (0.45 + 0.1j)) < 0.1


def test_a_network_refuses_a_setup_that_it_was_not_trained_for():
    with pytest.raises(levrc.InputError, match="levrc train experiment=device"):
        levrc.reconstruct(with_rod(levrc.load_setup(ROOT / "examples" / "chest.yaml")), "levr-c")
