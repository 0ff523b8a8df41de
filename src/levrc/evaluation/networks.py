"""Which weights an evaluation scores, and a record of them for its report."""

import hashlib
from pathlib import Path
from typing import Any

from levrc.datasets.recipe import Recipe
from levrc.errors import InputError, unknown
from levrc.geometry.setup import Setup
from levrc.methods.catalogue import SHIPPED, covers, file_of, load_weights, weights_for

AS_SHIPPED = "shipped"


class Networks:
    """`weights.METHOD` is a file, a folder of files with the shipped names, or else the shipped network."""

    def __init__(self, config: dict[str, Any]) -> None:
        self._sources: dict[str, str | None] = config["weights"]
        self._scored: dict[str, None] = {}  # in the order of their first use
        for method in self._sources:
            if method not in SHIPPED:
                raise unknown("method in weights", method, SHIPPED)
            for source in self._candidates(method):
                if (trained_for := load_weights(source).card.method) != method:
                    raise InputError(f"{source} was trained for {trained_for}. Give it as weights.{trained_for}.")
        if "model" in config and not any(self._sources.values()):
            raise InputError(
                "this experiment describes a network to train, but no weights are named. Add weights.levr-c=FILE "
                f"with the file that train.py printed, or weights.levr-c={AS_SHIPPED} for the shipped network."
            )

    def source(self, method: str, setup: Setup | None = None) -> str:
        """A path or a shipped name: the first that covers the set-up, if one is given."""
        candidates = self._candidates(method)
        suitable = (each for each in candidates if setup is None or covers(load_weights(each).card, setup))
        source = next(suitable, candidates[0])
        if setup is not None:
            weights_for(method, setup, source)  # which explains what is wrong with an unsuitable one
        self._scored[source] = None
        return source

    def scored(self) -> list[dict[str, str]]:
        return [_describe(source) for source in self._scored]

    def _candidates(self, method: str) -> list[str]:
        source = self._sources.get(method)
        if source in (None, AS_SHIPPED):
            return list(SHIPPED[method])
        if not Path(str(source)).is_dir():
            return [str(source)]
        files = {name: Path(str(source), f"{name}.safetensors") for name in SHIPPED[method]}
        return [str(file) if file.exists() else name for name, file in files.items()]


def _describe(source: str) -> dict[str, str]:
    card, file = load_weights(source).card, file_of(source)
    return {
        "method": card.method,
        "weights": source if file == Path(source) else f"{source}, as shipped",
        "sha256": hashlib.sha256(file.read_bytes()).hexdigest(),
        "dataset": f"{card.dataset['family']}-{Recipe(**card.dataset).digest}",
    }
