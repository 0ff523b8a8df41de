"""A whole command, from a new process to its picture, beside the import of the libraries that it cannot do without."""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

EXAMPLES = Path(__file__).parents[1] / "examples"
LIBRARIES = "scipy.io, scipy.linalg, scipy.ndimage, scipy.optimize, scipy.spatial, numba, matplotlib.pyplot, skfem"
ROUNDS = 7


def seconds(folder: Path) -> tuple[float, float]:
    """The medians of both, timed in turns. The first round fills Python's and Numba's caches, and does not count."""
    files = [EXAMPLES / "rod.csv", "--reference", EXAMPLES / "empty.csv", "--setup", EXAMPLES / "tank.yaml"]
    commands = [["-c", f"import {LIBRARIES}"], ["-m", "levrc", "reconstruct", *map(str, files), "--out", str(folder)]]
    rounds = [[_timed(command) for command in commands] for _ in range(1 + ROUNDS)]
    imports, whole = zip(*rounds[1:], strict=True)
    return median(imports), median(whole)


def _timed(arguments: list[str]) -> float:
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return time.perf_counter() - started
