"""`levrc reconstruct`, `inspect` and `simulate`. One bad file never costs the others."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from levrc.cli.messages import BAD_INPUT, explain, tell
from levrc.errors import InputError, blaming, unknown
from levrc.formats.containers.npz import read_npy
from levrc.formats.containers.text import read_bytes
from levrc.formats.devices import native
from levrc.formats.load import load_frames
from levrc.formats.setup_file import load_setup
from levrc.inverse.data.diagnosis import diagnose
from levrc.inverse.data.problem import pose
from levrc.measurement import Measurement
from levrc.methods.catalogue import SHIPPED
from levrc.methods.named import METHODS
from levrc.methods.reconstruct import reconstruct
from levrc.methods.result import Result, save_stack
from levrc.methods.settings import Settings
from levrc.methods.simulate import simulate
from levrc.parallel import Workers

MAX_STACK_PIXELS = 5e7
MIN_PARALLEL_JOBS = 4  # starting a process costs about as much as two reconstructions
_READ_BY = {  # the methods that each setting affects
    "pixels": tuple(METHODS),
    "noise": tuple(METHODS),
    "weights": tuple(SHIPPED),
    "threshold": ("levr-c",),
    **dict.fromkeys(["alpha", "iterations", "update"], ("levr-c", "tikhonov")),
}


def run(options: Namespace) -> int:
    if options.setup is not None:
        options.setup = load_setup(options.setup)
    inputs = [*options.files, *filter(None, [getattr(options, "reference", None)])]
    jobs = list(zip(options.files, output_stems(options.files, Path(options.out), inputs), strict=True))
    command = {"reconstruct": _reconstruct_all, "inspect": _inspect_all, "simulate": _simulate_all}[options.command]
    return 0 if all(command(options, jobs)) else BAD_INPUT


def output_stems(files: Sequence[str], folder: Path, inputs: Sequence[str]) -> list[Path]:
    """folder/stem for each file, numbered where it would overwrite another file's output or an input."""
    taken = {str(Path(name).resolve()).casefold() for name in inputs}
    natural = {Path(name).stem.casefold() for name in files}
    stems = []
    for name in files:
        own = Path(name).stem
        for stem in (own if n == 1 else f"{own}-{n}" for n in count(1)):
            target = str((folder / f"{stem}.npz").resolve()).casefold()
            if target not in taken and (stem == own or stem.casefold() not in natural):
                taken.add(target)
                stems.append(folder / stem)
                break
    return stems


def _attempt(work: Callable[..., Any], *arguments: Any) -> Any:
    """The outcome, or the error as a value, so that it can come back from a worker."""
    try:
        return work(*arguments)
    except (InputError, OSError) as error:
        return InputError(explain(error))


def _report(outcome: str | InputError) -> bool:
    if isinstance(outcome, InputError):
        tell("error", str(outcome))
        return False
    print(outcome)
    return True


def _load(options: Namespace, name: str) -> list[Measurement]:
    frames = load_frames(name, options.reference, options.setup)
    with blaming(name):
        return [frame.without(options.drop) for frame in frames] if options.drop else frames


def _reconstruct_all(options: Namespace, jobs: list[tuple[str, Path]]) -> list[bool]:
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
    solve = partial(reconstruct, method=options.method, **settings)
    by_file = len(jobs) >= MIN_PARALLEL_JOBS
    work = partial(_attempt, partial(_reconstruct_file, options, solve, Workers(1 if by_file else options.workers)))
    outcomes = Workers(options.workers).run(work, jobs) if by_file else ((job, work(job)) for job in jobs)
    return [_report(outcome) for _, outcome in outcomes]


def _reconstruct_file(options: Namespace, solve: Callable[..., Result], workers: Workers, job: tuple[str, Path]) -> str:
    name, stem = job
    frames = _load(options, name)
    if len(frames) * (options.pixels or frames[0].setup.pixels) ** 2 > MAX_STACK_PIXELS:
        raise InputError(
            f"{name}: {len(frames)} frames at this size are above the limit. Split it, or use fewer --pixels."
        )
    solved = dict((workers if len(frames) >= MIN_PARALLEL_JOBS else Workers(1)).run(solve, frames))
    results = [solved[frame] for frame in frames]
    for warning in dict.fromkeys(warning for result in results for warning in result.warnings):
        tell("warning", f"{name}: {warning}")
    first, written = results[0], f"{stem}.npz, {stem}.png"
    if len(results) == 1:
        first.save(f"{stem}.npz")
    else:
        from levrc.plots.reconstruction import save_animation

        save_stack(results, f"{stem}.npz")
        images = np.array([result.conductivity for result in results])
        save_animation(first.setup, images, first.background, first.unit, Path(name).name, Path(f"{stem}.gif"))
        written += f", {stem}.gif"
    first.plot(f"{stem}.png")
    misfit = max(result.misfit for result in results)
    return (
        f"{name}: background {first.background:.4g} {first.setup.conductivity_unit}, misfit {misfit:.1%} -> {written}"
    )


def _inspect_all(options: Namespace, jobs: list[tuple[str, Path]]) -> list[bool]:
    return [_report(_attempt(_inspect_file, options, *job)) for job in jobs]


def _inspect_file(options: Namespace, name: str, stem: Path) -> str:
    from levrc.plots.inspection import inspection
    from levrc.plots.reconstruction import save_figure

    frames = _load(options, name)
    measurement, setup, picture = frames[0], frames[0].setup, f"{stem}-inspect.png"
    try:
        with blaming(name):
            problem = pose(measurement)
    except InputError as error:  # the drawing is most needed when the set-up does not fit
        save_figure(inspection(measurement, Path(name).name, (), ()), picture)
        raise InputError(f"{error} What was read is drawn in {picture}.") from None
    found = diagnose(problem)
    save_figure(inspection(measurement, Path(name).name, found.suspects, found.unused), picture)
    known = found.reciprocity_error is not None
    channels, patterns = measurement.voltages.shape
    facts = {
        "set-up": f"{setup.name}, {len(setup.electrodes)} electrodes, {setup.electrodes.model} model",
        "protocol": f"{patterns} patterns × {channels} channels, {found.values} values",
        "rank": f"{found.rank} of {found.full_rank}; the currents alone have {found.current_rank}",
        "frames": f"{len(frames)} (the figures are for the first)" if len(frames) > 1 else "1",
        "reference": "simulated" if measurement.reference is None else options.reference or "in the file",
        "background": f"{problem.calibration.background:.4g} {setup.conductivity_unit}",
        "reciprocity error": f"{found.reciprocity_error:.3%}" if known else "unknown: the protocol repeats too little",
        "noise": f"{found.noise:.1e} of each pattern's largest voltage" + ("" if known else " (assumed)"),
        "unused electrodes": ", ".join(map(str, found.unused)) or "none",
        "suspect electrodes": ", ".join(map(str, found.suspects)) or "none",
        "picture": picture,
    }
    return "\n".join([name, *(f"  {label:<19}{fact}" for label, fact in facts.items())])


def _simulate_all(options: Namespace, jobs: list[tuple[str, Path]]) -> list[bool]:
    return [_report(_attempt(_simulate_file, options, options.seed + n, *job)) for n, job in enumerate(jobs)]


def _simulate_file(options: Namespace, seed: int, name: str, stem: Path) -> str:
    with blaming(name):
        measurement = simulate(read_npy(read_bytes(Path(name))), options.setup, noise=options.noise, seed=seed)
    native.save(measurement, f"{stem}.npz")
    return f"{name} -> {stem}.npz"
