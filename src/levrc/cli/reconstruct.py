"""`levrc reconstruct`."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from levrc.cli.jobs import Job, attempt, read, report
from levrc.cli.messages import tell
from levrc.errors import InputError, unknown
from levrc.measurement import Measurement
from levrc.methods.catalogue import SHIPPED
from levrc.methods.named import METHODS
from levrc.methods.objects import table
from levrc.methods.reconstruct import reconstruct
from levrc.methods.result import Result, in_one_unit, save_stack
from levrc.methods.settings import Settings
from levrc.parallel import Workers
from levrc.plots.reconstruction import save_animation

MAX_STACK_PIXELS = 5e7
MIN_PARALLEL_JOBS = 4  # starting a process costs about as much as two reconstructions
_MOST_FRAMES_LISTED = 8
_READ_BY = {  # the methods that each setting affects
    "pixels": tuple(METHODS),
    "noise": tuple(METHODS),
    "weights": tuple(SHIPPED),
    "threshold": ("levr-c",),
    "update": ("levr-c", "tikhonov"),
    **dict.fromkeys(["alpha", "iterations"], ("levr-c", "tikhonov", "total-variation")),
}

Solve = Callable[[Measurement], Result]


def run(options: Namespace, jobs: list[Job]) -> list[bool]:
    settings = {key: value for key in _READ_BY if (value := getattr(options, key)) is not None}
    replace(Settings(pixels=80), **settings)  # an impossible setting is reported once, not for each file
    if options.method not in METHODS:
        raise unknown("method", options.method, METHODS)
    for key in settings:
        if options.method not in _READ_BY[key]:
            tell("warning", f"--{key} does nothing for {options.method}. It is for {' and '.join(_READ_BY[key])}.")
    if options.workers is not None and options.workers < 1:
        raise InputError("--workers must be at least 1.")
    Path(options.out).mkdir(parents=True, exist_ok=True)
    solve = partial(reconstruct, method=options.method, compare=options.compare, **settings)
    by_file = len(jobs) >= MIN_PARALLEL_JOBS
    work = partial(attempt, partial(_one_file, options, solve, Workers(1 if by_file else options.workers)))
    outcomes = Workers(options.workers).run(work, jobs) if by_file else ((job, work(job)) for job in jobs)
    return [report(outcome) for _, outcome in outcomes]


def _one_file(options: Namespace, solve: Solve, workers: Workers, job: Job) -> str:
    frames = read(options, job.name, options.setup)
    if len(frames) * (options.pixels or frames[0].setup.pixels) ** 2 > MAX_STACK_PIXELS:
        raise InputError(
            f"{job.name}: {len(frames)} frames at this size are above the limit. Use --frames, or fewer --pixels."
        )
    results = in_one_unit(_solve_all(frames, solve, workers if len(frames) >= MIN_PARALLEL_JOBS else Workers(1)))
    for note in dict.fromkeys(note for result in results for note in result.notes):
        tell("note", f"{job.name}: {note}")
    _tell_warnings(job.name, results)
    first, misfit = results[0], max(result.misfit for result in results)
    background = "1 (no unit)" if first.relative else f"{first.background:.4g} {first.unit}"
    line = f"{job.name}: background {background}, misfit {misfit:.1%} -> {', '.join(_write(results, job))}"
    return "\n".join([line, *table(first.objects, first.unit)]) if len(results) == 1 else line


def _solve_all(frames: list[Measurement], solve: Solve, workers: Workers) -> list[Result]:
    solved = dict(workers.run(partial(attempt, solve), frames))
    results = [solved[frame] for frame in frames if isinstance(solved[frame], Result)]
    if not results:
        raise solved[frames[0]]
    for frame in frames:
        if isinstance(solved[frame], InputError):
            tell("warning", f"skipped {solved[frame]}")
    return results


def _tell_warnings(name: str, results: list[Result]) -> None:
    """Once for all the frames whose warnings differ only in their figures, in the words of the first."""
    alike: dict[str, list[tuple[str, str]]] = {}
    for result in results:
        for warning in result.warnings:
            kind = warning if "electrode" in warning else "".join(filter(str.isalpha, warning))
            alike.setdefault(kind, []).append((result.name, warning))
    for (frame, warning), *others in alike.values():
        if len(others) + 1 == len(results):
            tell("warning", f"{name}: {warning}")
            continue
        listed = [other.removeprefix(name).lstrip(",/\\ ") for other, _ in others[:_MOST_FRAMES_LISTED]]
        more = f" and {len(others) - len(listed)} more" if len(others) > len(listed) else ""
        tell("warning", f"{frame}: {warning}" + (f" Likewise {', '.join(listed)}{more}." if others else ""))


def _write(results: list[Result], job: Job) -> list[str]:
    first, written = results[0], [f"{job.stem}.npz", f"{job.stem}.png"]
    if len(results) == 1:
        first.save(written[0])
    else:
        save_stack(results, written[0])
        written.append(f"{job.stem}.gif")
        images = np.array([result.conductivity for result in results])
        doubtful = [bool(result.warnings) for result in results]
        titles = [Path(result.name).name for result in results]
        save_animation(first.setup, images, first.background, first.unit, titles, doubtful, Path(written[2]))
    first.plot(written[1])
    return written
