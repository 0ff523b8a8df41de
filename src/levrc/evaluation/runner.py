"""Running trials: in parallel, each at most once, and kept on disk so that a study resumes."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import levrc
from levrc.arrays import Array
from levrc.datasets.recipe import digest
from levrc.datasets.store import Dataset
from levrc.errors import InputError
from levrc.evaluation.phantom_sets import open_set
from levrc.evaluation.trials import NETWORK_OF, Outcome, Trial, run_trial
from levrc.experiment.config import workers_of
from levrc.files import replacing
from levrc.formats.containers.npz import read_npz
from levrc.methods.catalogue import weights_for
from levrc.methods.settings import Settings

_NOT_NUMERICAL = {"cli", "plots", "training", "studies", "report.py", "run.py"}


class Runner:
    def __init__(self, config: dict[str, Any]) -> None:
        self.config, self.workers = config, workers_of(config)
        self.methods: list[str] = config["methods"]
        self.settings = Settings(pixels=80, **config["solver"])
        self._sets: dict[str, Dataset] = {}

    def dataset(self, name: str) -> Dataset:
        if name not in self._sets:
            frozen, scratch = (Path(self.config["paths"][key]).resolve() for key in ("test_sets", "datasets"))
            self._sets[name] = open_set(name, self.config["split"], frozen, scratch, self.workers)
        return self._sets[name]

    def indices(self, name: str, most: int | None = None) -> range:
        return range(min(filter(None, [len(self.dataset(name)), most, self.config["phantoms"]])))

    def settings_for(self, method: str, **changes: Any) -> Settings:
        weights = self.config["weights"].get(NETWORK_OF.get(method))
        return replace(self.settings, weights=weights and str(Path(weights).resolve()), **changes)

    def trials(self, name: str, methods: Sequence[str], most: int | None = None, **changes: Any) -> list[Trial]:
        """Each method on the first phantoms of a set. `changes` are fields of the settings or of the trial."""
        own = {key: changes.pop(key) for key in list(changes) if key in Trial.__dataclass_fields__}
        return [
            Trial(name, index, method, self.settings_for(method, **changes), **own)
            for index in self.indices(name, most)
            for method in methods
        ]

    def run(self, trials: Sequence[Trial], title: str) -> pd.DataFrame:
        """One row for each trial."""
        jobs = {self._path(trial): trial for trial in trials if self._stored(trial) is None}
        sources = {name: self.dataset(name) for name in {trial.source for trial in trials if trial.target is None}}
        with tqdm(desc=title, total=len(trials), initial=len(trials) - len(jobs), unit="trial") as progress:
            for trial, outcome in self.workers.run(partial(run_trial, sources), jobs.values()):
                with replacing(self._path(trial)) as scratch:
                    np.savez_compressed(scratch, **outcome)
                progress.update()
        return pd.DataFrame([self._row(trial) for trial in trials])

    def image(self, trial: Trial, name: str) -> Array:
        return (self._stored(trial) or {})[name]

    def _row(self, trial: Trial) -> dict[str, Any]:
        numbers = {key: value.item() for key, value in (self._stored(trial) or {}).items() if value.ndim == 0}
        return {"set": trial.source, "phantom": trial.index, "method": trial.method} | numbers

    def _stored(self, trial: Trial) -> Outcome | None:
        try:
            return read_npz(self._path(trial).read_bytes())
        except (FileNotFoundError, InputError):
            return None

    def _path(self, trial: Trial) -> Path:
        """Named by everything that the outcome depends on, so that a stale one is never taken for it."""
        key = [self._code, repr(trial), self._fingerprint(trial)]
        return Path(self.config["paths"]["trials"]) / f"{digest(key)}{digest(key[::-1])}.npz"

    def _fingerprint(self, trial: Trial) -> list[Any]:
        if trial.target is not None:
            data, setup = trial.target.checksum, trial.target.measurement.setup
        else:
            recipe = self.dataset(trial.source).recipe
            data, setup = recipe.digest, self.dataset(trial.source).setup
        network = NETWORK_OF.get(trial.method)
        return [data, network and weights_for(network, setup, trial.settings.weights).checksum]

    @cached_property
    def _code(self) -> str:
        package, checksum = Path(levrc.__file__).parent, hashlib.sha256()
        for file in sorted(package.rglob("*.py")):
            if _NOT_NUMERICAL.isdisjoint(file.relative_to(package).parts):
                checksum.update(file.read_bytes())
        return checksum.hexdigest()
