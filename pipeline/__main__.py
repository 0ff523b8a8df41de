"""python3 -m pipeline generate DATASET | train DATASET NETWORK | evaluate | leaderboard | ship | tables

Any Python can start this: it moves to the checkout's environment when its own has no levrc and DVC.
"""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

# An experiment in a temporary copy of the checkout finds the original through DVC_ROOT.
environment = Path(os.environ.get("DVC_ROOT", "."), ".venv").resolve()
if not (find_spec("levrc") and find_spec("dvc")):
    python = environment / "bin" / "python"
    if not python.exists() or Path(sys.prefix).resolve() == environment:
        sys.exit("levrc: error: the pipeline needs the experiment stack. Run `make experiments`.")
    os.execv(python, [str(python), "-m", "pipeline", *sys.argv[1:]])

from pipeline import ship, stages, tables  # noqa: E402 (they need that environment)

COMMANDS = {
    each.__name__: each
    for each in (stages.generate, stages.train, stages.evaluate, stages.leaderboard, ship.ship, tables.tables)
}
if len(sys.argv) < 2 or sys.argv[1] not in COMMANDS:
    sys.exit(__doc__)
COMMANDS[sys.argv[1]](*sys.argv[2:])
