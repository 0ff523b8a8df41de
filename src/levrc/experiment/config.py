"""From Hydra's configs to the plain objects that the rest of the package takes."""

from pathlib import Path
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue

import levrc
from levrc.datasets.generate import generate
from levrc.datasets.recipe import Recipe
from levrc.datasets.store import Dataset
from levrc.errors import InputError
from levrc.formats.setup_file import describe_setup, load_setup
from levrc.parallel import Workers


def config_folder() -> Path:
    """`conf/` lies inside an installed wheel, and beside `src/` in a checkout."""
    package = Path(levrc.__file__).parent
    return package / "conf" if (package / "conf").is_dir() else package.parents[1] / "conf"


def plain(config: DictConfig) -> dict[str, Any]:
    try:
        return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} is not set. Add {error.full_key}=VALUE to the command.") from None


def workers_of(config: dict[str, Any]) -> Workers:
    return Workers(config["parallel"].get("workers"), config["parallel"].get("address"))


def recipe_of(config: dict[str, Any]) -> Recipe:
    settings = {key: value for key, value in config["dataset"].items() if key != "validation"}
    return Recipe(setup=describe_setup(load_setup(config["setup"]["source"])), **settings)


def dataset_of(config: dict[str, Any]) -> Dataset:
    """Generated if it is missing. Its name holds a digest of its recipe, so other settings never overwrite it."""
    recipe = recipe_of(config)
    return generate(
        recipe, Path(config["paths"]["datasets"]) / f"{recipe.family}-{recipe.digest}.zarr", workers_of(config)
    )
