"""Running trials: in parallel, each at most once, and kept on disk so that a study resumes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from levrc.datasets.generate import generate, name_of
from levrc.datasets.recipe import digest
from levrc.datasets.store import Dataset
from levrc.errors import InputError
from levrc.evaluation.networks import Networks
from levrc.evaluation.phantom_sets import recipes
from levrc.evaluation.trials import Outcome, Trial, run_trial
from levrc.evaluation.variants import variant
from levrc.experiment.code import code_digest, source_digest
from levrc.experiment.config import workers_of
from levrc.files import replacing
from levrc.formats.containers.binary import read_npz
from levrc.geometry.setup import Setup
from levrc.imports import named
from levrc.learned.catalogue import file_of, load_weights
from levrc.methods.method import Settings
from levrc.revisions import SIMULATION


class Runner:
    """Gives the studies their phantoms, their weights and the outcomes of their trials."""

    def __init__(self, config: dict[str, Any]) -> None:
        self.config = config
        self.methods: list[str] = config["methods"]
        self.networks = Networks(config)
        self.recipes = recipes(config["split"])
        self._workers = workers_of(config)
        self.settings = Settings(pixels=80, **config["solver"])
        self._code = code_digest(run_trial.__module__)
        self._sets: dict[str, Dataset] = {}

    def dataset(self, name: str) -> Dataset:
        if name not in self._sets:
            self._sets[name] = self._open(name)
        return self._sets[name]

    def _open(self, name: str) -> Dataset:
        """Open the frozen set if there is one. Otherwise, as outside a checkout, simulate it from its seed."""
        paths, split = self.config["paths"], self.config["split"]
        frozen = Path(paths["test_sets"], f"{name}.zarr").resolve()
        if split == "test" and frozen.exists():
            return Dataset(frozen)
        recipe = self.recipes[name]
        recipe = replace(recipe, samples=min(recipe.samples, self.config["phantoms"] or recipe.samples))
        return generate(recipe, Path(paths["datasets"], split, name_of(recipe)).resolve(), self._workers)

    def indices(self, name: str, most: int | None = None) -> range:
        return range(min(filter(None, [len(self.dataset(name)), most, self.config["phantoms"]])))

    def settings_for(self, method: str, setup: Setup, **changes: Any) -> Settings:
        """Give a method the config's settings, and the weights for a set-up."""
        task = variant(method).task_for(setup)
        # Workers on a cluster may have another working folder.
        weights = task and file_of(self.networks.source(task, setup)).resolve()
        return replace(self.settings, weights=weights, **changes)

    def trials(self, name: str, methods: Sequence[str], most: int | None = None, **changes: Any) -> list[Trial]:
        """List each method on the first phantoms of a set. `changes` are fields of the settings or of the trial."""
        own = {key: changes.pop(key) for key in list(changes) if key in Trial.__dataclass_fields__}
        settings = {method: self.settings_for(method, self.dataset(name).setup, **changes) for method in methods}
        return [
            Trial(name, index, method, settings[method], **own)
            for index in self.indices(name, most)
            for method in methods
        ]

    def run(self, trials: Sequence[Trial], title: str, work: Callable[..., Outcome] | None = None) -> pd.DataFrame:
        """Give one row for each trial, and run those that are not stored or no longer hold.

        After an edit of the code, one stored trial of each set and setting is run again. If all of a method's come out
        as they were, its behaviour has not changed, and its other trials are kept. A user's method is always checked
        so, since it may depend on anything. `work` replaces `run_trial`, and what it gives as a failure is tried again.
        """
        stored = {
            trial: outcome["code"]
            for trial in trials
            if "code" in (outcome := self._stored(trial) or {}) and "failure" not in outcome
        }
        doubtful = [trial for trial, code in stored.items() if code != self._code or ":" in trial.method]
        checks = list(
            {replace(trial, index=0, level=None, target=None, tuned=()): trial for trial in doubtful}.values()
        )
        fresh = zip(checks, self._outcomes(checks, work), strict=True)
        changed = {trial.method for trial, outcome in fresh if not _is_same(outcome, self._stored(trial) or {})}
        for trial in doubtful:
            if trial.method in changed:
                self._path(trial).unlink()
                del stored[trial]
            else:
                self._store(trial, self._stored(trial) or {})
        missing = [trial for trial in dict.fromkeys(trials) if trial not in stored]
        progress = tqdm(self._outcomes(missing, work), title, total=len(trials), initial=len(trials) - len(missing))
        for trial, outcome in zip(missing, progress, strict=True):
            self._store(trial, outcome)
        return pd.DataFrame([self._row(trial) for trial in trials])

    def _outcomes(self, trials: Sequence[Trial], work: Callable[..., Outcome] | None) -> Iterator[Outcome]:
        sources = {trial.source: self.dataset(trial.source) for trial in trials if trial.target is None}
        return self._workers.map(partial(work or run_trial, sources), trials)

    def _store(self, trial: Trial, outcome: Outcome) -> None:
        with replacing(self._path(trial)) as scratch:
            np.savez_compressed(scratch, allow_pickle=False, **outcome | {"code": self._code})

    def image(self, trial: Trial, name: str) -> np.ndarray:
        return (self._stored(trial) or {})[name]

    def _row(self, trial: Trial) -> dict[str, Any]:
        numbers = {
            key: value.item() for key, value in (self._stored(trial) or {}).items() if value.ndim == 0 and key != "code"
        }
        return {"set": trial.source, "phantom": trial.index, "method": trial.method} | numbers

    def _stored(self, trial: Trial) -> Outcome | None:
        try:
            return read_npz(self._path(trial).read_bytes())
        except (FileNotFoundError, InputError):
            return None

    def _path(self, trial: Trial) -> Path:
        """Name a trial's file by all that its outcome depends on but the code, which `run` checks."""
        data = trial.target.checksum if trial.target else self.dataset(trial.source).recipe.digest
        weights = trial.settings.weights and load_weights(trial.settings.weights).checksum
        anywhere = replace(trial, settings=replace(trial.settings, weights=weights))
        source = ":" in trial.method and source_digest(named(trial.method.partition(":")[0]))
        key = [variant(trial.method).revision, source, SIMULATION, data, repr(anywhere)]
        return Path(self.config["paths"]["trials"]) / f"{digest(key)}{digest(key[::-1])}.npz"


def _is_same(fresh: Outcome, stored: Outcome) -> bool:
    """Say whether two outcomes differ by no more than rounding, and the time that they took."""
    numbers = fresh.keys() - {"seconds", "model"}
    return fresh.keys() == stored.keys() - {"code"} and all(
        np.shape(fresh[key]) == stored[key].shape and np.allclose(fresh[key], stored[key], rtol=1e-5, atol=1e-6)
        for key in numbers
    )
