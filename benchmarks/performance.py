"""Time and memory, beside plain solvers and pyEIT. Each function yields a table's header and then its rows."""

from itertools import product
from pathlib import Path

import numpy as np

import levrc
from benchmarks import adjoints, command, head, learning, recordings, solvers, volumes
from benchmarks.timing import Rows, Timing, measure

SAME = 1e-6  # the largest relative difference between two answers to one problem
SAME_IMAGE = 1e-3  # 20 iterations amplify rounding


def speed(folder: Path) -> Rows:
    yield ("Work", "Baseline", "levrc", "Ratio", "Difference")
    yield _compare("Forward, N = 320", measure(solvers.plain_forward, 320), measure(solvers.forward, 320), SAME)
    ours = measure(solvers.reconstruction, "levr-c")
    yield _compare("`levr-c`, N = 80, 20 iterations", measure(solvers.dense_reconstruction), ours, SAME_IMAGE)
    yield _compare("`levr-c-plus` against `levr-c`", ours, measure(solvers.reconstruction, "levr-c-plus"))
    pyeit = measure(solvers.pyeit_jacobian, "square32")
    yield _compare("Forward + Jacobian, square", pyeit, measure(solvers.jacobian, "square32"), SAME)
    yield _compare("… expanded to pyEIT's 928 rows", pyeit, measure(solvers.jacobian, "square32", True), SAME)
    pyeit = measure(solvers.pyeit_jacobian, "ktc2023")
    yield _compare("Forward + Jacobian, KTC2023 disc", pyeit, measure(solvers.jacobian, "ktc2023"))
    yield _compare(
        "Calderón + network, a sample", measure(solvers.plain_forward, 80), measure(solvers.support_in_a_batch)
    )
    in_memory = measure(learning.training, folder, learning.SAMPLES, True)
    yield _compare("Training, a sample", in_memory, measure(learning.training, folder, learning.SAMPLES))


def gradients(_: Path) -> Rows:
    yield ("Forward and gradient, a body", "Baseline", "levrc", "Ratio", "Difference")
    plain, single = measure(adjoints.superlu), measure(adjoints.ours, "float32")
    yield _compare("float32, against scikit-fem and SuperLU", plain, single, 1e-3)
    yield _compare("float64, against the same", plain, measure(adjoints.ours, "float64"), SAME)
    yield _compare("float32, against `torch-sla`", measure(adjoints.torch_sla), single, 1e-3)
    for batch in (1, 64, 256):
        yield (f"float32, in a batch of {batch}", "", _shown(measure(adjoints.ours, "float32", batch)), "", "")


def start(folder: Path) -> Rows:
    yield ("Work", "Importing the libraries", "levrc", "Ratio")
    imports, whole = command.seconds(folder)
    yield (
        "A whole `levrc reconstruct` of `examples/rod.csv`",
        f"{imports:.2f} s",
        f"{whole:.2f} s",
        f"{whole / imports:.2f}×",
    )


def scaling(folder: Path) -> Rows:
    yield ("Work", "Size", "Time and peak memory")
    for pixels in (40, 80, 160, 256):
        yield ("`levr-c`", f"N = {pixels}", _shown(measure(solvers.reconstruction, "levr-c", pixels)))
    for count in (16, 32, 64):
        timing = measure(solvers.reconstruction, "tikhonov", 80, solvers.with_electrodes(count))
        yield ("`tikhonov`, N = 80", f"{count} electrodes, {count * (count - 1) // 2} numbers", _shown(timing))
    for name in ("kit4", "act3", "ktc2023"):
        timing = measure(solvers.reconstruction, "levr-c-plus", 80, levrc.load_setup(name))
        yield ("`levr-c-plus`", f"`{name}`", _shown(timing))
    for title, prepare in [("Generation, a sample", learning.generation), ("Training, a sample", learning.training)]:
        for samples in (learning.SAMPLES // 10, learning.SAMPLES):
            yield (title, f"{samples} samples", _shown(measure(prepare, folder, samples)))


def frames(_: Path) -> Rows:
    yield ("A frame", "Baseline", "levrc", "Ratio", "Difference")
    pyeit = measure(recordings.pyeit_frame)
    for value, batch in product((0.8, 0.1), (1, recordings.BATCH)):
        yield _compare(
            f"`Imager`, a rod of {value}, in a batch of {batch}", pyeit, measure(recordings.imager, batch, value)
        )
    yield _compare("`levr-c-plus --follow`", measure(recordings.circling, False), measure(recordings.circling, True))


def hours(folder: Path) -> Rows:
    yield ("At 50 frames a second", "10 minutes", "An hour")
    for words in (["lungs"], ["reconstruct", "--method", "greit"]):
        timings = (measure(recordings.command, folder, minutes, *words) for minutes in (10, 60))
        yield (f"`{' '.join(words)}`", *map(_shown, timings))
    loads = (recordings.live(folder, minutes) for minutes in (10, 60))
    yield ("`live -`", *(f"{rate:.0f} frames/s, {peak:.0f} MB" for rate, peak in loads))


def volume(_: Path) -> Rows:
    yield ("In a volume", "Baseline", "levrc", "Ratio", "Difference")
    size, small = volumes.SIZES[0], volumes.PYEIT_SIZE
    plain, ours = measure(volumes.plain_forward, size), measure(volumes.forward, size)
    yield _compare(f"Forward, {volumes.nodes(size):,} nodes", plain, ours, SAME)
    for size in volumes.SIZES[1:]:
        yield (f"Forward, {volumes.nodes(size):,} nodes", "", _shown(measure(volumes.forward, size)), "", "")
    pyeit, ours = measure(volumes.pyeit_jacobian, small), measure(volumes.jacobian, small)
    yield _compare(f"Forward + Jacobian, {volumes.nodes(small):,} nodes", pyeit, ours)


def mesh(_: Path) -> Rows:
    yield (f"A head of {head.elements():,} tetrahedra", "Baseline", "levrc", "Ratio", "Difference")
    yield _compare("Forward", measure(head.plain_forward), measure(head.forward), SAME)
    for method in ("greit", "tikhonov", "total-variation"):
        timing = measure(head.image, method)
        yield (f"`{method}`, from the set-up on", "", _shown(timing), "", f"{timing.answer:.3f} of the head's width")


def _compare(title: str, baseline: Timing, ours: Timing, tolerance: float | None = None) -> tuple[str, ...]:
    difference = None
    if tolerance is not None:
        difference = np.linalg.norm(ours.answer - baseline.answer) / np.linalg.norm(baseline.answer)
        if not difference <= tolerance:
            raise SystemExit(f"{title}: the answers differ by {difference:.1e}, more than {tolerance:g}.")
    ratio = baseline.seconds / ours.seconds
    shown = f"{ratio:.0f}×" if ratio > 10 else f"{ratio:.2f}×"
    return (title, _shown(baseline), _shown(ours), shown, "" if difference is None else f"{difference:.0e}")


def _shown(timing: Timing) -> str:
    factor, unit = (1, "s") if timing.seconds > 0.3 else (1e3, "ms") if timing.seconds > 3e-4 else (1e6, "µs")
    duration = f"{factor * timing.seconds:.3g} {unit}"
    return f"{duration}, {timing.megabytes:.0f} MB"
