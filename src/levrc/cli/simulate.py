"""`levrc simulate` turns conductivity images into measurements."""

from argparse import Namespace
from pathlib import Path

from levrc.cli.jobs import outputs_of, report
from levrc.errors import attempt, blaming
from levrc.formats.containers.binary import read_bytes, read_npy
from levrc.formats.readers import native
from levrc.simulation import simulate


def run(options: Namespace) -> list[bool]:
    return [
        report(attempt(_one_file, options, options.seed + number, name)) for number, name in enumerate(options.files)
    ]


def _one_file(options: Namespace, seed: int, name: str) -> str:
    noise = {key: getattr(options, key) for key in ("noise", "noise_floor", "snr")}
    with blaming(name):
        measurement = simulate(read_npy(read_bytes(Path(name))), options.setup, seed=seed, **noise)
    with outputs_of(options, name) as outputs:
        native.save(measurement, outputs.file(".npz"))
    return f"{name} -> {outputs}"
