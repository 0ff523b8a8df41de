"""A damaged file either still reads or raises InputError with its name. Nothing else may escape."""

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import levrc
from tests.support import disc_description, table_rows
from tests.test_binary_formats import NATIVE, ROD, SETUP, eidors_variables, save_v5
from tests.test_text_formats import text_of

WRITERS = {
    "native.npz": lambda path: levrc.save(ROD, path),
    "vector.npy": lambda path: np.save(path, ROD.voltages.T[ROD.valid.T]),
    "native.mat": lambda path: savemat(path, NATIVE),
    "eidors.mat": lambda path: save_v5(path, eidors_variables()),
    "table.csv": lambda path: path.write_text(text_of(table_rows(ROD))),
    "frames.txt": lambda path: np.savetxt(path, [ROD.voltages.T[ROD.valid.T]] * 2),
    "setup.yaml": lambda path: path.write_text(yaml.safe_dump(disc_description())),
}
TOKENS = [b"", b",", b";", b"\n", b"-", b"nan", b"1e999", b'"', b"[", b"{", b": ", b"*a", b"\0", b"\xff\xff\xff\x7f"]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(TOKENS) | st.binary(max_size=4), st.booleans()),
    min_size=1,
    max_size=4,
)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=150)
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
            assert all(frame.valid.any() for frame in levrc.load_frames(path, setup=SETUP))
    except levrc.InputError as error:
        assert name in str(error)
