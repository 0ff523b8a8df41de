"""From Hydra's configs to the plain objects that the rest of the package takes."""

import inspect
import os
import re
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import Any, cast

import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from joblib import cpu_count
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import ConfigKeyError, MissingMandatoryValue, OmegaConfBaseException

import levrc
from levrc.datasets.generate import adopt, find, generate, name_of, prune
from levrc.datasets.images import ImageFolder, open_folder
from levrc.datasets.recipe import Recipe
from levrc.datasets.store import Dataset
from levrc.errors import InputError, check_choice, unknown
from levrc.formats.setups.file import describe_setup, load_setup
from levrc.parallel import Workers

WORKERS_ON_A_GPU = 8  # each takes a context, and up to a tenth of the memory


def config_folder() -> Path:
    """Find `conf/`, which lies inside an installed wheel, and beside `src/` in a checkout."""
    package = Path(levrc.__file__).parent
    return package / "conf" if (package / "conf").is_dir() else package.parents[1] / "conf"


def plain(config: DictConfig) -> dict[str, Any]:
    """Resolve a config into plain dictionaries."""
    try:
        return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} is not set. Add {error.full_key}=VALUE to the command.") from None


def workers_of(config: dict[str, Any]) -> Workers:
    """Describe the workers. Local ones simulate on the trainer's GPU, unless `parallel.device` names a device."""
    count, address, device = (config["parallel"].get(key) for key in ("workers", "address", "device"))
    if count is not None and not (isinstance(count, int) and count >= 0):
        raise InputError(f"parallel.workers is '{count}'. Give a number of processes, or null for one on each core.")
    if device is not None and not re.fullmatch(r"cpu|cuda(:\d+)?", str(device)):
        raise InputError(f"parallel.device is '{device}'. Give cpu, cuda or cuda:N.")
    trainer = config.get("trainer", {})
    may_use_gpu = device is None and address is None and trainer.get("accelerator") in ("auto", "gpu", "cuda")
    if may_use_gpu and import_module("torch").cuda.device_count():
        device = f"cuda:{trainer['devices'][0]}" if isinstance(trainer["devices"], list) else "cuda"
    if device not in (None, "cpu") and address is None and not import_module("torch").cuda.device_count():
        raise InputError("torch finds no GPU here. Leave out parallel.device, or install a CUDA build of torch.")
    return Workers(count or (min(cpu_count(), WORKERS_ON_A_GPU) if device else None), address, device)


def recipe_of(config: dict[str, Any]) -> Recipe:
    settings = {key: value for key, value in config["dataset"].items() if key != "validation"}
    if images := _images_of(config):
        count = min(settings["samples"] or len(images.places), len(images.places))  # so that smoke's number serves
        settings = {key: settings[key] for key in settings.keys() - {"folder", "greys"}}
        settings |= {"samples": count, "images": images.checksum}
    return Recipe(setup=describe_setup(load_setup(config["setup"]["source"])), **checked("dataset", settings, Recipe))


def _images_of(config: dict[str, Any]) -> ImageFolder | None:
    dataset = config["dataset"]
    if "folder" not in dataset:
        return None
    return open_folder(Path(str(dataset["folder"])), load_setup(config["setup"]["source"]), tuple(dataset["greys"]))


def dataset_of(config: dict[str, Any]) -> Dataset:
    """Open the config's dataset where an earlier run or the pipeline left it, or simulate it into paths.datasets."""
    recipe = recipe_of(config)
    path = find(recipe, _dataset_folders(config)) or own_path(recipe, config)
    return generate(recipe, path, workers_of(config), _images_of(config))


def own_dataset_of(config: dict[str, Any]) -> Dataset:
    """Make sure that the config's dataset is in paths.datasets, and open it."""
    recipe = recipe_of(config)
    own = own_path(recipe, config)
    if found := find(recipe, _dataset_folders(config)):
        adopt(found, own)
    dataset = generate(recipe, own, workers_of(config), _images_of(config))
    if config["prune"]:
        prune(own)
    return dataset


def own_path(recipe: Recipe, config: dict[str, Any]) -> Path:
    return Path(config["paths"]["datasets"]) / name_of(recipe)


def _dataset_folders(config: dict[str, Any]) -> list[Path]:
    shared = Path(config["paths"]["shared"])
    return [Path(config["paths"]["datasets"]), shared / "datasets", *sorted(shared.glob("pipeline/*"))]


def overrides() -> list[str]:
    """What the command line changed for this job."""
    return list(HydraConfig.get().overrides.task) if HydraConfig.initialized() else []


def overridden() -> set[str]:
    """The keys that the command line has set."""
    return {change.lstrip("+").partition("=")[0] for change in overrides()}


def sweep_job() -> str | None:
    """What tells this job from the others of its Hydra multirun or W&B sweep, if it is part of one."""
    if HydraConfig.initialized() and HydraConfig.get().mode == RunMode.MULTIRUN:
        return str(HydraConfig.get().job.num)
    return os.environ.get("WANDB_RUN_ID") if "WANDB_SWEEP_ID" in os.environ else None


def in_local_multirun() -> bool:
    """Whether this process runs a multirun's jobs one after another."""
    hydra = HydraConfig.get()
    return hydra.mode == RunMode.MULTIRUN and hydra.launcher["_target_"].endswith("BasicLauncher")


def checked(section: str, values: dict[str, Any], schema: type) -> dict[str, Any]:
    """Check a section's keys and types against a dataclass, as Hydra's structured configs do. `+` lets any key in."""
    try:
        merged = OmegaConf.merge(OmegaConf.structured(schema), values)
    except ConfigKeyError as error:
        raise unknown(f"{section} setting".strip(), error.key, [each.name for each in fields(schema)]) from None
    except OmegaConfBaseException as error:
        raise InputError(f"{section}.{error.full_key}: {str(error).splitlines()[0]}.".lstrip(".")) from None
    converted = cast(dict[str, Any], OmegaConf.to_container(merged))
    return {key: converted[key] for key in values}


def check_keys(config: dict[str, Any], command: str) -> None:
    """Refuse a key that `train` or `evaluate` would not read. Only an experiment's file may hold those of both."""
    files = {name: yaml.safe_load((config_folder() / f"{name}.yaml").read_bytes()) for name in ("train", "evaluate")}
    keys = {name: [*file, *(key for group in file["defaults"][1:] for key in group)] for name, file in files.items()}
    for key in config:
        check_choice("setting", key, keys["train"] + keys["evaluate"])
    for change in overrides():
        if re.split(r"[.=]", change.lstrip("+~"))[0] not in keys[command]:
            raise InputError(f"{change} has no effect on `{command}`. Leave it out.")
    sections = {
        "setup": ["source"],
        "parallel": ["workers", "address", "device"],
        "logger": inspect.signature(import_module("wandb").init).parameters,
        "paths": files["train"]["paths"] | files["evaluate"]["paths"],
        "tank": files["evaluate"]["tank"],
    }
    for section in sections.keys() & config.keys():
        for key in config[section]:
            check_choice(f"{section} setting", key, sections[section])
    check_choice("logger.mode", config["logger"]["mode"], ("offline", "online", "disabled"))
