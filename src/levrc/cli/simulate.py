"""`levrc simulate` turns conductivity images into measurements."""

from argparse import Namespace
from pathlib import Path

from levrc.cli.jobs import Job, report
from levrc.errors import attempt, blaming
from levrc.formats.containers.binary import read_bytes, read_npy
from levrc.formats.readers import native
from levrc.simulation import simulate


def run(options: Namespace, jobs: list[Job]) -> list[bool]:
    return [report(attempt(_one_file, options, options.seed + number, job)) for number, job in enumerate(jobs)]


def _one_file(options: Namespace, seed: int, job: Job) -> str:
    with blaming(job.name):
        measurement = simulate(read_npy(read_bytes(Path(job.name))), options.setup, noise=options.noise, seed=seed)
    native.save(measurement, f"{job.stem}.npz")
    return f"{job.name} -> {job.stem}.npz"
