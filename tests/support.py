"""What several test files need."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from hydra import compose, initialize_config_dir
from scipy import ndimage

import levrc
from levrc.experiment.config import plain
from levrc.formats.setup_file import parse_setup

ROOT = Path(__file__).parents[1]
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
        list(map(str, command)), cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def wait_until(condition, process):
    deadline = time.monotonic() + 180
    while not condition():
        assert process.poll() is None, "the process ended too soon"
        assert time.monotonic() < deadline
        time.sleep(0.01)


def kill_when(condition, *arguments, cwd):
    """Start a levrc command, and kill it without warning as soon as `condition` holds."""
    process = subprocess.Popen([sys.executable, "-m", "levrc", *arguments], cwd=cwd, start_new_session=True)
    try:
        wait_until(condition, process)
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
    assert process.wait() == -signal.SIGKILL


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
    regions, count = ndimage.label(result.labels == label)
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
