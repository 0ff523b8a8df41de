"""Training as a cluster treats it: on several processes, stopped, and resumed."""

import signal
import socket
import sys

import numpy as np
import pandas as pd
import pytest
import torch

from levrc.experiment.config import dataset_of
from levrc.experiment.overlap import overlaps
from levrc.learned.sharpening import Sharpening
from levrc.networks.weights import Weights
from levrc.training.examples import block_examples
from levrc.training.module import Learner
from tests.support import LEVRC, ROOT, TINY, configured, kill_when, run, signal_when, trained

pytestmark = pytest.mark.slow

LOOPBACK = "lo0" if sys.platform == "darwin" else "lo"


def torchrun():
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
    place = ["--master-addr=127.0.0.1", f"--master-port={port}"]
    return [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2", *place]


@pytest.mark.parametrize("launch", ["spawn", "ddp", "torchrun"])
def test_two_processes_report_the_metrics_of_one(tmp_path, launch):
    command = {
        "spawn": [sys.executable, ROOT / "train.py"],
        "ddp": [*LEVRC, "train", "trainer.strategy=ddp"],
        "torchrun": [*torchrun(), ROOT / "train.py"],
    }[launch]
    options = ["trainer=ddp", "trainer.accelerator=cpu", "trainer.precision=32-true", "model.threshold=0.12"]
    output = run(*command, *TINY, *options, cwd=tmp_path, GLOO_SOCKET_IFNAME=LOOPBACK)
    assert output.count("Epoch 2, step 2:") == output.count("Weights:") == 1  # one process takes six steps
    (folder,) = tmp_path.glob("artifacts/runs/[!.]*")
    assert len(list(folder.glob("wandb/offline*"))) == 1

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


def test_stopped_training_resumes_to_the_same_weights_in_the_same_logs(tmp_path):
    def epochs_logged():
        return sum(log.read_text().count("\n") for log in tmp_path.glob("artifacts/runs/*/csv/*/metrics.csv"))

    options = [*TINY, "trainer.max_epochs=16"]
    status, output = signal_when(lambda: epochs_logged() > 3, [*LEVRC, "train", *options], tmp_path, signal.SIGINT)
    assert status == 130 and "Epoch 2" in output and "Traceback" not in output
    before = epochs_logged()
    kill_when(lambda: epochs_logged() > before + 3, "train", *options, "logger=csv", cwd=tmp_path)
    assert not any(tmp_path.glob("artifacts/runs/*/weights.safetensors"))

    output = run(*LEVRC, "train", *options, cwd=tmp_path)
    assert "Epoch 2," not in output
    (folder,) = tmp_path.glob("artifacts/runs/[!.]*")
    assert Weights.load(folder / "weights.safetensors").checksum == trained(tmp_path, *options).checksum
    (log,) = folder.rglob("metrics.csv")
    assert pd.read_csv(log).dropna(subset="val/loss")["epoch"].tolist() == list(range(16))
    first, second = folder.glob("wandb/offline*/*.wandb")
    assert first.name == second.name  # the run's id


def test_ctrl_c_stops_the_simulations_workers_in_silence(tmp_path):
    command = [*LEVRC, "generate", *TINY, "dataset.samples=9000", "parallel.workers=2"]
    status, output = signal_when(
        lambda: len(list(tmp_path.glob("artifacts/datasets/[!.]*/receipts/[!.]*"))) > 4,
        command,
        tmp_path,
        signal.SIGINT,
    )
    assert status == 130 and "Traceback" not in output


def test_ctrl_c_ends_a_run_whose_workers_are_sending_their_outcomes(tmp_path):
    script = """
from pathlib import Path
from levrc.cli.messages import reporting
from levrc.parallel import Workers
with reporting():
    for number, _ in enumerate(Workers(2).map(bytes, 90_000 * [2_000_000])):
        Path(str(number)).touch()
"""
    status, output = signal_when((tmp_path / "100").exists, [sys.executable, "-c", script], tmp_path, signal.SIGINT)
    assert status == 130 and "Traceback" not in output


def test_a_resumed_run_reports_the_settings_that_it_uses(tmp_path):
    trained(tmp_path)
    (first,) = tmp_path.glob("artifacts/runs/*/last.ckpt")
    changes = ["trainer.max_epochs=3", "model.weight_decay=0.3", "model.widths=[4]", "model.optimizer=adam"]
    settings = trained(tmp_path, f"resume={first}", *changes).card.training["model"]
    (second,) = set(tmp_path.glob("artifacts/runs/*/last.ckpt")) - {first}
    (optimizer,) = torch.load(second, weights_only=True)["optimizer_states"]
    assert optimizer["param_groups"][0]["weight_decay"] == settings["weight_decay"] == 0.3
    assert (settings["widths"], settings["optimizer"]) == ([8, 16], "muon")
    assert pd.read_csv(second.parent / "csv/version_0/metrics.csv")["val/loss"].count() == 3


def test_an_unfinished_run_of_other_code_is_left_alone(tmp_path, monkeypatch, capsys):
    trained(tmp_path)
    (weights,) = tmp_path.glob("artifacts/runs/*/weights.safetensors")
    weights.unlink()
    monkeypatch.setattr("levrc.training.run.code_digest", lambda module: "edited")
    capsys.readouterr()
    trained(tmp_path)
    output, errors = capsys.readouterr()
    assert "Epoch 1," in output and f"resume={weights.with_name('last.ckpt')}" in errors and not weights.exists()
