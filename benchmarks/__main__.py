"""python -m benchmarks [NAME …] measures the tables in `TABLES`, or those that are named, into results/benchmarks."""

import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import devices, measured, merit, performance
from benchmarks.timing import write_table
from levrc.errors import unknown

TABLES = {
    table.__name__: table
    for table in (
        *(performance.speed, performance.gradients, performance.start, performance.scaling),
        *(performance.frames, performance.hours, performance.volume, performance.mesh),
        *(measured.ktc2023, measured.act3, measured.balls, measured.chests, measured.solids),
        *(merit.merit, devices.devices),
    )
}

if __name__ == "__main__":
    os.environ["TQDM_DISABLE"] = "1"
    for name in set(sys.argv[1:]) - TABLES.keys():
        sys.exit(str(unknown("benchmark", name, TABLES)))
    print(f"{platform.system()} on {platform.machine()}, Python {platform.python_version()}")
    for name in sys.argv[1:] or TABLES:
        with tempfile.TemporaryDirectory() as scratch:
            rows = list(TABLES[name](Path(scratch)))
        print("", *map(" | ".join, rows), sep="\n", flush=True)
        write_table(name, rows)
