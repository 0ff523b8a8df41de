"""What several test files need."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from hydra import compose, initialize_config_dir
from scipy import ndimage

import levrc
from levrc.experiment.config import plain
from levrc.formats.setups.file import parse_setup
from levrc.forward.model import forward_model
from levrc.inverse.shapes.config import SearchConfig
from levrc.inverse.shapes.refine import refine
from levrc.methods.levr_c_plus import estimate_of
from levrc.methods.registry import METHODS
from levrc.networks.weights import Weights
from levrc.training.run import train

ROOT = Path(__file__).parents[1]
LEVRC = [sys.executable, "-m", "levrc"]
TINY_DATA = ["dataset.samples=40", "dataset.validation=9", "dataset.block=10", "dataset.simulation_pixels=80"]
TINY = [*TINY_DATA, "model.widths=[8,16]", "model.batch_size=8", "trainer.max_epochs=2", "parallel.workers=1"]


def configured(name, folder, *overrides):
    """A composed config that writes only under `folder`."""
    with initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        config = plain(compose(name, list(overrides)))
    paths = {key: str(ROOT / path if key == "test_sets" else folder / path) for key, path in config["paths"].items()}
    return config | {"paths": paths} | ({"out": str(folder / config["out"])} if "out" in config else {})


def run(*command, cwd, **environment):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=os.environ | environment, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def wait_until(condition, process):
    deadline = time.monotonic() + 180
    while not condition():
        assert process.poll() is None, "the process ended too soon"
        assert time.monotonic() < deadline
        time.sleep(0.01)


def signal_when(condition, command, cwd, number=signal.SIGKILL, **environment):
    """Start a command, and signal all its processes as soon as `condition` holds. Gives its status and its output."""
    with tempfile.TemporaryFile("w+") as log:
        options = {"cwd": cwd, "env": os.environ | environment, "stdout": log, "stderr": log, "start_new_session": True}
        # A shell starts background jobs deaf to Ctrl-C, and they would hand that on.
        process = subprocess.Popen(command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **options)
        try:
            wait_until(condition, process)
            os.killpg(process.pid, number)
            process.wait(timeout=120)
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
        log.seek(0)
        return process.returncode, log.read()


def kill_when(condition, *arguments, cwd):
    """Start a levrc command, and kill it without warning as soon as `condition` holds."""
    assert signal_when(condition, [*LEVRC, *arguments], cwd)[0] == -signal.SIGKILL


def contents(folder):
    files = [path for path in folder.rglob("[!.]*") if path.is_file() and path.suffix != ".pyc"]
    return {path.relative_to(folder): path.read_bytes() for path in files}


def trained(folder, *overrides):
    return Weights.load(train(configured("train", folder, *TINY, "logger=csv", *overrides)))


def disc_description(count=16, protocol=None, **electrodes):
    return {
        "outline": {"shape": "disc", "radius": 0.1},
        "height": 0.05,
        "electrodes": {"count": count, "width": 0.01} | electrodes,
        "protocol": protocol or {"drive": "pairs"},
        "simulation_pixels": 96,
    }


def disc(count=16, protocol=None, **electrodes):
    return parse_setup(disc_description(count, protocol, **electrodes))


def with_rod(setup, place=0.4 + 0.3j, value=0.1, noise=0.0):
    """A measurement of one round inclusion, with `place` in scaled units and a background of 0.3 S/m."""
    image = np.where(abs(setup.grid(96).points - place) < 0.22, value, 1.0) * (setup.background or 0.3)
    return levrc.simulate(image, setup, noise=noise)


def objects(result, label):
    """The centre, in scaled units, and the mask of each region with this label."""
    regions, count = ndimage.label(result.labels == label, np.ones((3, 3)))
    points = result.setup.grid(len(regions)).points
    return [(points[regions == n].mean(), regions == n) for n in range(1, count + 1)]


def centre_of(result, label):
    return max(objects(result, label), key=lambda found: found[1].sum())[0]


def table_rows(measurement, voltages=None):
    """source, sink, plus, minus, current, voltage for each value of a pairwise protocol."""
    voltages = measurement.voltages if voltages is None else voltages
    return [
        (drive.argmax() + 1, drive.argmin() + 1, sense.argmax() + 1, sense.argmin() + 1, drive.max(), voltages[c, p])
        for p, drive in enumerate(measurement.currents.T)
        for c, sense in enumerate(measurement.channels.T)
        if np.isfinite(voltages[c, p])
    ]


def fitted(problem, probabilities, grid):
    """What levr-c-plus makes of a problem if its network gives these probabilities."""
    return estimate_of(refine(problem, lambda _: probabilities, SearchConfig()), grid)


def mesh_of(electrodes, pixels):
    return electrodes.grid(pixels).mesh(electrodes)


def forward_of(electrodes, pixels):
    return forward_model(electrodes, electrodes.grid(pixels))


def codes(result):
    return [warning.code for warning in result.warnings]


def steps(method, count):
    """The keyword for few steps of Gauss-Newton, if the method takes it."""
    return {"iterations": count} if "iterations" in METHODS[method].reads else {}
