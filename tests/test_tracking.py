"""What reaches Weights & Biases, read from offline runs."""

import json
import re
import socket
import subprocess
import sys

import pytest
import yaml
from wandb.proto.wandb_internal_pb2 import Record
from wandb.sdk.launch.sweeps.utils import create_sweep_command_args

from levrc.datasets.recipe import Recipe
from levrc.networks.weights import Weights
from tests.support import LEVRC, ROOT, TINY, run

pytestmark = pytest.mark.slow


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


def as_an_agent_would(file, folder, *overrides):
    """Run one trial of a sweep, offline. Gives the sweep, the chosen values and the run's log."""
    sweep = yaml.safe_load((ROOT / file).read_text())
    assert sweep["project"] == yaml.safe_load((ROOT / "conf/logger/wandb.yaml").read_text())["project"]
    chosen = {key: space.get("min") or space["values"][-1] for key, space in sweep["parameters"].items()}
    arguments = create_sweep_command_args({"args": {key: {"value": value} for key, value in chosen.items()}})
    macros = {
        "${env}": ["/usr/bin/env"],
        "${interpreter}": [sys.executable],
        "${program}": [ROOT / sweep["program"], *overrides],
        "${args_no_hyphens}": arguments["args_no_hyphens"],
    }
    command = [part for word in sweep["command"] for part in macros.get(word, [word])]
    run(*command, "logger.mode=offline", cwd=folder, WANDB_SWEEP_ID="sweep", WANDB_RUN_ID="trial")
    (log,) = folder.glob("artifacts/runs/*/wandb/offline*/run-trial.wandb")
    assert sweep["metric"]["name"] in logged_keys(log)
    return chosen, log


def test_the_training_sweep_logs_its_metric_and_its_weights(tmp_path):
    chosen, log = as_an_agent_would("sweep.yaml", tmp_path, *TINY)
    assert {"train/loss", "val/samples"} <= logged_keys(log)
    (card,) = (Weights.load(file).card for file in tmp_path.glob("artifacts/runs/*/*.safetensors"))
    assert all(card.training["model"][key.removeprefix("model.")] == value for key, value in chosen.items())
    (artifact,) = (record.artifact for record in wandb_records(log) if record.artifact.type == "model")
    assert json.loads(artifact.metadata)["dataset_digest"] == Recipe(**card.dataset).digest


def test_the_alpha_sweep_logs_its_cell_and_has_a_folder_for_each_trial(tmp_path):
    small = ["phantoms=2", "solver.iterations=1", "parallel.workers=1", f"paths.test_sets={ROOT / 'data'}"]
    _, log = as_an_agent_would("sweep-alpha.yaml", tmp_path, *small)
    assert {"alpha/case-1.3/1e-07/tikhonov/interval", "alpha/curve", "alpha/samples"} <= logged_keys(log)
    assert (tmp_path / "artifacts/evaluation/trial/samples/alpha.csv").exists()


def test_a_multirun_gives_each_job_a_named_run_that_the_manuals_sync_finds(tmp_path):
    output = run(sys.executable, ROOT / "train.py", "--multirun", "model.learning_rate=1e-3,1e-2", *TINY, cwd=tmp_path)
    assert len(re.findall(r"Epoch \d, step \d: train/loss 0\.\d+, val/loss", output)) == 4
    (pattern,) = re.findall(r"(?m)^wandb sync (\S+)", (ROOT / "docs/experiments.md").read_text())
    logs = [log for folder in tmp_path.glob(pattern) for log in folder.glob("*.wandb")]
    assert len({log.name for log in logs}) == 2 and all("val/dice" in logged_keys(log) for log in logs)
    names = {record.run.display_name for log in logs for record in wandb_records(log) if record.HasField("run")}
    assert {name.split(", dataset")[0] for name in names} == {
        "levr-c on circles, learning_rate=0.001",
        "levr-c on circles, learning_rate=0.01",
    }


def test_a_missing_login_is_reported_before_the_simulation(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:  # so that nothing could leave this machine
        address = f"http://127.0.0.1:{server.getsockname()[1]}"
        environment = {"HOME": str(tmp_path), "WANDB_BASE_URL": address, "WANDB_ERROR_REPORTING": "false"}
        command = [*LEVRC, "train", *TINY, "logger.mode=online"]
        options = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True, "timeout": 120}
        done = subprocess.run(command, cwd=tmp_path, env=environment, **options)
    assert done.returncode == 2 and "wandb login" in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "artifacts/datasets").exists()
