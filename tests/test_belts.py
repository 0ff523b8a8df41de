"""The files of chest devices."""

from pathlib import Path

import numpy as np
import pytest

import levrc
from levrc.formats.load import open_frames
from tests.chest import AFTER_DRIVE, CHANNEL, PATTERN, Chest, draeger, goe_mf, sheffield

FRAMES = Chest(seconds=0.2).frames()
WRITERS = {"a.get": goe_mf, "a.RAW": sheffield, "a.eit": draeger, "renamed.dat": draeger}
WRITERS["old.get"] = lambda frames: b"---Draeger EIT-Software---\r\nName: Xyz\r\n\r\n\r\n" + goe_mf(frames)


def magnitudes(path):
    return np.array([abs(frame.voltages[CHANNEL, PATTERN]) for frame in levrc.load_frames(path, setup="chest16")])


@pytest.mark.parametrize("name", WRITERS)
def test_every_value_changes_as_it_did_in_the_body(tmp_path, name):
    (tmp_path / name).write_bytes(WRITERS[name](FRAMES))
    read, taken = magnitudes(tmp_path / name), AFTER_DRIVE | (name != "a.RAW")
    assert np.allclose((read / read[0])[:, taken], (FRAMES / FRAMES[0])[:, taken]) and np.isnan(read[:, ~taken]).all()


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_gives_its_whole_frames(tmp_path, name):
    (tmp_path / name).write_bytes(WRITERS[name](FRAMES)[:-100])
    with pytest.warns(UserWarning, match="cut short inside frame 5"):
        assert len(magnitudes(tmp_path / name)) == 4


def test_goe_mfs_fast_mode_and_its_rate(tmp_path):
    (tmp_path / "a.get").write_bytes(goe_mf(FRAMES * AFTER_DRIVE))
    (tmp_path / "a.prl").write_text("Protokoll\r\nFramerate = 12,5 per second\r\n", "utf-16")
    assert np.isfinite(magnitudes(tmp_path / "a.get")).sum() == 5 * 104
    assert open_frames(tmp_path / "a.get", setup="chest16").rate == 12.5


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.eit", draeger(FRAMES, version=31), "format 31"),
        ("a.eit", draeger(FRAMES)[:3000], "before its first frame"),
        ("photo.raw", np.random.default_rng(0).bytes(20 * 416), "not the voltages of a Sheffield"),
    ],
    ids=["format", "no frame", "other bytes"],
)
def test_what_cannot_be_read_is_named(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(levrc.InputError, match=words):
        levrc.load_frames(tmp_path / name, setup="chest16")


def test_a_patients_name_reaches_no_output(cli):
    Path("Xyzzy.eit").write_bytes(draeger(Chest(rate=5, seconds=10).frames(), rate=5, name="Xyzzy"))
    commands = [["lungs"], ["inspect"], ["reconstruct", "--method", "greit", "--frames", "1:3"]]
    runs = [cli(*command, "Xyzzy.eit", "--out", command[0]) for command in commands]
    assert [status for status, _, _ in runs] == [0, 0, 0]
    assert not any(b"Xyzzy" in path.read_bytes() for path in Path().glob("*/*.*") if path.name[0] != ".")
    assert not any("Xyzzy" in str(member) for member in np.load("reconstruct/Xyzzy.npz").values())


@pytest.mark.parametrize(("name", "count", "rate"), [("ID_SC_10_60.eit", 60, 20), ("P04P-1016.get", 220, 13)])
def test_real_files_keep_reciprocity(shared, name, count, rate):
    """A wrong order or offset would break it."""
    frames = open_frames(shared / "lungs" / name, setup="chest16")
    usual = frames.usual()
    assert (len(frames), frames.rate) == (count, rate)
    assert np.nanmedian(abs(usual / usual.T - 1)) < 0.05
