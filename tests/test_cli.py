import resource
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image

import levrc
from tests.support import centre_of, disc, disc_description, run, with_rod

pytestmark = pytest.mark.slow

SETUP = disc()
ROD = with_rod(SETUP, noise=1e-4)
QUICK = ["--method", "calderon", "--pixels", "32"]


def write(name, **changes):
    Path(name).parent.mkdir(exist_ok=True)
    np.savez(name, **{"currents": ROD.currents, "voltages": ROD.voltages, "channels": ROD.channels} | changes)


@pytest.fixture
def reconstruct(cli):
    Path("tank.yaml").write_text(yaml.safe_dump(disc_description()))
    write("rod.npz"), write("empty.npz", voltages=ROD.reference)
    return lambda *arguments: cli("reconstruct", "--setup", "tank.yaml", "--reference", "empty.npz", *QUICK, *arguments)


def test_simulate_then_reconstruct_writes_the_documented_arrays(cli):
    image = np.ones((160, 160))
    image[24:56, 96:128] = 3  # top right
    np.save("phantom.npy", image)
    assert cli("simulate", "phantom.npy", "--setup", "square32", "--noise", "1e-4", "--out", "data")[0] == 0
    assert cli("reconstruct", "data/phantom.npz", "--out", "images")[0] == 0
    stored = np.load("images/phantom.npz")
    assert {stored[key].shape for key in ("conductivity", "contrast", "support", "labels")} == {(80, 80)}
    assert (stored["background"], stored["format_version"], stored["method"]) == (1, 3, "levr-c-plus")
    assert stored["labels"][20, 56] == 2 and stored["labels"][60, 56] == 0 and stored["misfit"] < 0.05
    assert Image.open("images/phantom.png").width > 500


def test_outside_a_disc_is_nan_and_unlabelled(reconstruct):
    reconstruct("rod.npz")
    (result,) = levrc.load_results("outputs/rod.npz")
    assert np.isnan(result.conductivity[0, 0]) and np.isnan(result.contrast[0, 0]) and result.labels[0, 0] == 0
    assert np.allclose(result.conductivity / result.background - 1, result.contrast, equal_nan=True)


MISTAKES = {
    "cannot be read": lambda: None,
    "empty": lambda: Path("bad.npz").touch(),
    "cut short": lambda: Path("bad.npz").write_bytes(Path("rod.npz").read_bytes()[:900]),
    "not a format": lambda: Image.new("L", (9, 9)).save("bad.npz", "png"),
    "no measurement": lambda: np.savez("bad.npz", weather=np.ones(3)),
    "shape": lambda: write("bad.npz", voltages=ROD.voltages[:9]),
    "16 electrodes": lambda: write("bad.npz", currents=ROD.currents[:8]),
    "are zero": lambda: write("bad.npz", voltages=0 * ROD.voltages),
    "missing": lambda: write("bad.npz", voltages=np.nan * ROD.voltages),
    "infinite": lambda: write("bad.npz", voltages=np.where(np.eye(16), np.inf, ROD.voltages)),
    "sum to zero": lambda: write("bad.npz", currents=abs(ROD.currents)),
    "another protocol": lambda: levrc.save(with_rod(disc(16, {"drive_skip": 3})), "bad.npz"),
    "do not resemble": lambda: write("bad.npz", voltages=np.roll(ROD.voltages, 5, axis=0)),
    "Upgrade levrc": lambda: write("bad.npz", format_version=99),
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_bad_file_gets_one_message_and_does_not_cost_the_others(reconstruct, cause):
    MISTAKES[cause]()
    status, _, errors = reconstruct("bad.npz", "rod.npz")
    (message,) = [line for line in errors.splitlines() if "warning" not in line]
    assert status == 2 and "bad.npz" in message and cause in message
    assert sorted(path.name for path in Path("outputs").glob("[!.]*")) == ["rod.npz", "rod.png"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--pixels", "100000"], "from 8 to 1024"),
        (["--method", "tikhonov", "--alpha", "-1"], "alpha is -1"),
        (["--alpha", "1"], "alpha has no effect on calderon"),
        (["--follow"], "no effect"),
        (["--frequency", "1000"], "no effect"),
        (["--noise", "nan"], "noise"),
        (["--method", "tikhonof"], "Did you mean 'tikhonov'"),
        (["--setup", "kit5"], "Did you mean 'kit4'"),
        (["--drop", "17"], "from 1 to 16"),
        (["--method", "levr-c", "--weights", "rod.npz"], "not a whole weights file"),
        (["--method", "levr-c", "--weights", "square"], "trained for set-up 'square32'"),
        (["--out", "rod.npz"], "Check the path"),
    ],
)
def test_an_impossible_setting_gets_one_message(reconstruct, arguments, cause):
    status, _, errors = reconstruct("rod.npz", *arguments)
    assert status == 2 and cause in errors and errors.count("\n") == 1


@pytest.mark.parametrize(
    ("override", "cause"),
    [("dataset.samples=many", "could not be converted to Integer"), ("model.lr=1", "Could not override 'model.lr'")],
)
def test_an_impossible_override_exits_like_any_bad_input(tmp_path, override, cause):
    done = subprocess.run(
        [sys.executable, "-m", "levrc", "generate", override], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 2 and cause in done.stderr and "Traceback" not in done.stderr


def test_a_railed_electrode_is_named_and_can_be_dropped(reconstruct):
    write("railed.npz", voltages=ROD.voltages + 5.0 * ROD.channels[5][:, None] * np.cos(np.arange(16)))
    assert "electrode 6 looks dead" in reconstruct("railed.npz")[2]
    assert "looks dead" not in reconstruct("railed.npz", "--drop", "6")[2]
    assert abs(centre_of(levrc.load_results("outputs/railed.npz")[0], 1) - (0.4 + 0.3j)) < 0.1


def test_a_background_unlike_the_references_gets_a_warning(reconstruct):
    Path("tank.yaml").write_text(yaml.safe_dump(disc_description() | {"background": 300}))
    status, _, errors = reconstruct("rod.npz")
    assert status == 0 and "states a background of 300" in errors


def test_outputs_overwrite_neither_each_other_nor_an_input(reconstruct):
    write("tuesday/rod.npz", voltages=with_rod(SETUP, place=-0.5).voltages)
    original = Path("rod.npz").read_bytes()
    assert reconstruct("rod.npz", "tuesday/rod.npz", "--out", ".")[0] == 0
    assert Path("rod.npz").read_bytes() == original
    assert [centre_of(levrc.load_results(f"rod-{n}.npz")[0], 1).real > 0 for n in (2, 3)] == [True, False]


def test_many_frames_give_a_stack_and_an_animation(reconstruct):
    places = [0.5, 0.5j, -0.5, -0.5j]
    np.savetxt("orbit.csv", [with_rod(SETUP, place).voltages.T.ravel() for place in places], delimiter=",")
    assert reconstruct("orbit.csv", "--workers", "2")[0] == 0
    assert [centre_of(result, 1) for result in levrc.load_results("outputs/orbit.npz")] == pytest.approx(
        places, abs=0.1
    )
    assert Image.open("outputs/orbit.gif").n_frames == 4


def test_inspect_shows_what_was_read(cli):
    levrc.save(replace(ROD, voltages=np.where(np.arange(16)[:, None] == 4, 0, ROD.voltages)), "a $b_$.npz")
    levrc.save(ROD, "rod.npz")
    status, output, _ = cli("inspect", "rod.npz", "--drop", "3")
    facts = {line[:21].strip(): line[21:] for line in output.splitlines()}
    assert status == 0 and facts["rank"].startswith("105 of 120")
    assert (facts["unused electrodes"], facts["suspect electrodes"]) == ("3", "none")
    assert float(facts["noise"].split()[0]) == pytest.approx(1e-4, rel=0.3)
    assert "suspect electrodes none" not in cli("inspect", "a $b_$.npz")[1]
    assert Path("outputs/a $b_$-inspect.png").exists()


def test_a_full_disk_leaves_the_good_result_alone(reconstruct):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    reconstruct("rod.npz")
    before = {path: path.read_bytes() for path in Path("outputs").iterdir()}
    command = [sys.executable, "-B", "-m", "levrc", "reconstruct", "rod.npz", "--setup", "tank.yaml", *QUICK]
    done = subprocess.run(command, preexec_fn=small_disk, capture_output=True, text=True)
    assert done.returncode == 2 and "free space" in done.stderr and "Traceback" not in done.stderr
    assert {path: path.read_bytes() for path in Path("outputs").iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "torch"}),
        (["reconstruct", "rod.npz"], {"torch", "hydra", "wandb", "dvc", "zarr", "pandas", "distributed"}),
    ],
)
def test_commands_import_only_what_they_need(tmp_path, arguments, unwanted):
    levrc.save(ROD, tmp_path / "rod.npz")
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); from levrc.cli.main import main; main()"
    loaded = set(run(sys.executable, "-c", script, *arguments, cwd=tmp_path).splitlines()[-1].split())
    assert "levrc.cli.main" in loaded and not loaded & unwanted
