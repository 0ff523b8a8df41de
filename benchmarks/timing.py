"""Timing one piece of work in a process of its own, on one thread, so that its peak memory is its own too."""

import csv
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from statistics import median
from typing import Any

from levrc.files import replacing

REPEAT_SECONDS = 2.0
Rows = Iterator[Sequence[str]]  # of a table, the header first


@dataclass(frozen=True)
class Work:
    """`run` is timed. `answer` turns what it returns into something that can be compared, and is not."""

    run: Callable[[], Any]
    answer: Callable[[Any], Any] = lambda outcome: outcome
    count: int = 1  # the time is given for each of this many samples
    once: bool = False  # for long work that keeps nothing between runs
    times_itself: bool = False  # `run` returns its own seconds


@dataclass(frozen=True)
class Timing:
    seconds: float
    megabytes: float
    answer: Any


def measure(prepare: Callable[..., Work], *arguments: Any) -> Timing:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_measure_here, prepare, *arguments).result()


def megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _measure_here(prepare: Callable[..., Work], *arguments: Any) -> Timing:
    """The median of repeated runs. The first fills caches, and does not count unless it is the only one."""
    work, times = prepare(*arguments), list[float]()
    while not times or (not work.once and sum(times[1:]) < REPEAT_SECONDS):
        started = time.perf_counter()
        outcome = work.run()
        times.append(outcome if work.times_itself else time.perf_counter() - started)
    peak = megabytes(resource.getrusage(resource.RUSAGE_SELF))
    return Timing(median(times[1:] or times) / work.count, peak, None if work.times_itself else work.answer(outcome))


def write_table(name: str, rows: Iterable[Sequence[str]]) -> None:
    with replacing(f"results/benchmarks/{name}.csv") as path, path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
