"""From params.yaml to each stage's levrc command. No shell reads the overrides, so every shell gives the same."""

import os
import shlex
import sys
from pathlib import Path
from typing import Any

import yaml

from levrc.networks.weights import TASKS

WEIGHTS = Path("pipeline/weights")
RESULTS = Path("pipeline/results")
LEADERBOARD = Path("pipeline/leaderboard")
_HARMLESS_GROUPS = ("logger", "parallel")


def generate(dataset: str) -> None:
    _levrc("generate", *_dataset_overrides(dataset), "prune=true")


def train(dataset: str, network: str) -> None:
    settings = _read("params.yaml")["networks"][dataset][network]
    own = _overrides(settings, epochs="trainer.max_epochs", learning_rate="model.learning_rate")
    export = f"export={WEIGHTS / network}.safetensors"
    _levrc("train", f"experiment={settings['experiment']}", *_dataset_overrides(dataset), export, *own)


def evaluate() -> None:
    own = _overrides(_read("params.yaml")["evaluation"], alpha="solver.alpha", iterations="solver.iterations")
    _levrc("evaluate", f"out={RESULTS}", *_weights(), *own)


def leaderboard() -> None:
    settings = _read("params.yaml")["leaderboard"]
    chosen = ["studies=[leaderboard]", f"methods=[{','.join(settings['methods'])}]"]
    _levrc("evaluate", *chosen, f"out={LEADERBOARD}", *_weights(), *_overrides(settings))


def _weights() -> list[str]:
    return [f"weights.{method}={WEIGHTS}" for method in TASKS]


def stages_behind_weights() -> list[str]:
    """Those that made the networks which are in WEIGHTS now."""
    stages = []
    for dataset, networks in _read("params.yaml")["networks"].items():
        made = [network for network in networks if (WEIGHTS / f"{network}.safetensors").exists()]
        if made:
            stages += [f"generate@{dataset}", *(f"train-{dataset}@{network}" for network in made)]
    return stages


def _dataset_overrides(name: str) -> list[str]:
    settings = _read("params.yaml")["datasets"][name]
    source = Path(_read(f"conf/setup/{settings['setup']}.yaml")["source"])
    _mind(source)
    own = _overrides(settings, samples="dataset.samples")
    return [f"setup={settings['setup']}", f"dataset={name}", f"paths.datasets=artifacts/pipeline/{name}", *own]


def _overrides(settings: dict[str, Any], **keys: str) -> list[str]:
    """Give a stage's own overrides. `keys` are Hydra's names for those of its settings that may be null."""
    overrides = shlex.split(os.path.expandvars(settings["overrides"] or ""))
    for override in overrides:
        key, _, value = override.lstrip("+").partition("=")
        if key not in _HARMLESS_GROUPS:
            _mind(Path("conf", key, f"{value}.yaml"))
            _mind(Path(value))
    return [f"{key}={settings[name]}" for name, key in keys.items() if settings[name] is not None] + overrides


def _mind(file: Path) -> None:
    """DVC cannot follow a setting to the file that it names."""
    if file.is_file() and str(file) not in Path("dvc.yaml").read_text("utf-8"):
        print(f"levrc: warning: DVC will miss an edit of {file}. Add it to this stage's deps.", file=sys.stderr)


def _read(file: str) -> dict[str, Any]:
    return yaml.safe_load(Path(file).read_text("utf-8"))


def _levrc(*arguments: str) -> None:
    """Become the command, with this checkout's code even where the environment has another's."""
    search_path = [str(Path("src").resolve()), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, search_path))
    print(shlex.join(["levrc", *arguments]), flush=True)
    os.execv(sys.executable, [sys.executable, "-m", "levrc", *arguments])
