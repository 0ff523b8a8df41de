"""A damaged file either still reads or raises InputError with its name. Nothing else may escape."""

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import levrc
from tests.chest import Chest, draeger, goe_mf, sheffield
from tests.support import ROOT, disc, disc_description, table_rows
from tests.test_binary_formats import NATIVE, ROD, SETUP, eidors_variables, save_v5
from tests.test_recordings import save_hdf5, save_ods, save_xls, save_xlsx, sciospec
from tests.test_text_formats import text_of

pytestmark = pytest.mark.slow

VECTOR = ROD.voltages.T[ROD.valid.T]
LINE = ", ".join(f"{value:.4g}" for value in VECTOR)
BELT = Chest(seconds=0.1).frames()
SETUPS = {"frame": disc(), "chest": None, "live": None}
WRITERS = {
    "native.npz": lambda path: levrc.save(ROD, path),
    "vector.npy": lambda path: np.save(path, VECTOR),
    "native.mat": lambda path: savemat(path, NATIVE),
    "eidors.mat": lambda path: save_v5(path, eidors_variables()),
    "table.csv": lambda path: path.write_text(text_of(table_rows(ROD))),
    "frames.txt": lambda path: np.savetxt(path, [VECTOR] * 2),
    "serial.log": lambda path: path.write_text("".join(f"12:00:0{n} -> f {n}: {LINE}, ok\n" for n in range(3))),
    "named.csv": lambda path: path.write_text(text_of([[n, *VECTOR] for n in range(2)], ["t", *range(40)])),
    "blocks.txt": lambda path: path.write_text("".join(f"frame {n}\n{VECTOR.reshape(8, 5)}\n" for n in range(2))),
    "columns.csv": lambda path: np.savetxt(path, np.c_[VECTOR, VECTOR], "%.4g", ","),
    "groups.h5": lambda path: save_hdf5(path, {"data/v": VECTOR}),
    "frame.eit": lambda path: path.write_text(sciospec([None])),
    "book.xlsx": lambda path: save_xlsx(path, {"Data": [VECTOR.tolist()]}),
    "book.xls": lambda path: save_xls(path, {"Data": [VECTOR.tolist()]}),
    "book.ods": lambda path: save_ods(path, {"Data": [VECTOR.tolist()]}),
    "chest.get": lambda path: path.write_bytes(goe_mf(BELT)),
    "chest.RAW": lambda path: path.write_bytes(sheffield(BELT)),
    "chest.eit": lambda path: path.write_bytes(draeger(BELT)),
    "live.frames": lambda path: path.write_bytes((ROOT / "tests" / "fixtures" / "v1" / "live.frames").read_bytes()),
    "setup.yaml": lambda path: path.write_text(yaml.safe_dump(disc_description())),
}
TOKENS = [b"", b",", b";", b"\n", b"-", b"nan", b"1e999", b'"', b"[", b"{", b": ", b"*a", b"\0", b"\xff\xff\xff\x7f"]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(TOKENS) | st.binary(max_size=4), st.booleans()),
    min_size=1,
    max_size=4,
)


@pytest.fixture(scope="module", autouse=True)
def few_other_setups():
    """A damaged file is also held against other numbers of electrodes. Trying all 59 would be most of the time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("levrc.formats.bare.guess.COUNTS", (8, 16))
        yield


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=30)
@given(edits=EDITS, keep=st.just(1.0) | st.floats(0, 1))
def test_damaged_files(tmp_path_factory, name, edits, keep):
    path = tmp_path_factory.getbasetemp() / name
    WRITERS[name](path)
    content = bytearray(path.read_bytes())
    for place, length, token, overwrite in edits:
        start = int(place**2 * len(content))  # headers are the likeliest to confuse
        content[start : start + (len(token) if overwrite else length)] = token
    path.write_bytes(content[: int(keep * len(content))])
    try:
        if name.endswith("yaml"):
            assert len(levrc.load_setup(path).electrodes) >= 4
        else:
            assert all(frame.valid.any() for frame in levrc.load_frames(path, setup=SETUPS.get(path.stem, SETUP)))
    except levrc.InputError as error:
        assert name in str(error)
