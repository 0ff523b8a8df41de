"""A real DVC run, in a copy of the repository with no remote, at a tiny size."""

import json
import os
import re
import shutil
import sys
from pathlib import Path

import yaml

from levrc.networks.weights import Weights
from tests.support import ROOT, TINY_DATA, run

COPIED = ["conf", "data", "src", ".dvc/config", ".dvc/.gitignore", ".dvcignore", ".gitignore", "data.dvc", "dvc.yaml"]


def test_dvc_runs_exactly_the_stages_that_a_setting_affects(tmp_path):
    (tmp_path / ".dvc").mkdir()
    for name in [*COPIED, "train.py", "evaluate.py"]:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, tmp_path / name)
    params = yaml.safe_load((ROOT / "params.yaml").read_text())
    square = params["networks"]["circles"]["square"] | {"epochs": 1, "overrides": "model.widths=[8] logger=csv"}
    params["networks"] = {"circles": {"square": square}, "mixed": {}, "discs": {}}
    params["datasets"] = {"circles": params["datasets"]["circles"]}
    params["datasets"]["circles"] |= {"samples": 40, "overrides": " ".join([*TINY_DATA[1:], "parallel.workers=1"])}
    params["evaluation"] |= {
        "iterations": 1,
        "overrides": "phantoms=1 studies=[training,alpha,noise] methods=[levr-c] alphas=[1e-3] noise_levels=[1e-4] "
        "parallel.workers=1 logger=csv",
    }
    (tmp_path / "params.yaml").write_text(yaml.safe_dump(params))
    environment = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(tmp_path / "src"),
        "DVC_SITE_CACHE_DIR": str(tmp_path / ".dvc" / "tmp" / "site"),
    }
    for command in [
        "init",
        "config user.name levrc",
        "config user.email levrc@example.invalid",
        "add .",
        "commit -m tiny",
    ]:
        run("git", *command.split(), cwd=tmp_path)

    def dvc(*arguments):
        return run(sys.executable, "-m", "dvc", *arguments, cwd=tmp_path, **environment)

    def stages(output):
        return re.findall(r"Running stage '(.*?)'", output)

    assert stages(dvc("repro")) == ["generate@circles", "train-circles@square", "evaluate"]
    assert json.loads(dvc("status", "--json")) == {}
    assert json.loads((tmp_path / "results" / "metrics.json").read_text())["noise"]["0.0001/levr-c"] > 0

    changed = dvc("exp", "run", "-S", "networks.circles.square.learning_rate=0.02")
    assert stages(changed) == ["train-circles@square", "evaluate"]
    weights = Weights.load(tmp_path / "src" / "levrc" / "weights" / "square.safetensors")
    assert weights.card.training["model"]["learning_rate"] == 0.02

    text = (tmp_path / "params.yaml").read_text()
    (tmp_path / "params.yaml").write_text(text.replace("iterations: 1", "iterations: 2"))
    assert list(json.loads(dvc("status", "--json"))) == ["evaluate"]
