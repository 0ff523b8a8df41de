"""Real DVC runs at a tiny size, in a copy of the repository with a folder as its remote and nothing activated."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from levrc.experiment.config import dataset_of
from levrc.networks.weights import Weights
from tests.support import ROOT, TINY, TINY_DATA, configured, contents, run, signal_when

pytestmark = pytest.mark.slow

FOLDERS = ["conf", "data", "src", "results", "pipeline"]
FILES = [".dvc/config", ".dvc/.gitignore", ".dvcignore", ".gitignore", "data.dvc", "dvc.yaml", "Makefile"]
DATASET = "artifacts/pipeline/circles"


class Checkout:
    def __init__(self, path):
        self.path = path
        (path / ".venv").symlink_to(sys.prefix)
        others = [entry for entry in os.environ["PATH"].split(os.pathsep) if Path(entry) != Path(sys.executable).parent]
        self.environment = {
            "PATH": os.pathsep.join(others),
            "SHELL": shutil.which("zsh") or "/bin/sh",
            "DVC_SITE_CACHE_DIR": str(path / ".dvc/tmp/site"),
        }
        self.run("git config user.name levrc")
        self.run("git config user.email levrc@example.invalid")

    def run(self, command):
        return run(*command.split(), cwd=self.path, **self.environment)

    def dvc(self, arguments):
        return self.run(f".venv/bin/dvc {arguments}")

    def stages_run_by(self, arguments):
        return re.findall(r"Running stage '(.*?)'", self.dvc(arguments))

    def outdated(self):
        return set(json.loads(self.dvc("status --json")))

    def commit(self, tag):
        for command in ["add .", f"commit -m {tag}", f"tag {tag}"]:
            self.run(f"git {command}")

    def edit(self, file, old, new):
        text = (self.path / file).read_text("utf-8")
        assert old in text
        (self.path / file).write_text(text.replace(old, new, 1), "utf-8")


@pytest.fixture
def checkout(tmp_path):
    path = tmp_path / "first"
    (path / ".dvc").mkdir(parents=True)
    for name in FOLDERS:
        made = shutil.ignore_patterns("results", "*.safetensors") if name == "pipeline" else None
        shutil.copytree(ROOT / name, path / name, ignore=made)
    for name in FILES:
        shutil.copy(ROOT / name, path / name)
    params = yaml.safe_load((ROOT / "params.yaml").read_text())
    square = params["networks"]["circles"]["square"] | {"epochs": 1, "overrides": "model.widths=[8,16] logger=csv"}
    params["networks"] = {name: {} for name in params["networks"]} | {"circles": {"square": square}}
    params["datasets"] = {"circles": params["datasets"]["circles"]}
    params["datasets"]["circles"] |= {"samples": 40, "overrides": " ".join([*TINY_DATA[1:], "parallel.workers=1"])}
    params["evaluation"] |= {
        "iterations": 1,
        "overrides": "phantoms=2 studies=[training,alpha,noise,support] methods=[levr-c] alphas=[1e-3] cases=case-1.1 "
        "noise_levels=[1e-4] parallel.workers=1 logger=csv",
    }
    small = "phantoms=1 noise_levels=[1e-4] bodies=null parallel.workers=1 logger=csv"
    params["leaderboard"] = {"methods": ["deep-calderon"], "overrides": small}
    (path / "params.yaml").write_text(yaml.safe_dump(params))
    run("git", "init", cwd=path)
    checkout = Checkout(path)
    checkout.commit("tiny")
    return checkout


def test_each_version_of_a_dataset_comes_back(checkout, tmp_path):
    # DVC's `exp apply` ends in an error while any stage has never run, so only the first is left.
    stages = yaml.safe_load((checkout.path / "dvc.yaml").read_text())["stages"]
    (checkout.path / "dvc.yaml").write_text(yaml.safe_dump({"stages": {"generate": stages["generate"]}}))
    versions = {}
    for tag, seed in [("one", "seed: 1"), ("two", "seed: 7")]:
        checkout.edit("conf/dataset/circles.yaml", "seed: 1", seed)
        checkout.dvc("repro")
        checkout.commit(tag)
        checkout.dvc("push")
        versions[tag] = contents(checkout.path / DATASET)
    assert versions["one"].keys().isdisjoint(versions["two"])

    checkout.run("git checkout one")
    checkout.dvc("checkout")
    assert contents(checkout.path / DATASET) == versions["one"]

    run("git", "clone", "--branch", "two", checkout.path, "second", cwd=tmp_path)
    clone = Checkout(tmp_path / "second")
    clone.dvc("pull")
    assert contents(clone.path / DATASET) == versions["two"]

    clone.dvc("exp run --temp --name fewer -S datasets.circles.samples=10")
    clone.dvc("exp apply fewer")
    assert 0 < len(contents(clone.path / DATASET)) < len(versions["two"])


def test_a_pipeline_is_run_changed_stopped_restored_and_shipped(checkout):
    path = checkout.path

    def published():
        return contents(path / "results"), contents(path / "src/levrc/weights")

    def scored():
        return [entry["weights"] for entry in json.loads((path / "pipeline/results/weights.json").read_text())]

    def refusal_to_ship():
        done = subprocess.run(["make", "ship"], cwd=path, capture_output=True, text=True)
        assert done.returncode and published() == released
        return done.stderr

    released = published()

    assert checkout.stages_run_by("repro") == ["generate@circles", "train-circles@square", "evaluate", "leaderboard"]
    assert scored() == ["pipeline/weights/square.safetensors"]
    assert "square-deep-calderon, as shipped" in (path / "pipeline/leaderboard/weights.json").read_text()
    assert "circles/0.0001/deep-calderon/error" in checkout.dvc("metrics diff")
    table = checkout.dvc("metrics show pipeline/results/summary.json").splitlines()
    assert "dice" in table[0] and max(map(len, table)) <= 80
    checkout.dvc("plots show")
    assert all(each in (path / "dvc_plots/index.html").read_text() for each in ("tikhonov/interval", "wild/0.0001"))
    checkout.commit("whole")
    checkout.dvc("push")
    made = contents(path / "pipeline")

    for file in [*path.glob("src/**/*.py"), *path.glob("src/**/*.yaml"), *path.glob("conf/**/*.yaml")]:
        file.write_text(file.read_text("utf-8") + "# A remark.\n", "utf-8")
    assert checkout.outdated() == set()
    edits = [
        ("conf/setup/square32.yaml", "source: square32", "source: kit4", "generate@circles"),
        ("src/levrc/revisions.py", "TRAINING = ", "TRAINING = 1", "train-circles@square"),
        ("params.yaml", "iterations: 1", "iterations: 2", "evaluate"),
    ]
    for file, old, new, stage in edits:
        checkout.edit(file, old, new)
        assert checkout.outdated() == {stage}
        checkout.edit(file, new, old)

    checkout.edit("params.yaml", "epochs: 1", "epochs: 1000")
    lock = (path / "dvc.lock").read_text()
    command = [path / ".venv/bin/dvc", "repro"]
    signal_when(lambda: len(list(path.glob("artifacts/runs/*/last.ckpt"))) > 1, command, path, **checkout.environment)
    assert published() == released and (path / "dvc.lock").read_text() == lock
    assert "evaluate" in refusal_to_ship()

    checkout.run("git checkout .")
    shutil.rmtree(path / ".dvc/cache")
    checkout.dvc("pull")
    assert contents(path / "pipeline") == made
    checkout.run("make ship")
    others = {name: content for name, content in released[0].items() if name.parts[0] in ("benchmarks", "by-hand")}
    board = {"leaderboard" / name: content for name, content in contents(path / "results/leaderboard").items()}
    assert contents(path / "results") == contents(path / "pipeline/results") | others | board
    assert board[Path("leaderboard/leaderboard.md")] == (path / "pipeline/leaderboard/leaderboard.md").read_bytes()
    assert len(board) == 2 + len(list(path.glob("pipeline/leaderboard/tables/*.csv")))
    assert Weights.load(path / "src/levrc/weights/square.safetensors").card.architecture["widths"] == [8, 16]
    assert checkout.outdated() == set()

    assert dataset_of(configured("train", path, *TINY)).path.parent == path / DATASET  # train.py simulates nothing
