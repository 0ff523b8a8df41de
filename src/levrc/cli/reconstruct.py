"""`levrc reconstruct` turns measurements into images."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from functools import partial

import numpy as np

from levrc.cli.jobs import outputs_of, read, report
from levrc.cli.messages import aligned
from levrc.cli.stacks import Remarks, write_stack
from levrc.errors import InputError, attempt, blaming, check_limit, check_range
from levrc.formats.frames import Frames
from levrc.formats.source import Source
from levrc.methods.method import Method, Settings
from levrc.methods.registry import method_named
from levrc.parallel import Workers
from levrc.reconstruction.film import film
from levrc.reconstruction.solve import solve
from levrc.results.result import SIZES, Result

_MOST_ROWS = 10

MIN_PARALLEL_JOBS = 4  # starting a process costs about as much as two reconstructions


def run(options: Namespace) -> list[bool]:
    """Reconstruct each file, and say which succeeded."""
    method = method_named(options.method)
    settings = method.settings(**{each.name: getattr(options, each.name) for each in fields(Settings)})
    if options.follow and not method.follower:
        raise InputError(f"--follow has no effect on {method.name}. Leave it out, or use the default method.")
    check_range("--workers", options.workers, 1, 10_000)
    # Files with one stem go in turn, so that they are numbered in their order.
    by_file = (
        len({Source.of(name).stem.casefold() for name in options.files}) == len(options.files) >= MIN_PARALLEL_JOBS
    )
    work = partial(attempt, partial(_one_file, options, method, settings, Workers(1 if by_file else options.workers)))
    return [report(outcome) for outcome in (Workers(options.workers).map if by_file else map)(work, options.files)]


def _one_file(options: Namespace, method: Method, settings: Settings, workers: Workers, name: str) -> str:
    frames = read(options, name, options.setup)
    pixels, remarks = frames.template.setup.grid(settings.pixels or frames.template.setup.pixels), Remarks(frames)
    with blaming(name):
        most = min(5e5, 2e9 // pixels.inside.size)
        check_limit(len(frames), most, "frames at this size", "Use --frames, or fewer --pixels.")
    with outputs_of(options, name) as outputs:
        if len(frames) > 1:
            outcomes = _outcomes(frames, method, settings, options.follow, workers)
            result, misfit = write_stack(outcomes, frames, remarks, outputs, method.solve_block is not None)
        else:
            result = solve(next(frames.measurements()), method, settings)
            remarks.add(result, frames.places[0])
            misfit = result.misfit
            result.save(outputs.file(".npz"))
            result.plot(outputs.file(".png"))
            if result.setup.is_volume or result.setup.meshed:
                result.save(outputs.file(".vtu"))
        remarks.tell()
    background = "1 (no unit)" if result.relative else f"{result.background:.4g} {result.unit}"
    summary = f"{name}: background {background}, misfit {misfit:.1%} -> {outputs}"
    if result.susceptivity is not None and len(frames) == 1:
        low, high = np.nanmin(result.susceptivity), np.nanmax(result.susceptivity)
        summary += f"\n  susceptivity from {low:.3g} to {high:.3g} ({result.unit}); objects are listed by conductivity"
    return "\n".join([summary, *object_table(result) * (len(frames) == 1)])


def _outcomes(
    frames: Frames, method: Method, settings: Settings, follow: bool, workers: Workers
) -> Iterator[Result | InputError]:
    if method.solve_block and settings.part == "real":
        with blaming(frames.name):
            yield from film(frames, method, settings)
        return
    if follow and method.follower:
        method, workers = replace(method, solve=method.follower()), Workers(1)
    workers = workers if len(frames) >= MIN_PARALLEL_JOBS else Workers(1)
    yield from workers.map(partial(attempt, partial(solve, method=method, settings=settings)), frames.measurements())


def object_table(result: Result) -> list[str]:
    """List a result's objects, as lines for a terminal."""
    if not (objects := result.objects):
        return ["  no objects"]
    dimensions = result.contrast.ndim
    size = f"{SIZES[dimensions]} (m{'²³'[dimensions - 2]})"
    places = [f"{axis} (m)" for axis in "xyz"[:dimensions]]
    rows = [["object", *places, size, f"conductivity ({result.unit})", "90% interval"]]
    for each in objects[:_MOST_ROWS]:
        numbers = [
            *result.setup.written(each["centre"], 3),
            f"{each[SIZES[dimensions]]:.3g}",
            f"{each['conductivity']:.3g}",
        ]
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
