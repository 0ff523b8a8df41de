import sys
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from wandb.proto.wandb_internal_pb2 import Record
from wandb.sdk.launch.sweeps.utils import create_sweep_command_args

import levrc
from levrc.experiment.config import dataset_of
from levrc.experiment.overlap import overlaps
from levrc.inverse.pixels.sharpening import Sharpening
from levrc.networks.unet import UNet
from levrc.networks.weights import Weights
from levrc.training.examples import block_examples
from levrc.training.module import Learner
from levrc.training.run import card_of, train
from tests.support import ROOT, TINY, configured, kill_when, run, with_rod

OPTIONS = [f"{path.parent.name}={path.stem}" for path in sorted(ROOT.glob("conf/*/*.yaml")) if path.stem != "base"]


def trained(folder, *overrides):
    return Weights.load(train(configured("train", folder, *TINY, "logger=csv", *overrides)))


def wandb_records(path):
    """An offline run's log: after a 7-byte header, records in blocks of 32 KiB, each piece with 7 bytes before it."""
    content, position, pieces = path.read_bytes(), 7, b""
    while position + 7 <= len(content):
        size, kind = int.from_bytes(content[position + 4 : position + 6], "little"), content[position + 6]
        pieces += content[position + 7 : position + 7 + size]
        position += 7 + size
        if -position % 32768 < 7:
            position += -position % 32768
        if kind in (1, 4):
            yield Record.FromString(pieces)
            pieces = b""


def logged_keys(path):
    return {item.key or item.nested_key[0] for record in wandb_records(path) for item in record.history.item}


@pytest.mark.parametrize("option", OPTIONS)
def test_every_config_composes_into_a_network(tmp_path, option):
    address = ["parallel.address=unused"] * (option == "parallel=dask")
    card = card_of(configured("train", tmp_path, option, *address), None)
    with torch.device("meta"):
        side = card.pixels // card.shrink
        output = UNet(**card.architecture)(torch.zeros(2, card.architecture["inputs"], side, side))
    assert output.shape[-2:] == (card.pixels, card.pixels)


def test_overlaps_follow_the_papers_formulas():
    predicted, true = np.random.default_rng(0).random((2, 5, 12, 12)) < np.linspace(0.1, 0.7, 5)[:, None, None]
    both, ours, theirs = (mask.sum(axis=(1, 2)) for mask in (predicted & true, predicted, true))
    found = overlaps(torch.tensor(predicted), torch.tensor(true))
    for name, expected in {
        "dice": 2 * both / (ours + theirs),
        "recall": both / theirs,
        "precision": both / ours,
    }.items():
        assert found[name].numpy() == pytest.approx(expected)


@pytest.mark.parametrize(
    "overrides",
    [
        ["model=unet"],
        ["model=deep_calderon"],
        ["experiment=square_plus"],
        ["experiment=paper", "model.loader_workers=0"],
    ],
    ids=lambda overrides: overrides[0],
)
def test_training_learns_and_its_weights_reconstruct(tmp_path, overrides):
    weights = trained(tmp_path, *overrides, "trainer.max_epochs=4", "model.learning_rate=0.01")
    losses = [epoch["train/loss"] for epoch in weights.card.training["history"]]
    assert len(losses) == 4 and losses[-1] < losses[0]
    (folder,) = tmp_path.glob("artifacts/runs/[!.]*")
    assert pd.read_csv(folder / "csv/version_0/metrics.csv")["val/loss"].count() == 4
    assert asdict(Learner.load_from_checkpoint(folder / "last.ckpt").card)["method"] == weights.card.method
    measurement, file = with_rod(levrc.load_setup("square32"), value=3), folder / "weights.safetensors"
    ours, shipped = (levrc.reconstruct(measurement, weights.card.method, weights=w, iterations=1) for w in (file, None))
    assert np.isfinite(ours.contrast).all() and not np.array_equal(ours.contrast, shipped.contrast)


def test_killed_training_resumes_to_the_same_weights(tmp_path):
    arguments = ["train", *TINY, "logger=csv", "trainer.max_epochs=10"]
    kill_when(lambda: any(tmp_path.glob("artifacts/runs/*/last.ckpt")), *arguments, cwd=tmp_path)
    assert not any(tmp_path.glob("artifacts/runs/*/weights.safetensors"))
    resumed, unbroken = (trained(tmp_path, "trainer.max_epochs=10") for _ in range(2))
    assert resumed.checksum == unbroken.checksum
    (log,) = tmp_path.glob("artifacts/runs/*-1/csv/version_1/metrics.csv")
    assert pd.read_csv(log)["epoch"].min() > 0


def test_two_processes_report_the_metrics_of_one(tmp_path):
    options = ["trainer=ddp", "trainer.accelerator=cpu", "trainer.precision=32-true", "model.threshold=0.12"]
    run(sys.executable, ROOT / "train.py", *TINY, *options, cwd=tmp_path, GLOO_SOCKET_IFNAME=loopback())
    (folder,) = tmp_path.glob("artifacts/runs/[!.]*")
    weights, learner = Weights.load(folder / "weights.safetensors"), Learner.load_from_checkpoint(folder / "last.ckpt")
    dataset = dataset_of(configured("train", tmp_path, *TINY))
    held_out = block_examples(dataset, weights.card, Sharpening(**weights.sharpening), 3)[1:]  # nine: an uneven split
    inputs, contrast = (torch.tensor(held_out[key].astype(np.float32)) for key in ("inputs", "contrast"))
    with torch.no_grad():
        raw = learner.eval().network(inputs)
    expected = overlaps(learner.estimate(raw) > 0.12, contrast != 0) | {"loss": learner.losses(raw, contrast)}
    assert 0 < expected["dice"].mean() < 1
    for name, values in expected.items():
        assert weights.card.training["history"][-1][f"val/{name}"] == pytest.approx(values.mean().item(), rel=1e-4)


def loopback():
    return "lo0" if sys.platform == "darwin" else "lo"


def test_the_sweep_agents_command_trains_and_logs_its_metric(tmp_path):
    sweep = yaml.safe_load((ROOT / "sweep.yaml").read_text())
    chosen = {key: {"value": space.get("min") or space["values"][-1]} for key, space in sweep["parameters"].items()}
    macros = {
        "${env}": ["/usr/bin/env"],
        "${interpreter}": [sys.executable],
        "${program}": [ROOT / sweep["program"], *TINY],
        "${args_no_hyphens}": create_sweep_command_args({"args": chosen})["args_no_hyphens"],
    }
    run(*(part for word in sweep["command"] for part in macros.get(word, [word])), "logger.mode=offline", cwd=tmp_path)
    (log,), (file,) = (
        tmp_path.glob(f"artifacts/runs/*/{name}") for name in ("wandb/offline*/*.wandb", "*.safetensors")
    )
    assert {sweep["metric"]["name"], "train/loss", "val/samples"} <= logged_keys(log)
    settings = Weights.load(file).card.training["model"]
    assert all(settings[key.removeprefix("model.")] == choice["value"] for key, choice in chosen.items())


def test_a_multirun_gives_each_job_its_own_wandb_run(tmp_path):
    run(sys.executable, ROOT / "train.py", "--multirun", *TINY, "model.learning_rate=1e-3,1e-2", cwd=tmp_path)
    logs = list(tmp_path.glob("artifacts/runs/*/wandb/offline*/*.wandb"))
    assert len({log.name for log in logs}) == 2 and all("val/dice" in logged_keys(log) for log in logs)


def test_weights_for_a_users_device_serve_that_device_alone(tmp_path):
    chest, file = ROOT / "examples" / "chest.yaml", tmp_path / "chest.safetensors"
    trained(tmp_path, "experiment=device", f"setup.source={chest}", f"export={file}", "model.learning_rate=1e-4")
    assert (levrc.reconstruct(with_rod(levrc.load_setup(chest)), weights=file).labels == 1).any()
    with pytest.raises(levrc.InputError, match="trained for set-up 'chest'"):
        levrc.reconstruct(with_rod(levrc.load_setup("kit4")), weights=file)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("dataset.validation=40", "less than dataset.samples"),
        ("dataset.family=circle", "Did you mean 'circles'"),
        ("model.optimizer=sgd", "Choose from"),
        ("resume=nowhere.ckpt", "no such checkpoint"),
    ],
)
def test_impossible_settings_are_refused_before_any_work(tmp_path, override, cause):
    with pytest.raises(levrc.InputError, match=cause):
        trained(tmp_path, override)
    assert not any(tmp_path.iterdir())
