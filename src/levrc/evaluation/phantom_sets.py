"""The phantoms that methods are scored on. The test split is frozen in `data/`; tuning uses the validation split."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from levrc.datasets.recipe import Recipe
from levrc.datasets.store import Block, Dataset
from levrc.errors import InputError, check_choice
from levrc.formats.setups.file import describe_setup, load_setup
from levrc.networks.weights import Card

CASES = {"case-1.1": 2.0, "case-1.2": 3.0, "case-1.3": 4.0}  # the largest contrast
UNFAMILIAR = ("ellipses", "polygons", "non-convex", "resistive", "smooth")
BODIES = ("rectangles", "ells", "bumps", "sharp-on-smooth", "nested")
FEW_PHANTOMS = 20  # of a family, and of any set in a study that runs it many times
_FIRST_SEEDS = {"test": 1000, "validation": 2000}


def recipes(split: str) -> dict[str, Recipe]:
    check_choice("split", split, _FIRST_SEEDS)
    square = Recipe(describe_setup(load_setup("square32")), "circles", 100, 0, block=100, store_calderon=False)
    tank = replace(
        square,
        setup=describe_setup(load_setup("ktc2023")),
        family="tank",
        rig="imperfect",
        samples=28,
        block=4,
        noise=3e-4,
        max_noise=1.5e-3,
        noisy_share=1.0,
        pixels=256,
        simulation_pixels=256,
    )
    solids = replace(tank, setup=describe_setup(load_setup("act5")), family="solids", rig="any", samples=24, block=1)
    sets = {
        "circles": square,
        **{name: replace(square, peak=peak) for name, peak in CASES.items()},
        **{name: replace(square, family=name, samples=FEW_PHANTOMS, block=20) for name in UNFAMILIAR},
        "tank": tank,
        "fresh-circles": replace(square, samples=1000),  # too large to freeze, so simulated from its seed
        **{name: replace(square, family=name, samples=FEW_PHANTOMS, block=20) for name in BODIES},
        "hard-tank": replace(tank, family="hard-tank", samples=56),
        "uneven": replace(square, family="uneven", samples=FEW_PHANTOMS, block=20),
        "agar-tank": replace(tank, family="agar"),
        "solids": replace(solids, noise=5e-5, max_noise=1e-3, pixels=30, simulation_pixels=30),
        "shapes": replace(square, family="mixed", samples=FEW_PHANTOMS, block=20),
        "wild": replace(square, family="wild", samples=FEW_PHANTOMS, block=20),
    }
    return {name: replace(recipe, seed=_FIRST_SEEDS[split] + n) for n, (name, recipe) in enumerate(sets.items())}


def held_out_recipe(card: Card, split: str) -> Recipe:
    """A network's own recipe with another seed. Small blocks give many of its devices."""
    trained_on = Recipe(**card.dataset)
    if trained_on.images:
        raise InputError("a network that learned from your images has no recipe for more. Leave out held-out.")
    seed = trained_on.seed + _FIRST_SEEDS[split] + 500
    return replace(trained_on, seed=seed, samples=40, block=4, store_calderon=False)


@lru_cache(maxsize=4)
def _block(path: Path, recipe_digest: str, index: int) -> Block:
    return Dataset(path).read(index)


def sample(dataset: Dataset, index: int) -> tuple[Block, int]:
    block, place = divmod(index, dataset.recipe.block)
    return _block(dataset.path, dataset.recipe.digest, block), place
