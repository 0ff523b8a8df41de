"""The shipped weights, and which set-ups a network may be used on."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from levrc.errors import InputError
from levrc.formats.setups.file import parse_setup
from levrc.geometry.electrodes import Electrodes
from levrc.geometry.outline import Disc
from levrc.geometry.setup import Setup
from levrc.inverse.problem import Problem
from levrc.networks.weights import TASKS, Card, Weights

FOLDER = Path(__file__).parents[1] / "weights"
_RESEARCH_NOISE = 4e-3  # about the most that the disc networks' devices have


def file_of(source: str | Path) -> Path:
    """Give the file of shipped weights by their name, or a user's path as it is."""
    is_shipped = any(source in task.shipped for task in TASKS.values())
    return FOLDER / f"{source}.safetensors" if is_shipped else Path(source)


def load_weights(source: str | Path) -> Weights:
    """Read a weights file, or shipped weights by name."""
    path = file_of(source)
    return _load(path, path.stat().st_mtime_ns if path.exists() else 0)


@lru_cache(maxsize=8)
def _load(path: Path, modified: int) -> Weights:
    return Weights.load(path)


def choose_weights(method: str, setup: Setup, sources: Sequence[str | Path], problem: Problem | None = None) -> str:
    """Pick the first source that covers the set-up, and if possible has learned from data like the problem's."""
    cards = {str(source): load_weights(source).card for source in sources}
    for source, card in cards.items():
        if card.method != method:
            raise InputError(f"{source} was trained for {card.method}. Use --method {card.method}.")
    if covering := [source for source, card in cards.items() if covers(card, setup)]:
        return next((source for source in covering if problem and _has_seen(cards[source], problem)), covering[0])
    task = TASKS[method]
    subject = (
        f"no shipped {method} network covers"
        if sources == task.shipped
        else f"{source} ({_scope(card)}) does not cover"
    )
    model = f" model={task.config} model.init=null" * (task.sees != "linearised")
    raise InputError(
        f"{subject} set-up '{setup.name}'. Use the default method, or train one with `levrc train "
        f"experiment={'volume' if setup.is_volume else 'device'} setup.source=YOUR_SETUP.yaml{model} "
        "export=mine.safetensors` and add --weights mine.safetensors."
    )


def suited_weights(method: str, problem: Problem) -> str | None:
    """Name the first shipped network that has learned from set-ups and data like the problem's, if there is one."""
    cards = {name: load_weights(name).card for name in TASKS[method].shipped}
    covering = [name for name, card in cards.items() if covers(card, problem.setup)]
    return next((name for name in covering if _has_seen(cards[name], problem)), None)


def _has_seen(card: Card, problem: Problem) -> bool:
    """Say whether a network has learned from errors like this device's. Only then is a specialist sharper."""
    calibration = problem.calibration
    if card.dataset["rig"] == "exact":
        return not (calibration.drift or calibration.gains or problem.noise_model.floor) and problem.space.complete
    is_quiet = bool(np.all(problem.noise < _RESEARCH_NOISE))
    return card.dataset["rig"] == "any" or (is_quiet and not calibration.has_free_gains)


def covers(card: Card, setup: Setup) -> bool:
    """Say whether a network was trained for this outline and these electrodes."""
    ours = setup.electrodes
    if card.dimensions != ours.dimensions:
        return False
    if card.dataset["rig"] == "any":
        return True
    if card.dataset["rig"] == "any-disc":
        pitches = np.diff(np.sort(ours.centres), append=min(ours.centres) + 2 * np.pi)
        return isinstance(ours.outline, Disc) and 16 <= len(ours) <= 32 and pitches.max() < 1.5 * pitches.min()
    return _alike(ours, parse_setup(card.dataset["setup"]).electrodes)


def _alike(ours: Electrodes, theirs: Electrodes) -> bool:
    """Say whether both have the same outline with electrodes in the same places, however they are numbered."""
    rim = ours.outline.point(np.linspace(0, ours.outline.perimeter, 200))
    if len(ours) != len(theirs) or abs(theirs.outline.depth(rim)).max() > 0.01:
        return False
    return bool(np.linalg.norm(ours.coordinates[:, None] - theirs.coordinates, axis=2).min(axis=1).max() < 0.02)


def _scope(card: Card) -> str:
    if card.dataset["rig"] == "any-disc":
        return "trained for discs with 16 to 32 evenly spaced electrodes"
    if card.dataset["rig"] == "any":
        return f"trained for {card.dimensions}D set-ups"
    return f"trained for set-up '{card.dataset['setup']['name']}'"
