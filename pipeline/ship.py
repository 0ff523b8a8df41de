"""Publishing what the pipeline made: its weights into the package, and its evaluation and leaderboard as results/."""

import shutil
import sys
from pathlib import Path

from dvc.repo import Repo

from levrc.files import replacing
from pipeline.stages import LEADERBOARD, RESULTS, WEIGHTS, stages_behind_weights

SHIPPED_WEIGHTS = Path("src/levrc/weights")
SHIPPED_RESULTS = Path("results")


def ship() -> None:
    with Repo() as repo:
        outdated = repo.status(targets=[*stages_behind_weights(), "evaluate"])
        has_leaderboard = not repo.status(targets=["leaderboard"])
    if outdated:
        sys.exit(
            f"levrc: error: these stages are outdated or lack their data: {', '.join(outdated)}. "
            "Run `dvc repro --single-item STAGE` on each, or `dvc pull`, and ship again."
        )
    copies = {SHIPPED_WEIGHTS / file.name: file for file in WEIGHTS.glob("[!.]*.safetensors")}
    copies |= {SHIPPED_RESULTS / file.relative_to(RESULTS): file for file in _files(RESULTS)}
    kept = ["benchmarks", "by-hand"]
    if has_leaderboard:
        files = [LEADERBOARD / "leaderboard.md", LEADERBOARD / "weights.json", *_files(LEADERBOARD / "tables")]
        copies |= {SHIPPED_RESULTS / "leaderboard" / file.name: file for file in files}
    else:
        kept.append("leaderboard")
        print(
            f"The stage `leaderboard` is outdated or lacks its data, so {SHIPPED_RESULTS}/leaderboard stays as it is."
        )
    for target, source in copies.items():
        with replacing(target) as scratch:
            shutil.copyfile(source, scratch)
    others = [file for folder in kept for file in _files(SHIPPED_RESULTS / folder)]
    for stale in set(_files(SHIPPED_RESULTS)) - {*copies, *others}:
        stale.unlink()
        print(f"Removed {stale}, which this evaluation does not have.")
    print(f"Shipped {WEIGHTS} to {SHIPPED_WEIGHTS}, and {RESULTS} to {SHIPPED_RESULTS}. Run `make tables`, and commit.")


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("[!.]*") if path.is_file()]
