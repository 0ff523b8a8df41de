"""Costly work is redone when its behaviour changes, and only then."""

import json
import shutil
from dataclasses import replace

import pytest

import levrc
from levrc import revisions
from levrc.datasets.generate import name_of
from levrc.experiment import code
from levrc.experiment.config import dataset_of, own_dataset_of
from levrc.phantoms.families import FAMILIES
from tests.probes import PROBES, RECORD, without_avx512
from tests.support import ROOT, TINY, configured

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("kind", PROBES)
def test_behaviour_moves_only_with_its_revision(kind, tmp_path):
    probe, tolerance = PROBES[kind]
    recorded = json.loads(RECORD.read_text())[kind]
    assert recorded["revision"] == getattr(revisions, kind), "Run `python -m tests.probes`."
    advice = f"If this change is meant, raise {kind} in src/levrc/revisions.py and run `python -m tests.probes`."
    assert without_avx512(probe, tmp_path) == pytest.approx(recorded["values"], rel=tolerance), advice


def test_a_dataset_of_other_code_is_never_reused(tmp_path, monkeypatch):
    config = configured("train", tmp_path, *TINY, "dataset.samples=10")
    first = dataset_of(config)
    monkeypatch.setitem(FAMILIES, "circles", FAMILIES["ellipses"])
    with pytest.raises(levrc.InputError, match="Raise SIMULATION"):
        dataset_of(config)
    monkeypatch.setattr("levrc.datasets.generate.SIMULATION", revisions.SIMULATION + 1)
    assert dataset_of(config).read(0).contrast.tobytes() != first.read(0).contrast.tobytes()


def test_the_pipeline_takes_over_a_dataset_that_training_made(tmp_path, monkeypatch):
    made = dataset_of(configured("train", tmp_path, *TINY))
    config = configured("train", tmp_path, *TINY, "paths.datasets=artifacts/pipeline/circles", "prune=true")
    outdated = tmp_path / "artifacts/pipeline/circles" / name_of(replace(made.recipe, seed=9))
    outdated.mkdir(parents=True)
    monkeypatch.delattr("levrc.datasets.generate._fill")
    adopted = own_dataset_of(config)
    assert list(outdated.parent.glob("*.zarr")) == [adopted.path] and made.missing_blocks() == []


@pytest.mark.parametrize(
    ("file", "old", "new", "counts"),
    [
        ("inverse/pixels/calderon.py", "FREQUENCIES = 28", "FREQUENCIES = 30", True),
        ("inverse/pixels/calderon.py", "FREQUENCIES = 28", "# A remark.\nFREQUENCIES = (28)", False),
        ("inverse/pixels/calderon.py", "Calderón's method", "The method", False),
        ("datasets/rigs.py", "0.38, 0.14]", "0.37, 0.15]", True),  # a dataset that is made again keeps its name
        ("nn/optimizer.py", "ADAMW_RATE = 2", "ADAMW_RATE = 3", False),
    ],
)
def test_cached_inputs_follow_the_code_that_makes_them(tmp_path, monkeypatch, file, old, new, counts):
    before = code.code_digest("levrc.training.examples")
    shutil.copytree(ROOT / "src/levrc", tmp_path / "levrc", ignore=shutil.ignore_patterns("weights", "__pycache__"))
    text = (tmp_path / "levrc" / file).read_text("utf-8")
    assert old in text
    (tmp_path / "levrc" / file).write_text(text.replace(old, new), "utf-8")
    monkeypatch.setattr(code, "_SOURCE", tmp_path)
    assert (code.code_digest.__wrapped__("levrc.training.examples") != before) == counts
