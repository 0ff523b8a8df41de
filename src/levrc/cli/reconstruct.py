"""`levrc reconstruct` turns measurements into images."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path

import numpy as np

from levrc.cli.jobs import Job, read, report
from levrc.cli.messages import aligned, tell
from levrc.cli.stacks import Remarks, write_stack
from levrc.errors import InputError, attempt, blaming, check_limit
from levrc.formats.frames import Frames
from levrc.methods.method import Method, Settings
from levrc.methods.registry import METHODS, method_named
from levrc.parallel import Workers
from levrc.reconstruction.imager import film
from levrc.reconstruction.solve import solve
from levrc.results.result import SIZES, Result

_MOST_ROWS = 10

MIN_PARALLEL_JOBS = 4  # starting a process costs about as much as two reconstructions


def run(options: Namespace, jobs: list[Job]) -> list[bool]:
    """Reconstruct each file, and say which succeeded."""
    method = method_named(options.method)
    given = {each.name: value for each in fields(Settings) if (value := getattr(options, each.name, None)) is not None}
    settings = Settings(**given)
    readers = {key: [name for name, each in METHODS.items() if key in each.reads] for key in given}
    readers["follow"] = [name for name, each in METHODS.items() if each.follower and options.follow]
    for key, names in readers.items():
        if names and method.name not in names:
            tell("warning", f"--{key} does nothing for {method.name}. It is for {' and '.join(names)}.")
    if options.workers is not None and options.workers < 1:
        raise InputError("--workers must be at least 1.")
    Path(options.out).mkdir(parents=True, exist_ok=True)
    by_file = len(jobs) >= MIN_PARALLEL_JOBS
    work = partial(attempt, partial(_one_file, options, method, settings, Workers(1 if by_file else options.workers)))
    return [report(outcome) for outcome in (Workers(options.workers).map if by_file else map)(work, jobs)]


def _one_file(options: Namespace, method: Method, settings: Settings, workers: Workers, job: Job) -> str:
    frames = read(options, job.name, options.setup)
    pixels = frames.template.setup.grid(settings.pixels or frames.template.setup.pixels).inside.size
    with blaming(job.name):
        check_limit(len(frames), min(5e5, 2e9 // pixels), "frames at this size", "Use --frames, or fewer --pixels.")
    if len(frames) > 1:
        return _summary(job, *write_stack(_outcomes(frames, method, settings, options.follow, workers), frames, job))

    result = solve(next(frames.measurements()), method, settings)
    remarks, written = Remarks(job.name), [f"{job.stem}.npz", f"{job.stem}.png"]
    remarks.add(result)
    remarks.tell()
    result.save(written[0])
    result.plot(written[1])
    if result.setup.is_volume:
        written.append(f"{job.stem}.vtu")
        result.save(written[-1])
    return "\n".join([_summary(job, result, result.misfit, written), *object_table(result)])


def _outcomes(
    frames: Frames, method: Method, settings: Settings, follow: bool, workers: Workers
) -> Iterator[Result | InputError]:
    if method.solve_block:
        with blaming(frames.name):
            yield from film(frames, method, settings)
        return
    if follow and method.follower:
        method, workers = replace(method, solve=method.follower()), Workers(1)
    workers = workers if len(frames) >= MIN_PARALLEL_JOBS else Workers(1)
    yield from workers.map(partial(attempt, partial(solve, method=method, settings=settings)), frames.measurements())


def _summary(job: Job, first: Result, misfit: float, written: list[str]) -> str:
    background = "1 (no unit)" if first.relative else f"{first.background:.4g} {first.unit}"
    return f"{job.name}: background {background}, misfit {misfit:.1%} -> {', '.join(written)}"


def object_table(result: Result) -> list[str]:
    """List a result's objects, as lines for a terminal."""
    objects, decimals = result.objects, 3 - round(np.log10(result.setup.length_scale))
    if not objects:
        return ["  no objects"]
    dimensions = result.contrast.ndim
    size = f"{SIZES[dimensions]} (m{'²³'[dimensions - 2]})"
    places = [f"{axis} (m)" for axis in "xyz"[:dimensions]]
    rows = [["object", *places, size, f"conductivity ({result.unit})", "90% interval"]]
    for each in objects[:_MOST_ROWS]:
        centre = [round(coordinate, decimals) + 0.0 for coordinate in each["centre"]]
        numbers = map("{:.3g}".format, [*centre, each[SIZES[dimensions]], each["conductivity"]])
        rows.append(
            ["resistive" if each["label"] == 1 else "conductive", *numbers, _words(each["conductivity_interval"])]
        )
    lines = aligned(rows)
    if len(objects) > _MOST_ROWS:
        lines.append(f"  and {len(objects) - _MOST_ROWS} smaller ones")
    return lines


def _words(interval: Sequence[float | None] | None) -> str:
    if interval is None:
        return "not known"
    low, high = interval
    return f"under {high:.3g}" if low is None else f"over {low:.3g}" if high is None else f"{low:.3g} to {high:.3g}"
