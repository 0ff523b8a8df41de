import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import levrc
from levrc.formats.containers.text import decimal_marks, parse_number
from tests.support import disc, table_rows, with_rod

SETUP = disc(8)
ROD = with_rod(SETUP)
HEADER = ["source", "sink", "plus", "minus", "current", "voltage"]


def image(measurement):
    return np.nan_to_num(levrc.reconstruct(measurement, "calderon", pixels=16).contrast)


def text_of(rows, header=HEADER, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in [header, *rows])


def test_a_table_gives_the_image_of_the_native_data(tmp_path):
    (tmp_path / "data.csv").write_text(text_of(table_rows(ROD)))
    (tmp_path / "empty.csv").write_text(text_of(table_rows(ROD, ROD.reference)[::-1]))
    assert np.allclose(image(levrc.load(tmp_path / "data.csv", tmp_path / "empty.csv", SETUP)), image(ROD), atol=1e-6)


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    style=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", "."), ("  ", ",")]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Cuve n° 2, mardi\n", "PK run\n\n", "# source,sink,plus,minus,current,voltage\n"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    milli=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_a_table_reads_alike_however_it_was_saved(tmp_path_factory, encoding, style, ending, title, case, milli, seed):
    folder, rng = tmp_path_factory.mktemp("table"), np.random.default_rng(seed)
    (folder / "clean.csv").write_text(text_of(table_rows(ROD)))
    factor, header = (1e3, [*HEADER[:4], "current (mA)", "voltage [mV]"]) if milli else (1, HEADER)
    rows = [(*row[:4], factor * row[4], factor * row[5]) for row in table_rows(ROD)]
    rows = [(row[1], row[0], *row[2:5], -row[5]) if rng.random() < 0.3 else row for row in rows]
    columns = rng.permutation(6)
    rows = [[str(rows[n][c]).replace(".", style[1]) for c in columns] for n in rng.permutation(len(rows))]
    text = title + text_of(rows, [case(header[c]) for c in columns], style[0])
    (folder / "saved.txt").write_bytes(text.replace("\n", ending).encode(encoding))
    clean, saved = (levrc.load(folder / name, setup=SETUP) for name in ("clean.csv", "saved.txt"))
    assert np.allclose(saved.currents, clean.currents) and np.allclose(saved.voltages, clean.voltages)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,sink,plus,minus,curent,voltage\n1,2,3,4,1,1\n", "Is 'curent' meant"),
        ("source,sink,plus,minus,current,voltage\n0,1,2,3,1,1\n", "line 2: electrodes must be numbered from 1"),
        ("source,sink,plus,minus,current,voltage\n1,2,3,4,1,1\n1,2,4\n", "line 3 has 3 cells"),
        ("source,sink,plus,minus,current,voltage\n1,2,3,4,0,001,0,5\n", "decimal commas"),
        ("source,sink,plus,minus,current,voltage (kg)\n1,2,3,4,1,1\n", "unit of column"),
        ("source,sink,plus,minus,current,voltage\n1,2,3,4,1,OVER\n", "line 2: 'over' is not a number"),
        ("source\tsink\tplus\tminus\tcurrent\tvoltage\n1\t2\t3\t4\t1\t1,234\n", "decimal mark or a thousands mark"),
        ("1," * 40 + "#DIV/0!" + ",1" * 23, "line 1: '#div/0!' is not a number"),
        ("1,2,3\n", "has 64 values a frame"),
        ("Dear diary\n", "neither numbers nor a table"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "data.csv").write_text(text)
    with pytest.raises(levrc.InputError, match=rf"data\.csv: .*{message}"):
        levrc.load(tmp_path / "data.csv", setup=SETUP)


def test_a_frame_column_gives_a_stack_and_a_time_column_is_not_averaged(tmp_path):
    rows = [
        (*row, frame) for frame, values in [(10, ROD.voltages), (9, ROD.reference)] for row in table_rows(ROD, values)
    ]
    for name in ("frame", "time"):
        (tmp_path / f"{name}.csv").write_text(text_of(rows, [*HEADER, name]))
    (tmp_path / "rod.csv").write_text(text_of(table_rows(ROD)))
    _, second = levrc.load_frames(tmp_path / "frame.csv", setup=SETUP)
    assert np.allclose(second.voltages, levrc.load(tmp_path / "rod.csv", setup=SETUP).voltages)
    with pytest.raises(levrc.InputError, match="Add a column `frame`"):
        levrc.load_frames(tmp_path / "time.csv", setup=SETUP)


@pytest.mark.parametrize("start", ["", "# -"])
def test_units_may_stand_in_a_row_of_their_own(tmp_path, start):
    rows = [(*row[:5], 1e3 * row[5]) for row in table_rows(ROD)]
    (tmp_path / "data.csv").write_text(text_of([[start, "", "", "", "A", "mV"], *rows]))
    assert np.nanmax(abs(levrc.load(tmp_path / "data.csv", setup=SETUP).voltages)) == pytest.approx(ROD.voltages.max())


def test_the_letters_of_four_point_measurement_name_the_columns(tmp_path):
    (tmp_path / "letters.csv").write_text(text_of(table_rows(ROD), ["A", "B", "M", "N", "I (A)", "V"]))
    (tmp_path / "words.csv").write_text(text_of(table_rows(ROD)))
    letters, words = (levrc.load(tmp_path / name, setup=SETUP) for name in ("letters.csv", "words.csv"))
    assert np.array_equal(letters.voltages, words.voltages)


def test_other_cells_settle_what_a_comma_means():
    assert parse_number("1,234", decimal_marks(["1,234", "0,5"], "\t"), 1) == 1.234
    assert parse_number("1,234", decimal_marks(["1,234", "0.5"], "\t"), 1) == 1234


def test_a_bad_frame_does_not_cost_a_table_the_others(tmp_path):
    rows = [[frame, *row] for frame in range(1, 5) for row in table_rows(ROD)]
    rows[70][-1] = "OVER"
    (tmp_path / "frames.csv").write_text(text_of(rows[:-9], ["frame", *HEADER]))
    with pytest.warns(UserWarning, match="frame 2: line 72: 'over'|frame 4: it was cut off") as said:
        frames = levrc.load_frames(tmp_path / "frames.csv", setup=SETUP)
    assert [frame.name[-1] for frame in frames] == ["1", "3"] and len(said) == 2


def device_vector(potentials, skip, rotating, driven):
    """What a device with adjacent measurement sends, written out from the manual's description."""
    count, values = len(potentials), []
    for source in range(count):
        for step in range(count):
            plus = (source * rotating + step) % count
            pair = [plus, (plus + 1) % count]
            if driven or not {*pair} & {source, (source + 1 + skip) % count}:
                values.append(potentials[pair[0], source] - potentials[pair[1], source])
    return np.array(values)


@pytest.mark.parametrize("rotating", [False, True])
@pytest.mark.parametrize(("skip", "driven", "magnitudes"), [(0, False, False), (0, True, True), (2, False, False)])
def test_bare_vectors_follow_the_named_protocol(tmp_path, skip, rotating, driven, magnitudes):
    potentials = with_rod(disc(8, {"drive_skip": skip, "measure": "electrodes"})).voltages
    protocol = {"drive_skip": skip, "include_driven": driven, "magnitudes": magnitudes, "voltage_unit": 1e-3}
    setup = disc(8, protocol | {"order": "rotating" if rotating else "fixed"})
    vector = 1e3 * device_vector(potentials, skip, rotating, driven)
    np.savetxt(tmp_path / "column.txt", abs(vector) if magnitudes else vector)
    read = levrc.load(tmp_path / "column.txt", setup=setup)
    assert np.allclose(read.voltages, with_rod(setup).voltages, equal_nan=True)


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (", ", "."), (";", ","), ("\t", "."), (" ", ",")])
def test_each_row_is_a_frame(tmp_path, separator, mark):
    frames = [ROD.voltages, ROD.reference, ROD.voltages]
    rows = [[str(value).replace(".", mark) for value in frame.T.ravel()] for frame in frames]
    (tmp_path / "frames.csv").write_text(text_of(rows, [f"ch{n}" for n in range(64)], separator))
    assert np.allclose([frame.voltages for frame in levrc.load_frames(tmp_path / "frames.csv", setup=SETUP)], frames)
    with pytest.raises(levrc.InputError, match="3 frames"):
        levrc.load(tmp_path / "frames.csv", setup=SETUP)
