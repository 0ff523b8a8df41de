"""Which weights an evaluation scores, and a record of them for its report."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from levrc.datasets.recipe import Recipe
from levrc.errors import InputError, attempt, unknown
from levrc.formats.setups.file import load_setup
from levrc.geometry.setup import Setup
from levrc.learned.catalogue import choose_weights, covers, file_of, load_weights
from levrc.methods.registry import METHODS, method_named
from levrc.networks.weights import TASKS

AS_SHIPPED = "shipped"


class Networks:
    """The config's `weights.METHOD`: a file, a folder of files with the shipped names, or else the shipped ones."""

    def __init__(self, config: dict[str, Any]) -> None:
        self._sources: dict[str, Any] = config["weights"]
        self._scored: dict[str, None] = {}  # in the order of their first use
        self.rivals: dict[str, list[str]] = {}  # the leaderboard's rows with a name of their own, or several seeds
        for name, given in self._sources.items():
            if name not in TASKS and (name not in config["methods"] or name in METHODS):
                raise InputError(f"{unknown('method in weights', name, TASKS)} Or add a row of that name to methods.")
            if name not in TASKS or isinstance(given, list):
                if config["studies"] != ["leaderboard"] or not given:
                    raise InputError(f"weights.{name} needs studies=[leaderboard], and at least one file.")
                self.rivals[name] = [str(each) for each in np.ravel(given)]
            sources = self.rivals.get(name) or (self._candidates(name) if given else [])
            for source in sources:
                method = name if name in TASKS else load_weights(sources[0]).card.method
                if (trained_for := load_weights(source).card.method) != method:
                    raise InputError(f"{source} was trained for {trained_for}. Give it as weights.{trained_for}.")
        if "model" in config and not any(self._sources.values()):
            raise InputError(
                "this experiment describes a network to train, but no weights are named. Add weights.levr-c=FILE "
                f"with the file that train.py printed, or weights.levr-c={AS_SHIPPED} for the shipped network."
            )

    def seeds(self, name: str, setup: Setup) -> tuple[str, list[Path | None]]:
        """Give the method behind a row of the leaderboard, and each of its weights. They may not cover the set-up."""
        if name in self.rivals:
            self._scored |= dict.fromkeys(self.rivals[name])
            return load_weights(self.rivals[name][0]).card.method, [
                file_of(each).resolve() for each in self.rivals[name]
            ]
        if not (task := method_named(name).task_for(setup)):
            return name, [None]
        source = attempt(self.source, task, setup)
        return name, [file_of(self._candidates(task)[0] if isinstance(source, InputError) else source).resolve()]

    def source(self, method: str, setup: Setup | None = None) -> str:
        """Give a path or a shipped name: the first that covers the set-up, if one is given."""
        candidates = self._candidates(method)
        source = choose_weights(method, setup, candidates) if setup else candidates[0]
        self._scored[source] = None
        return source

    def scored(self) -> list[dict[str, str]]:
        return [_describe(source) for source in self._scored]

    def _candidates(self, method: str) -> Sequence[str]:
        source = self._sources.get(method)
        if method in self.rivals:
            return self.rivals[method]
        if source in (None, AS_SHIPPED):
            return TASKS[method].shipped
        if not Path(str(source)).is_dir():
            return [str(source)]
        files = {name: Path(str(source), f"{name}.safetensors") for name in TASKS[method].shipped}
        return [str(file) if file.exists() else name for name, file in files.items()]


def _describe(source: str) -> dict[str, str]:
    card, file = load_weights(source).card, file_of(source)
    return {
        "method": card.method,
        "weights": source if file == Path(source) else f"{source}, as shipped",
        "sha256": hashlib.sha256(file.read_bytes()).hexdigest(),
        "dataset": f"{card.dataset['family']}-{Recipe(**card.dataset).digest}",
    }


def overrides_for(file: Path) -> list[str]:
    """Give the overrides of the evaluation that suits a newly trained network."""
    card = load_weights(file).card
    studies = ["volumes" if card.dimensions == 3 and card.dataset["rig"] == "any" else "held-out", "training"]
    if card.dataset.get("images"):  # there are no more of those to hold out
        studies = ["training"]
    if covers(card, load_setup("square32")):
        studies += ["cases"] if card.task.target == "contrast" else ["support", "cases"]
    path = str(file) if re.fullmatch(r"[\w./-]+", str(file), re.ASCII) else f'"{file}"'  # as Hydra's grammar needs
    return [f"weights.{card.method}={path}", f"methods=[{card.method}]", f"studies=[{','.join(studies)}]"]
