"""The work on recordings that is timed. All have 16 electrodes and adjacent pairs."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from io import StringIO
from pathlib import Path

import numpy as np
from pyeit import mesh
from pyeit.eit.fem import EITForward

import levrc
from benchmarks import merit
from benchmarks.timing import Work, megabytes
from levrc.cli.main import main
from levrc.formats.readers.belts import BELT
from levrc.methods.levr_c_plus import ShapeSolver
from levrc.methods.method import Settings
from levrc.methods.registry import METHODS
from levrc.reconstruction.solve import solve

BATCH, CALLS = 1000, 100
CHANNEL, PATTERN = BELT.recording_order(16)
RATE = 50  # frames a second
CIRCLING = 0.5 * np.exp(0.06j * np.arange(50))  # as fast as Montreal's rod


def _rod_frames(places: np.ndarray, value: float = 0.1) -> np.ndarray:
    """pyEIT's values: the empty tank, and then a rod at each place."""
    tank = mesh.create(16, h0=0.05)
    solver, centres = EITForward(tank, merit.ADJACENT), tank.elem_centers @ [1, 1j, 0]
    values = np.array([solver.solve_eit(np.where(abs(centres - place) < 0.2, value, 1)).real for place in [9, *places]])
    return values * np.random.default_rng(0).normal(1, 1e-3, values.shape)


def pyeit_frame() -> Work:
    greit, (empty, rod) = merit.pyeit_greit(), _rod_frames(CIRCLING[:1])
    return Work(lambda: [greit.solve(rod, empty) for _ in range(CALLS)], count=CALLS)


def imager(batch: int, value: float) -> Work:
    empty, rod = _rod_frames(CIRCLING[:1], value)
    measurement = levrc.from_pyeit(merit.ADJACENT, rod, empty)
    images = levrc.Imager(measurement)
    if batch == 1:
        return Work(lambda: [images(measurement.voltages) for _ in range(CALLS)], count=CALLS)
    frames = np.repeat(measurement.voltages[None], batch, axis=0)
    return Work(lambda: images(frames), count=batch)


def circling(follow: bool) -> Work:
    """With the first frame's search, but without the calibration."""
    empty, *rods = _rod_frames(CIRCLING)
    frames = [levrc.from_pyeit(merit.ADJACENT, rod, empty) for rod in rods][:: 1 if follow else 10]

    def run() -> None:
        method = replace(METHODS["levr-c-plus"], solve=ShapeSolver(follows=follow))
        for frame in frames:
            solve(frame, method, Settings(pixels=80))

    return Work(run, count=len(frames))


def _breathing(minutes: int) -> Iterator[np.ndarray]:
    """Four seconds at a time, as magnitudes in a belt's order."""
    chest = levrc.load_setup("chest16")
    points, rng = chest.grid(64).points, np.random.default_rng(0)
    lungs = abs(abs(points.real) - 0.45 + 0.7j * points.imag) < 0.3
    out, full = (levrc.simulate(np.where(lungs, value, 1), chest).voltages for value in (0.5, 0.45))
    breath = out + np.sin(np.linspace(0, np.pi, 4 * RATE))[:, None, None] ** 2 * (full - out)
    for _ in range(15 * minutes):
        yield abs(breath[:, CHANNEL, PATTERN]) * rng.normal(1, 1e-3, (len(breath), 208))


def command(folder: Path, minutes: int, *words: str) -> Work:
    """On a Dräger file."""
    path, text = folder / "chest.eit", f"Draeger\nFramerate [Hz]: {RATE}\n".encode()
    with path.open("wb") as file:
        file.write(np.array([51, len(text) + 4, 0], "<i4").tobytes() + text)
        for values in _breathing(minutes):
            records = np.zeros((len(values), 5495), np.uint8)
            records[:, 8:1672] = np.ascontiguousarray(1e3 * values).view(np.uint8)
            file.write(records.tobytes())

    def run() -> None:
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()) as errors:
            if main([*words, str(path), "--out", str(folder)]):
                raise RuntimeError(errors.getvalue())

    return Work(run, once=True)


def live(folder: Path, minutes: int) -> tuple[float, float]:
    """Frames a second and peak megabytes, when lines come down a pipe as fast as they are taken."""
    (folder / "belt.yaml").write_text(_BELT)
    words = [sys.executable, "-m", "levrc", "live", "-", "--setup", "belt.yaml", "--port", "0"]
    values = next(_breathing(1))
    lines = "".join(",".join(f"{value:.6g}" for value in frame) + "\n" for frame in values).encode()
    quiet = subprocess.DEVNULL
    with subprocess.Popen(words, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=quiet) as process:
        assert process.stdin and process.stdout
        process.stdout.readline()
        started, count = time.perf_counter(), 60 * minutes * RATE
        process.stdin.writelines([lines] * (count // len(values)))
        process.stdin.close()
        _, _, usage = os.wait4(process.pid, 0)
        if not process.stdout.read().startswith(f"{count} frames saved, 0 bad".encode()):
            raise RuntimeError("frames were lost")
    return count / (time.perf_counter() - started), megabytes(usage)


_BELT = """
outline: {shape: disc, radius: 0.15}
electrodes: {count: 16, width: 0.02}
protocol: {order: rotating, include_driven: false, magnitudes: true, voltage_unit: unknown}
pixels: 32
"""
