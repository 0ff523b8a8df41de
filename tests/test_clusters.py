"""Training as a cluster treats it: on several processes, stopped, and resumed."""

import os
import shutil
import signal
import socket
import sys
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
import torch

from benchmarks import gpu
from levrc.experiment.config import dataset_of
from levrc.experiment.overlap import overlaps
from levrc.learned.sharpening import Sharpening
from levrc.networks.weights import Weights
from levrc.training.examples import block_examples
from levrc.training.launch import as_launched
from levrc.training.module import Learner
from tests.support import LEVRC, ROOT, TINY, configured, run, signal_when, trained

pytestmark = pytest.mark.slow

LOOPBACK = "lo0" if sys.platform == "darwin" else "lo"


SRUN = """#!/bin/bash
export SLURM_STEP_ID=0 SLURM_NTASKS_PER_NODE=2
SLURM_PROCID=1 SLURM_LOCALID=1 "$@" &
"$@" && wait $!
"""


def allocation(tasks):
    """What a batch script sees, with the first process's address on loopback."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
    slurm = {"NTASKS": tasks, "NNODES": 1, "PROCID": 0, "LOCALID": 0, "NODEID": 0, "JOB_ID": 7, "JOB_NAME": "train"}
    others = {
        "ENVIRONMENT": "BATCH",
        "MASTER_ADDR": "127.0.0.1",
        "MASTER_PORT": str(port),
        "GLOO_SOCKET_IFNAME": LOOPBACK,
    }
    return {f"SLURM_{key}": str(value) for key, value in slurm.items()} | others


@pytest.mark.parametrize(("strategy", "tasks"), [("ddp_spawn", 1), ("ddp", 8)])
def test_two_processes_report_the_metrics_of_one(tmp_path, strategy, tasks):
    options = ["trainer=ddp", "trainer.accelerator=cpu", "trainer.precision=32-true", "model.threshold=0.12"]
    command = [sys.executable, ROOT / "train.py", *TINY, *options, f"trainer.strategy={strategy}"]
    output = run(*command, cwd=tmp_path, **allocation(tasks))
    assert output.count("Epoch 2, step 2:") == output.count("Weights:") == 1  # one process takes six steps
    (folder,) = tmp_path.glob("artifacts/runs/[!.]*")
    assert len(list(folder.glob("wandb/offline*"))) == 1
    weights, learner = Weights.load(folder / "weights.safetensors"), Learner.load_from_checkpoint(folder / "last.ckpt")
    dataset = dataset_of(configured("train", tmp_path, *TINY))
    held_out = block_examples(dataset, weights.card, Sharpening(**weights.sharpening), 3)[1:]  # nine: an uneven split
    batch = {key: torch.tensor(held_out[key].copy()) for key in held_out.dtype.names}
    with torch.no_grad():
        raw = learner.eval().output(batch)
    expected = overlaps(learner.estimate(raw) > 0.12, batch["support"]) | {"loss": learner.loss(raw, batch)}
    assert 0 < expected["dice"].mean() < 1
    for name, values in expected.items():
        assert weights.card.training["history"][-1][f"val/{name}"] == pytest.approx(values.mean().item(), rel=1e-4)


def test_the_batch_script_goes_on_after_it_was_preempted(tmp_path):
    (tmp_path / "srun").write_text(SRUN)
    (tmp_path / "srun").chmod(0o755)
    shutil.copy(ROOT / "train.py", tmp_path)
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [
        "bash",
        ROOT / "examples/train.sbatch",
        *TINY,
        "trainer.accelerator=cpu",
        "trainer.max_epochs=12",
        "logger=csv",
    ]
    signal_when(lambda: any(tmp_path.glob("artifacts/runs/*/last.ckpt")), command, tmp_path, **allocation(2), PATH=path)
    output = run(*command, cwd=tmp_path, **allocation(2), PATH=path)
    assert "Epoch 1," not in output and output.count("Epoch 12, step 12:") == output.count("Weights:") == 1


@pytest.mark.parametrize(
    ("environment", "devices", "nodes"),
    [
        ({"TORCHELASTIC_RUN_ID": "a", "WORLD_SIZE": "6", "LOCAL_WORLD_SIZE": "3"}, 3, 2),
        ({"SLURM_STEP_ID": "0", "SLURM_PROCID": "5", "SLURM_NTASKS": "8", "SLURM_NNODES": "2"}, 4, 2),
    ],
)
def test_the_launcher_sets_the_devices_and_nodes(environment, devices, nodes):
    with mock.patch.dict(os.environ, environment):
        settings = as_launched({"devices": 2, "strategy": "ddp_spawn"})
    assert settings == {"devices": devices, "num_nodes": nodes, "strategy": "ddp"}


def test_the_gpu_check_fails_without_a_gpu_and_its_steps_run_on_the_cpu(monkeypatch, capsys):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.raises(SystemExit, match="no GPU"):
        gpu.main(is_rehearsal=False)
    gpu.main(is_rehearsal=True)
    assert "samples/s" in capsys.readouterr().out


def test_stopped_training_resumes_to_the_same_weights_in_the_same_logs(cli, tmp_path):
    def epochs_logged():
        return sum(log.read_text().count("\n") for log in tmp_path.glob("artifacts/runs/*/csv/*/metrics.csv"))

    options = [*TINY, "trainer.max_epochs=16"]
    status, output = signal_when(lambda: epochs_logged() > 5, [*LEVRC, "train", *options], tmp_path, signal.SIGINT)
    assert status == 130 and "Epoch 2" in output and "Traceback" not in output
    assert not any(tmp_path.glob("artifacts/runs/*/weights.safetensors"))

    status, output, _ = cli("train", *options)
    assert status == 0 and "Epoch 2," not in output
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
