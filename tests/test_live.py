"""`levrc live`, as a process of its own, with devices that the tests play."""

import json
import os
import re
import signal
import subprocess
import sys
import tty
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import levrc
from levrc.errors import InputError
from levrc.live.lines import LineReader
from tests.lab import ROD, description, flat, noisy, setup_of, vector
from tests.support import LEVRC, centre_of, wait_until

pytestmark = pytest.mark.slow


def line(place=None, seed=0, factors=1):
    return ",".join(f"{value:.6g}" for value in noisy(vector(place) * factors, 1e-3, seed)).encode() + b"\r\n"


class Live:
    def __init__(self, source, folder, **keys):
        (folder / "lab.yaml").write_text(str(description() | {"pixels": 32} | keys))
        self.folder, self.log = folder, folder / "log"
        with self.log.open("w") as log:
            command = [*LEVRC, "live", source, "--setup", "lab.yaml", "--port", "0"]
            self.process = subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=log, stderr=log)

    @property
    def port(self):
        self.wait_to_say("Open http")
        return int(re.search(r"127\.0\.0\.1:(\d+)", self.log.read_text())[1])

    def wait_to_say(self, words, times=1):
        wait_until(lambda: self.log.read_text().count(words) >= times, self.process)

    def socket(self, **options):
        return connect(f"ws://127.0.0.1:{self.port}/frames", proxy=None, **options)

    def wait_for_status(self, words):
        with self.socket() as socket:
            wait_until(lambda: socket.send("next") or words in json.loads(socket.recv())["status"], self.process)

    def saved(self):
        (path,) = self.folder.glob("outputs/*.frames")
        return levrc.load_frames(path)


@pytest.fixture
def live(tmp_path):
    started = []
    yield lambda source, **keys: started.append(Live(source, tmp_path, **keys)) or started[-1]
    for each in started:
        each.process.kill()
        each.process.communicate()


class Device:
    """A pseudo-terminal, under a name that stays when it is plugged in again."""

    def __init__(self, name):
        self.name, (self._ours, self._theirs) = name, os.openpty()
        tty.setraw(self._theirs)
        name.symlink_to(os.ttyname(self._theirs))

    def send(self, content):
        while content:
            content = content[os.write(self._ours, content) :]

    def unplug(self):
        self.name.unlink()
        os.close(self._ours)
        os.close(self._theirs)


def test_a_browser_shows_what_a_serial_port_sends(live, browser, tmp_path):
    program = live("port")
    browser.get(f"http://127.0.0.1:{program.port}/")

    def wait_for(words):
        browser.wait_for(lambda: words in " ".join(browser.texts("#status, .position, .own-warnings")))

    wait_for("waiting for port")
    device = Device(tmp_path / "port")
    wait_for("reading port")
    device.send(b"booting\r\n" + line()[700:] + line() + line(ROD, 1)[:500] + b"\r\n" + line(ROD, 2))
    wait_for("frame 3")  # the cut one keeps its place
    assert np.argmin(browser.redness()) == 1 and "2 bad" in browser.part("#status").text

    device.unplug()
    wait_for("waiting for port")
    browser.part("#reference").click()
    wait_for("the reference is frame 3")
    assert browser.part(".position").text.startswith("frame 3")
    device = Device(tmp_path / "port")
    wait_for("reading port")
    device.send(line(seed=3))
    wait_for("frame 4")
    assert np.argmax(browser.redness()) == 1  # the rod's going is a rise of conductivity

    channel, pattern = setup_of().protocol.recording_order(16)
    device.send(line(ROD, 4, np.where(np.isin(channel, [4, 5]) | np.isin(pattern, [4, 5]), 1.5, 1)))
    wait_for("electrode 6 looks dead or loose, so it was left out")
    assert browser.errors() == []
    browser.get("about:blank")
    device.unplug()


def test_neither_a_slow_page_nor_a_kill_loses_a_frame(live):
    program = live("-")
    with program.socket() as slow:
        program.process.stdin.write(line() + b"".join(line(ROD, seed) for seed in range(499)))
        program.process.stdin.flush()
        program.wait_for_status("500 frames saved")
        slow.send("next")
        assert json.loads(slow.recv())["block"]["numbers"] == list(range(1, 501))
    program.process.kill()
    frames = program.saved()
    assert len(frames) == 500 and np.allclose(flat(frames[-1]), noisy(vector(ROD), 1e-3, 498), rtol=1e-5)
    assert abs(centre_of(levrc.reconstruct(frames[-1], "greit"), 1) - ROD) < 0.1


def test_a_folder_that_grows_and_a_server_that_answers_only_its_own_page(live, tmp_path):
    folder = tmp_path / "run"
    folder.mkdir()
    (folder / "frame1.txt").write_bytes(line())
    program = live("run")
    program.wait_for_status("1 frames saved")
    for name, content in [("frame2.txt", b"1,2,3"), ("frame10.txt", line(ROD))]:
        (folder / name).write_bytes(content)
    program.wait_for_status("2 frames saved; 1 bad")
    (folder / "frame1.txt").write_bytes(line(ROD, 1))  # as after the device's restart
    program.wait_for_status("3 frames saved; 1 bad")

    with pytest.raises(InvalidStatus, match="403"):
        program.socket(origin="http://elsewhere.invalid")
    for headers, status in [
        ({}, 200),
        ({"Host": "localhost:9", "Origin": "http://localhost:9"}, 200),
        ({"Origin": "http://localhost:9"}, 403),
        ({"Host": "elsewhere.invalid"}, 403),
        ({"Origin": "null"}, 403),
    ]:
        connection = HTTPConnection("127.0.0.1", program.port)
        connection.request("GET", "/", headers=headers)
        assert connection.getresponse().status == status
        connection.close()
    with program.socket():  # an open page that asks for nothing must not keep it running
        program.process.send_signal(signal.SIGTERM)
        assert program.process.wait(60) == 0
    with pytest.warns(UserWarning, match="frame 2: all voltages are missing"):
        assert [frame.name[-7:] for frame in program.saved()] == ["frame 1", "frame 3", "frame 4"]


def test_a_chests_page_outlasts_a_glitch_a_gap_a_reload_and_the_streams_end(live, browser):
    program = live("-", front=90)

    def send(*lines):
        program.process.stdin.write(b"".join(lines))
        program.process.stdin.flush()

    browser.get(f"http://127.0.0.1:{program.port}/")
    glitch = line(factors=np.random.default_rng(0).uniform(0.6, 1.4, 208))
    send(*(line(seed=seed) for seed in range(100)), glitch, line()[:500] + b"\r\n", line())
    for _ in range(2):
        browser.wait_for(lambda: "after a gap" in "".join(browser.texts(".position")))
        assert browser.part(".scrub").get_attribute("max") == "101" and "feet" in browser.part(".view").text
        assert float(browser.texts(".ticks span")[2]) < 10 and browser.errors() == []
        browser.refresh()
    browser.wait_for(lambda: browser.texts(".position"))
    send(*(line(ROD, seed) for seed in range(700)))
    program.process.stdin.close()
    browser.wait_for(browser.part("#stopped").is_displayed)
    assert (
        browser.part(".position").text.startswith("frame 803")
        and "802 frames saved; 1 bad" in browser.part("#status").text
    )
    browser.get("about:blank"), browser.errors()
    program.process.stdin = None
    with pytest.warns(UserWarning, match="skipped"):
        assert np.ptp([frame.seconds for frame in program.saved()]) > 0.1


def test_a_stream_without_one_good_frame_fails(tmp_path):
    command = [sys.executable, "-m", "levrc", "live", "-", "--setup", "chest16", "--port", "0"]
    done = subprocess.run(command, input="0.1,0.2,0.3\n", cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2 and "no frame could be read" in done.stderr


def test_a_reference_file_with_both_gives_its_empty_tank(tmp_path):
    (tmp_path / "lab.yaml").write_text(str(description() | {"pixels": 32}))
    protocol = setup_of().protocol
    patterns = zip(protocol.currents(16).T, protocol.measured(16).T, strict=True)
    stimulation = [{"stim_pattern": drive, "meas_pattern": protocol.channels(16).T[used]} for drive, used in patterns]
    savemat(tmp_path / "both.mat", {"stim": stimulation, "vi": vector(ROD), "vh": vector()})
    command = [*LEVRC, "live", "-", "--setup", "lab.yaml", "--port", "0", "--reference", "both.mat"]
    subprocess.run(command, input=line(ROD), cwd=tmp_path, capture_output=True, timeout=120, check=True)
    saved = levrc.load(next(tmp_path.glob("outputs/*.frames")))
    assert abs(centre_of(levrc.reconstruct(saved, "greit"), 1) - ROD) < 0.1
    assert np.allclose(np.sort(abs(saved.reference[saved.valid])), np.sort(abs(vector())))


def test_a_file_is_no_source(cli):
    Path("run.txt").write_bytes(line())
    status, _, errors = cli("live", "run.txt", "--setup", "chest16")
    assert status == 2 and "pipe it in" in errors


VALUES = [f"{value:.6g}" for value in vector(ROD)]
STREAMS = {
    "labels": 2 * f"12:00:01.5 -> frame 7: {', '.join(VALUES)}, ok\n",
    "decimal commas": 2 * (";".join(VALUES).replace(".", ",") + "\n"),
    "a count": "".join(f"{number}\t" + "\t".join(VALUES) + "\n" for number in (41, 42)),
    "blocks": 2 * ("frame\n" + "".join(" ".join(VALUES[start : start + 13]) + "\n" for start in range(0, 208, 13))),
    "a header": ",".join(f"v{n}" for n in range(208, 0, -1)) + "\n" + 2 * (",".join(VALUES[::-1]) + "\n"),
}


@pytest.mark.parametrize("kind", STREAMS)
def test_lines_are_read_as_devices_write_them(kind):
    reader = LineReader(setup_of())
    arrivals = [each for text in STREAMS[kind].split("\n") for each in reader.take(text.encode())]
    assert len(arrivals) == 2 and not any(isinstance(each, InputError) for each in arrivals)
    for recording, advice in arrivals:
        values = recording.frames[0].T
        assert np.allclose(values[np.isfinite(values)], vector(ROD), rtol=1e-5) and not advice


def test_a_spreadsheets_brackets_are_minus_signs_in_a_stream_too():
    values = vector(ROD, drive_skip=7)
    text = ",".join(f"({-value:.5E})" if value < 0 else f"{value:.6f}" for value in values)
    ((recording, _),) = LineReader(setup_of(drive_skip=7)).take(text.encode())
    read = recording.frames[0].T
    assert values.min() < 0 < values.max() and read[np.isfinite(read)] == pytest.approx(values, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [(2 * (",".join(["0xff"] * 208) + "\n"), "not decimal"), (STREAMS["a header"].replace(VALUES[5], "ovf"), "'ovf'")],
    ids=["hexadecimal", "a word"],
)
def test_lines_that_cannot_be_read_are_bad_frames(text, words):
    reader = LineReader(setup_of())
    assert words in str(next(each for row in text.split("\n") for each in reader.take(row.encode())))


def test_cut_lines_are_not_joined_and_a_remark_with_numbers_is_no_frame():
    rows = [VALUES, VALUES[:100], VALUES[100:], ["temperature", "21.5", "21.7"], VALUES]
    reader = LineReader(setup_of())
    arrivals = [each for row in rows for each in reader.take(" ".join(row).encode())]
    assert [isinstance(each, InputError) for each in arrivals] == [False, True, True, False]


def test_short_lines_before_the_first_good_frame_are_counted_one_by_one():
    reader = LineReader(setup_of())
    *bad, good = [each for row in [*7 * [VALUES[:200]], VALUES] for each in reader.take(" ".join(row).encode())]
    assert list(map(str, bad)) == 7 * ["it has 200 numbers, not 208."] and not isinstance(good, InputError)
