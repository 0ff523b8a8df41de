import re
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from scipy.fft import dct

import levrc
from levrc.datasets.recipe import Recipe
from levrc.experiment.overlap import overlaps
from levrc.learned.catalogue import load_weights
from levrc.learned.sharpening import GAIN, Sharpening
from levrc.networks.weights import TASKS
from levrc.nn.optimizer import MuonAdamW
from levrc.training import trainer
from levrc.training.card import card_of
from levrc.training.module import Learner
from tests.support import ROOT, TINY, configured, steps, trained, with_rod

pytestmark = pytest.mark.slow

EARLY_STOPPING = "{_target_:pytorch_lightning.callbacks.EarlyStopping,monitor:val/loss,min_delta:9,patience:1}"


@pytest.mark.parametrize("name", [name for task in TASKS.values() for name in task.shipped])
def test_each_shipped_network_has_the_experiment_that_makes_it(tmp_path, name):
    networks = yaml.safe_load((ROOT / "params.yaml").read_text())["networks"].values()
    (experiment,) = (each[name]["experiment"] for each in networks if name in each)
    ours, shipped = card_of(configured("train", tmp_path, f"experiment={experiment}"), None), load_weights(name).card
    assert Recipe(**ours.dataset) == Recipe(**shipped.dataset) and ours.threshold == shipped.threshold
    assert ours.architecture["widths"] == shipped.architecture["widths"]
    assert ours.training["trainer"]["max_epochs"] == len(shipped.training["history"])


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
    assert not overlaps(torch.tensor(predicted & False), torch.tensor(true))["precision"].any()


@pytest.mark.parametrize(
    "overrides",
    [
        ["model=unet"],
        ["model=deep_calderon"],
        ["model=fc_unet"],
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
    log = pd.read_csv(folder / "csv/version_0/metrics.csv")
    assert log["val/loss"].count() == log["train/samples_per_second"].count() == 4
    assert log["train/waiting_share"].dropna().between(0, 1, inclusive="neither").all()
    assert asdict(Learner.load_from_checkpoint(folder / "last.ckpt").card)["method"] == weights.card.method
    measurement, file = with_rod(levrc.load_setup("square32"), value=3), folder / "weights.safetensors"
    ours, shipped = (
        levrc.reconstruct(measurement, weights.card.method, weights=w, **steps(weights.card.method, 1))
        for w in (file, None)
    )
    assert np.isfinite(ours.contrast).all() and not np.array_equal(ours.contrast, shipped.contrast)


def test_muon_and_adamw_step_as_torchs_own_do():
    torch.manual_seed(0)
    ours = [torch.randn(shape, requires_grad=True) for shape in [(8, 30), (20, 8), (5,), (2, 3)]]
    theirs = [value.detach().clone().requires_grad_() for value in ours]
    joined = MuonAdamW(ours, fused=True)
    for group in joined.param_groups:
        group.update(lr=0.1, weight_decay=0.5)
    muon = torch.optim.Muon(theirs[:2], 0.1, weight_decay=0.5, adjust_lr_fn="match_rms_adamw")
    adamw = torch.optim.AdamW(theirs[2:], 0.1, weight_decay=0.5)
    for _ in range(3):
        for first, second in zip(ours, theirs, strict=True):
            first.grad = torch.randn_like(first)
            second.grad = first.grad.clone()
        for optimizer in (joined, muon, adamw):
            optimizer.step()
    # Steps are about 0.02 in size. torch's are made in bfloat16, and come out a few percent off.
    assert all(torch.allclose(first, second, atol=4e-3) for first, second in zip(ours, theirs, strict=True))


def test_the_linear_layer_finds_detail_twelve_decades_down():
    targets = np.random.default_rng(0).normal(size=(300, 4, 4))
    cosines = dct(np.eye(4), norm="ortho", axis=0)
    blur = cosines.T * [1, 1e-2, 1e-4, 1e-6] @ cosines
    images = np.kron(blur @ targets @ blur, np.ones((4, 4)))
    layer = Sharpening.fit(images[:200], targets[:200], range(8))
    assert layer(images[200:])[:, -1] / GAIN == pytest.approx(targets[200:], abs=0.02)


def last_checkpoint(folder):
    (file,) = folder.glob("artifacts/runs/*/last.ckpt")
    return torch.load(file, weights_only=True)


@pytest.mark.parametrize(
    ("overrides", "steps", "validations"),
    [
        (["+trainer.max_steps=4", "trainer.max_epochs=-1"], 4, 2),
        (["+trainer.accumulate_grad_batches=3", "+trainer.num_sanity_val_steps=2", "+trainer.logger=false"], 2, 2),
        (["+trainer.check_val_every_n_epoch=2", "trainer.max_epochs=3"], 9, 1),
        (["+trainer.limit_val_batches=0", "+trainer.max_time=00:01:00:00", "trainer.precision=bf16-mixed"], 6, 0),
        (["+trainer.fast_dev_run=true"], 1, 1),
        (["+trainer.enable_checkpointing=false"], 6, 2),
        ([f"+trainer.callbacks=[{EARLY_STOPPING}]", "trainer.max_epochs=9"], 6, 2),
    ],
)
def test_the_trainer_takes_lightnings_arguments(tmp_path, overrides, steps, validations):
    history = trained(tmp_path, *overrides).card.training["history"]
    assert last_checkpoint(tmp_path)["global_step"] == steps
    assert sum("val/loss" in record for record in history) == validations


def test_gradients_are_clipped_and_adamw_has_twice_the_rate(tmp_path):
    trained(tmp_path, "+trainer.gradient_clip_val=1e-6", "model.decay=false", "model.learning_rate=0.01")
    (optimizer,) = last_checkpoint(tmp_path)["optimizer_states"]
    assert [group["lr"] for group in optimizer["param_groups"]] == [0.01, 0.02]
    assert 0 < optimizer["state"][0]["momentum_buffer"].norm() < 1e-6


def test_emulated_bfloat16_is_not_chosen(monkeypatch):
    monkeypatch.setattr(trainer.CUDAAccelerator, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda including_emulation=True: including_emulation)
    assert not trainer.has_bfloat16("auto")


@pytest.mark.parametrize(("rate", "cause"), [(1e30, "no longer finite"), (10, "rose from")])
def test_a_run_that_diverges_exports_nothing(tmp_path, rate, cause):
    with pytest.raises(levrc.InputError, match=f"diverged.*{cause}"):
        trained(tmp_path, f"model.learning_rate={rate}", "model=deep_calderon", f"export={tmp_path}/mine.safetensors")
    assert not list(tmp_path.rglob("*.safetensors"))


def test_a_multirun_outlives_a_job_that_diverges_and_no_export_replaces_another(cli, tmp_path):
    options = [*TINY, "logger=csv", "export=mine.safetensors"]
    status, output, errors = cli("train", "--multirun", "model.learning_rate=1e30,1e-3,2e-3", *options)
    assert status == 2 and "failed: #0." in errors
    assert "Weights: mine.safetensors" in output and "Weights: mine-2.safetensors" in output


def test_the_best_epoch_is_kept_and_exported(tmp_path, monkeypatch):
    def worse_after_the_second_epoch(self, raw, batch):
        return loss(self, raw, batch) + (not self.training) * abs(self.current_epoch - 1)

    loss = Learner.loss
    monkeypatch.setattr(Learner, "loss", worse_after_the_second_epoch)
    weights = trained(tmp_path, "trainer.max_epochs=4")
    (best,) = (torch.load(file, weights_only=True) for file in tmp_path.glob("artifacts/runs/*/best.ckpt"))
    assert weights.card.training["kept"]["epoch"] == best["epoch"] + 1 == 2
    assert np.array_equal(weights.network["head.bias"], best["state_dict"]["network.head.bias"])


def test_runs_share_their_inputs_only_where_they_are_the_same(tmp_path):
    def inputs_after(*overrides):
        trained(tmp_path, *overrides)
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("artifacts/inputs/*.bin")}

    first = inputs_after()
    assert len(first) == 1 and inputs_after("model.learning_rate=0.1", "model.widths=[4]") == first
    assert len(inputs_after("model=deep_calderon")) == 2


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
        ("+trainer.max_step=5", "Did you mean 'max_steps'"),
        ("+model.lerning_rate=1", "Did you mean 'learning_rate'"),
        ("+dataset.sample=5", "Did you mean 'samples'"),
        ("+trainer.max_time=60", "DD:HH:MM:SS"),
        (f"resume={ROOT}/tests/fixtures/v2/levr-c.ckpt trainer.max_epochs=1", "has had 2 epochs"),
        ("parallel.workers=-1", "number of processes"),
        ("parallel.workers=all", "number of processes"),
        ("trainer.precision=7", "Lightning refuses"),
        ("trainer.max_epochs=-1", "max_steps"),
        ("+exprot=mine.safetensors", "Did you mean 'export'"),
        ("model=unet_plus model.loss=squared", "no effect"),
        ("+model.network._target_=nowhere.Net", "cannot import nowhere.Net"),
        ("+model.network.depth=3", "names no class"),
        ("+model.criterion._target_=torch.nn.L1Loss +model.criterion.size=3", "unexpected keyword argument 'size'"),
        ("+model.network._target_=torch.nn.Conv2d +model.network.kernel_size=3", r"must give \(2, 1, 40, 40\)"),
        ("model=fc_unet model.augment=true", "no effect"),
        ("parallel.device=gpu", "cuda:N"),
        ("logger.mode=onlin", "Did you mean 'online'"),
    ],
)
def test_impossible_settings_are_refused_before_any_work(tmp_path, override, cause):
    with pytest.raises(levrc.InputError, match=cause):
        trained(tmp_path, *re.split(r" (?=trainer|\+?model)", override))
    assert not any(tmp_path.iterdir())
