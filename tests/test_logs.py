"""Bare voltages, however a device or a person wrote them down."""

import json
import warnings

import numpy as np
import pytest

import levrc
from tests.lab import ROD, flat, noisy, setup_of, vector

SETUP = setup_of(magnitudes=True)
FRAMES = noisy(abs(np.array([vector(place) for place in (ROD, -0.5, 0.5j)])), 0.002, seed=0).round(6)
NAMES = [f"v{n}" for n in range(1, 209)]
SHUFFLED = np.random.default_rng(0).permutation(208)


def joined(values, separator=","):
    return separator.join(map(str, values))


def each(line, head="", frames=FRAMES):
    """A log with `line(number, frame)` for each frame."""
    return head + "".join(line(number, frame) + "\n" for number, frame in enumerate(frames, start=1))


def block(frame, label="", separator=" "):
    return "\n".join(label.format(n + 1) + joined(row, separator) for n, row in enumerate(frame.reshape(16, 13)))


def padded(frame, filling):
    values = np.full((16, 16), filling, float)
    values[SETUP.protocol.measured(16).T] = frame
    return values.ravel()


REMARKS = ["", "rod 2", '"moved, then stirred"']
LOGS = {
    "labels": each(lambda n, f: f"frame : {joined(f)}"),
    "numbered labels": each(lambda n, f: f"Frame {n}: {joined(f, ', ')},"),
    "a word": each(lambda n, f: f"DATA {joined(f)}"),
    "a word and spaces": each(lambda n, f: f"frame {n} {joined(f, ' ')}"),
    "a sentence's start": each(lambda n, f: f"$EIT,{n},{joined(f)},*5A"),
    "a checksum": each(lambda n, f: f"$EIT,{n},{joined(f)}*{n}F"),
    "printed bytes": each(lambda n, f: str(f"{joined(f)}\r\n".encode())),
    "printed scalars": each(lambda n, f: str(list(f))),
    "a reset": each(lambda n, f: joined(f), "\0\0boot\n"),
    "bars between patterns": each(lambda n, f: block(f, separator=",").replace("\n", "|")),
    "units": each(lambda n, f: joined((f"{v} V" if v > 0.05 else f"{1e3 * v:.3f} mV" for v in f), " ")),
    "real and imaginary": each(lambda n, f: joined(np.c_[0.8 * f, 0.6 * f].ravel())),
    "labview": each(lambda n, f: f"0.{n}\t{joined(f, chr(9))}", "Channels\t208\nSamples" + "\t1" * 208 + "\n"),
    "blocks with numbered lines": each(lambda n, f: block(f, "Inj {}: ")),
    "blocks with a column of counts": each(lambda n, f: block(f, "{},", ",")),
    "blocks with a remark inside": each(lambda n, f: block(f).replace("\n", "\nBattery 3.7 V\n", 1) + "\n"),
    "a serial monitor": each(lambda n, f: f"12:00:0{n}.123 -> {joined(f, ' ')}", "12:00:00.001 -> ADC 2 ready\n"),
    "python's logging": each(lambda n, f: f"2024-03-01 12:00:0{n},512 INFO {f.tolist()}"),
    "dates": each(lambda n, f: f"01.03.2024 12:00:0{n};{joined(f, ';').replace('.', ',')}"),
    "iso times": each(lambda n, f: f"2024-03-01T12:00:0{n}.25Z,{joined(f)}"),
    "seconds": each(lambda n, f: f"{0.05 * n:.2f},{joined(f)}"),
    "uneven seconds": each(lambda n, f: f"{0.021 * n**2:.3f}\t{joined(f, chr(9))}"),
    "milliseconds in brackets": each(lambda n, f: f"[{1013 * n}] {joined(f)}"),
    "a count in brackets": each(lambda n, f: f"({n}),{joined(f)}"),
    "a count in brackets, and spaces": each(lambda n, f: f"({n}) {joined(f, ' ')}"),
    "a count and a time": each(lambda n, f: f"{n},{1.7e9 + n / 20},{joined(f)}"),
    "a temperature last": each(lambda n, f: f"{joined(f)},23.{7 - n}"),
    "both ends": each(lambda n, f: f"{n},{joined(f)},21.5,{37 * n % 11}"),
    "remarks first": each(lambda n, f: f"{REMARKS[n - 1]},{joined(f)}"),
    "remarks second": each(lambda n, f: f"{n},{REMARKS[n - 1]},{joined(f)}"),
    "remarks last": each(lambda n, f: f"{joined(f)},{REMARKS[n - 1]}", joined([*NAMES, "remark"]) + "\n"),
    "remarks last, no names": each(lambda n, f: f"{joined(f, ' ')} {REMARKS[n - 1]}"),
    "comments at the end": each(lambda n, f: f"{joined(f)}  # try {n}"),
    "remarks between": each(lambda n, f: f"Battery: 3.{n} V\n{joined(f)}\nok", "EIT kit v2.1, 16 electrodes, 50 kHz\n"),
    "colours": each(lambda n, f: f"\x1b[32m{joined(f)}\x1b[0m"),
    "json": each(lambda n, f: json.dumps({"t": n / 10, "v": f.tolist()})),
    "keys": each(lambda n, f: joined(f"{name}={value}" for name, value in zip(NAMES, f, strict=True))),
    "complex": each(lambda n, f: joined((f"({value}+0.001j)" for value in f), " ")),
    "names out of order": each(lambda n, f: joined(f[SHUFFLED]), joined(np.array(NAMES)[SHUFFLED]) + "\n"),
    "commented names": each(lambda n, f: joined(f[SHUFFLED]), "# " + joined(np.array(NAMES)[SHUFFLED]) + "\n"),
    "numbers out of order": each(lambda n, f: f"{n},{joined(f[SHUFFLED])}", f"time,{joined(SHUFFLED)}\n"),
    "names in text order": each(
        lambda n, f: f"0.5,{joined(f[np.argsort(NAMES)])},7", f"t (s),{joined(sorted(NAMES))},gain\n"
    ),
    "a remark among the names": each(
        lambda n, f: joined([*f[:99], REMARKS[n - 1], *f[99:]]), joined([*NAMES[:99], "note", *NAMES[99:]]) + "\n"
    ),
    "pandas": each(lambda n, f: f"{n - 1},{joined(f)}", f",{joined(range(208))}\n"),
    "no name for the count": each(lambda n, f: f'"{n}" {joined(f, " ")}', joined(NAMES, " ") + "\n"),
    "blocks": each(lambda n, f: block(f) + "\n"),
    "blocks run together": each(lambda n, f: block(f, separator=";")),
    "blocks with titles": each(lambda n, f: f"--- frame {n}, t = 0.{n} s ---\n{block(f, 'drive {}: ', ',')}"),
    "blocks with counts": each(lambda n, f: f"{n}\n{block(f, '{} ')}"),
    "blocks, double spaced": each(lambda n, f: block(f).replace("\n", "\n\n") + "\n"),
    "numpy's print": each(lambda n, f: np.array2string(f, precision=6)),
    "one value a line": each(lambda n, f: joined(f, "\n"), "voltage\n"),
    "one value a line, marked": each(lambda n, f: f"Frame {n}\n" + joined(f, "\n").replace(".", ",")),
    "one labelled value a line": each(lambda n, f: joined((f"V[{i}] = {v} V" for i, v in enumerate(f)), "\n")),
    "one counted value a line": each(lambda n, f: joined((f"{i},{v}" for i, v in enumerate(f)), "\n")),
    "one line": joined(FRAMES.ravel()),
    "columns": each(lambda n, row: joined(row), frames=FRAMES.T),
    "columns with names": each(lambda n, row: f"{n},{joined(row)}", "channel,left,right,top\n", FRAMES.T),
    "columns with times": each(lambda n, row: joined(row), "0.1,0.2,0.3\n", FRAMES.T),
    "columns out of order": each(lambda n, row: f"v{SHUFFLED[n - 1]},{joined(row)}", frames=FRAMES.T[SHUFFLED]),
    "padded with zeros": each(lambda n, f: joined(padded(f, 0))),
    "padded with junk, in columns": each(lambda n, row: joined(row), frames=np.array([padded(f, 9) for f in FRAMES]).T),
}


def read(folder, text, setup=SETUP, **options):
    (folder / "log.txt").write_text(text)
    with warnings.catch_warnings(record=True, action="always") as caught:
        frames = levrc.load_frames(folder / "log.txt", setup=setup, **options)
    return abs(np.array([flat(frame.real()) for frame in frames])), " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("style", LOGS)
def test_a_log_gives_its_frames(tmp_path, style):
    frames, said = read(tmp_path, LOGS[style])
    assert frames == pytest.approx(FRAMES) and not said


@pytest.mark.parametrize("style", [style for style in LOGS if "columns" not in style and style != "one line"])
def test_a_cut_last_frame_is_named_and_the_others_are_kept(tmp_path, style):
    frames, said = read(tmp_path, LOGS[style][: int(0.9 * len(LOGS[style]))])
    assert frames == pytest.approx(FRAMES[:2]) and "frame 3" in said


@pytest.mark.parametrize(
    "style",
    ["labels", "a word", "a serial monitor", "seconds", "blocks", "blocks with titles", "blocks with numbered lines"],
)
def test_so_is_a_first_frame_that_began_before_the_log(tmp_path, style):
    frames, said = read(tmp_path, LOGS[style][500:])
    assert frames == pytest.approx(FRAMES[1:]) and "frame 1" in said


@pytest.mark.parametrize("style", ["labels", "seconds", "a count and a time", "a temperature last", "both ends"])
def test_one_frame_is_enough_to_find_the_voltages_on_its_line(tmp_path, style):
    assert read(tmp_path, LOGS[style].split("\n")[0])[0] == pytest.approx(FRAMES[:1])


def test_whole_numbers_on_either_side_of_a_comma_are_two(tmp_path):
    counts = np.round(9000 * FRAMES[:2])
    assert read(tmp_path, each(lambda n, row: joined(row.astype(int)), frames=counts.T))[0] == pytest.approx(counts)


SPOILT = {
    "'ovf' is not a number": [*FRAMES[1, :50], "OVF", *FRAMES[1, 51:]],
    "207 values": FRAMES[1, 1:],
    "416 values": np.tile(FRAMES[1], 2),
    "unlike the other frames": np.random.default_rng(0).random(208),
    "infinite": [*FRAMES[1, :50], "inf", *FRAMES[1, 51:]],
    "": np.zeros(208),
}


@pytest.mark.parametrize("cause", SPOILT)
def test_a_bad_frame_is_named_and_keeps_its_number(tmp_path, cause):
    text = each(lambda n, f: joined(f), frames=[FRAMES[0], SPOILT[cause], FRAMES[2]])
    frames, said = read(tmp_path, text)
    assert frames == pytest.approx(FRAMES[::2]) and "frame 2" in said and cause in said
    assert read(tmp_path, text, frames="3")[0] == pytest.approx(FRAMES[2:])
    assert read(tmp_path, text, average=True)[0][0] == pytest.approx(FRAMES[::2].mean(axis=0))


@pytest.mark.parametrize("columns", [False, True])
@pytest.mark.parametrize(("decimals", "cell"), [(6, "%s"), (0, "%s"), (0, '"%s"'), (0, " %s")])
def test_a_spreadsheets_brackets_are_minus_signs(tmp_path, columns, decimals, cell):
    frames = np.round([vector(place, drive_skip=7) * 10 ** (6 - decimals) for place in (ROD, None)], decimals)
    cells = np.where(frames < 0, np.char.mod(f"(%.{decimals}f)", -frames), np.char.mod(f"%.{decimals}f", frames))
    np.savetxt(tmp_path / "sheet.csv", cells.T if columns else cells, cell, ",")
    found = levrc.load_frames(tmp_path / "sheet.csv", setup=setup_of(drive_skip=7))
    assert np.array([flat(frame) for frame in found]) == pytest.approx(frames, abs=1e-6)


def test_a_column_whose_commas_may_mark_thousands_is_refused(tmp_path):
    with pytest.raises(levrc.InputError, match="thousands mark"):
        read(tmp_path, "".join(f'" {1e6 * value:,.0f} "\n' for value in FRAMES[0]))


def test_a_value_lost_from_a_stream_costs_its_own_frame(tmp_path):
    frames, said = read(tmp_path, joined(np.delete(FRAMES, 300), "\n"))
    assert frames == pytest.approx(FRAMES[::2]) and "frame 2" in said


def test_counts_show_where_a_rotating_log_began(tmp_path):
    frames = abs(np.array([vector(place, order="rotating") for place in (ROD, -0.5, 0.5j)]))
    lines = each(lambda n, f: block(f, "Inj {}: "), frames=frames).split("\n")
    read_frames, _ = read(tmp_path, "\n".join(lines[4:37]), setup_of(order="rotating", magnitudes=True))
    assert read_frames == pytest.approx(abs(vector(-0.5))[None])


def test_a_log_that_ends_inside_a_number(tmp_path):
    counts = np.round(2e4 * FRAMES).astype(int)
    text = each(lambda n, f: joined(f), frames=counts)
    assert read(tmp_path, text[:-1])[0] == pytest.approx(counts)
    frames, said = read(tmp_path, text[:-3])
    assert frames == pytest.approx(counts[:2]) and "cut off" in said


def test_a_bad_cell_costs_only_its_column(tmp_path):
    frames, said = read(tmp_path, LOGS["columns with names"].replace(str(FRAMES[1, 50]), "#DIV/0!"))
    assert frames == pytest.approx(FRAMES[::2]) and "frame 2" in said


def test_a_dead_last_channel_does_not_let_the_time_pass_for_a_voltage(tmp_path):
    assert read(tmp_path, each(lambda n, f: f"{n / 20},{joined(f[:-1])},"))[0] == pytest.approx(FRAMES[:, :-1])


def test_a_block_that_lost_a_line_does_not_shift_the_next(tmp_path):
    lines = LOGS["blocks"].split("\n")
    frames, said = read(tmp_path, "\n".join(lines[:20] + lines[21:]))
    assert frames == pytest.approx(FRAMES[::2]) and "frame 2" in said


@pytest.mark.parametrize("count", [13, 16, 208])
def test_the_values_settle_what_the_shape_leaves_open(tmp_path, count):
    frames = noisy(np.resize(FRAMES, (count, 208)), 0.002, seed=1)
    for matrix in (frames, frames.T):
        assert read(tmp_path, each(lambda n, row: joined(row), frames=matrix))[0] == pytest.approx(frames)


def test_where_they_do_not_it_is_refused(tmp_path):
    evened = np.random.default_rng(0).uniform(0.9, 1.1, 209)
    with pytest.raises(levrc.InputError, match=r"1 × 209.* 208 values a frame"):
        read(tmp_path, joined(evened))


def test_names_without_numbers_must_be_those_of_the_reference(tmp_path):
    names = [f"d{drive}m{pair}" for drive in range(16) for pair in range(13)]
    (tmp_path / "empty.txt").write_text(f"{joined(names)}\n{joined(abs(vector()))}\n")
    text = each(lambda n, f: joined(f))
    assert read(tmp_path, f"{joined(names)}\n{text}", reference=tmp_path / "empty.txt")[0] == pytest.approx(FRAMES)
    with pytest.raises(levrc.InputError, match=r"value 1 is named 'd0m1', but .* is 'd0m0'"):
        read(tmp_path, f"{joined([names[1], names[0], *names[2:]])}\n{text}", reference=tmp_path / "empty.txt")


def test_names_that_repeat_or_change_are_refused(tmp_path):
    with pytest.raises(levrc.InputError, match="named 'v2'"):
        read(tmp_path, each(lambda n, f: joined(f), joined(["v2", *NAMES[1:]]) + "\n"))
    with pytest.raises(levrc.InputError, match="line 5 names the columns in another order"):
        read(tmp_path, LOGS["names out of order"] + each(lambda n, f: joined(f), joined(NAMES) + "\n"))
