import json
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from distributed import Client

import levrc
from levrc.datasets.generate import generate, simulate_block
from levrc.datasets.store import Dataset
from levrc.evaluation.phantom_sets import recipes
from levrc.evaluation.runner import Runner
from levrc.experiment.config import dataset_of
from levrc.geometry import polygons
from levrc.parallel import Workers
from levrc.phantoms.families import FAMILIES, circles
from levrc.phantoms.phantom import Bump, Phantom
from tests.support import ROOT, TINY_DATA, configured, kill_when, wait_until

pytestmark = pytest.mark.slow

MANY_BLOCKS = [*TINY_DATA, "dataset.samples=300"]
SQUARE = levrc.load_setup("square32")


def contents(dataset):
    return [array for block in range(dataset.recipe.blocks) for array in dataset.read(block).arrays().values()]


def assert_same(first, second):
    for ours, theirs in zip(contents(first), contents(second), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def receipts(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("artifacts/datasets/[!.]*/receipts/[!.]*")}


def only_dataset(folder):
    (path,) = folder.glob("artifacts/datasets/*.zarr")
    return Dataset(path)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return dataset_of(configured("train", tmp_path_factory.mktemp("serial"), *MANY_BLOCKS, "parallel.workers=1"))


def test_circles_follow_the_paper():
    phantoms = [circles(np.random.default_rng(seed), SQUARE.outline) for seed in range(100)]
    parts = [part for phantom in phantoms for part in phantom.parts]
    radii = [np.sqrt(polygons.signed_area(part.vertices) / np.pi) for part in parts]
    assert {len(phantom.parts) for phantom in phantoms} == {2, 3}
    assert 0.149 < min(radii) < 0.16 and 0.24 < max(radii) < 0.25
    assert np.mean([part.contrast for part in parts]) == pytest.approx(1, abs=0.15)
    assert all(SQUARE.outline.depth(part.vertices).min() > 0 for part in parts)


@pytest.mark.parametrize("family", FAMILIES)
def test_phantoms_keep_the_conductivity_positive(family):
    grid = levrc.load_setup("act5").grid(16) if family == "solids" else SQUARE.grid(64)
    images = [FAMILIES[family](np.random.default_rng(n), grid.outline).draw(grid) for n in range(20)]
    assert np.min(images) > -1 and np.ptp(images) > 0.3


def test_stored_voltages_and_images_belong_together(serial):
    block = serial.read(1)
    simulated = levrc.simulate(1 + block.contrast[3], SQUARE).voltages
    assert np.allclose(block.voltages[3], simulated, atol=5 * block.noise[3] * abs(simulated).max())
    image = levrc.reconstruct(block.measurement(3), "calderon").contrast
    assert np.allclose(np.maximum(block.calderon[3], -0.99), image, atol=1e-4)
    assert np.array_equal(block.support, block.contrast != 0)


def test_every_kind_of_disc_is_stored_and_read_back(tmp_path):
    options = [
        "experiment=disc",
        "dataset.samples=16",
        "dataset.block=1",
        "dataset.pixels=16",
        "parallel.workers=1",
    ]
    dataset = dataset_of(configured("train", tmp_path, *options, "dataset.simulation_pixels=24"))
    drives = {dataset.read(index).setup.protocol.drive for index in range(16)}
    assert drives == {"pairs", "trigonometric", "all-against-one"}


def test_so_is_any_body(tmp_path):
    options = [
        "experiment=body_plus",
        "dataset.samples=16",
        "dataset.block=1",
        "dataset.pixels=16",
        "parallel.workers=1",
    ]
    dataset = dataset_of(configured("train", tmp_path, *options, "dataset.simulation_pixels=24"))
    blocks = [dataset.read(index) for index in range(16)]
    assert len({block.setup.outline for block in blocks}) > 1 and all(
        block.measurement(0).valid.any() for block in blocks
    )
    assert len({len(block.setup.electrodes) for block in blocks}) > 2


def test_a_sample_does_not_depend_on_the_size_of_its_dataset(serial):
    other = simulate_block(replace(serial.recipe, samples=15, block=15), 0)
    assert np.array_equal(other.voltages[12], serial.read(1).voltages[2])


def test_the_frozen_test_sets_are_what_their_recipes_make():
    for name in recipes("test").keys() - {"fresh-circles"}:
        recipe, frozen = recipes("test")[name], Dataset(ROOT / "data" / f"{name}.zarr")
        assert frozen.missing_blocks() == [] and (frozen.recipe.seed, len(frozen)) == (recipe.seed, recipe.samples)
    again = simulate_block(replace(recipes("test")["case-1.2"], samples=2), 0)
    assert np.allclose(again.voltages, Dataset(ROOT / "data" / "case-1.2.zarr").read(0).voltages[:2], atol=1e-6)


@pytest.mark.parametrize("damage", [lambda chunk: chunk.unlink(), lambda chunk: chunk.write_bytes(b"rubbish")])
def test_a_damaged_block_is_detected_and_mended(serial, tmp_path, damage):
    path = shutil.copytree(serial.path, tmp_path / "copy.zarr")
    damage(path / "contrast" / "c" / "2" / "0" / "0")
    with pytest.raises(levrc.InputError, match="block 2 is missing or damaged"):
        Dataset(path).read(2)
    assert_same(generate(serial.recipe, path, Workers(1)), serial)


def test_a_peak_is_refused_where_it_would_leave_no_conductivity():
    mixed = Phantom((Bump(0, 0.3, 1, 1.0), Bump(0.5, 0.2, 1, -0.4)))
    assert [part.contrast for part in mixed.with_peak(2).parts] == [2, -0.8]
    for phantom in (mixed, Phantom(mixed.parts[1:]), Phantom(())):
        with pytest.raises(levrc.InputError, match="`peak`"):
            phantom.with_peak(3)


def test_other_settings_never_overwrite_a_dataset(serial):
    with pytest.raises(levrc.InputError, match="other settings"):
        generate(replace(serial.recipe, seed=9), serial.path, Workers(1))


def test_killed_generation_resumes_with_the_same_data(serial, tmp_path):
    kill_when(lambda: len(receipts(tmp_path)) > 2, "generate", *MANY_BLOCKS, "parallel.workers=2", cwd=tmp_path)
    kept = receipts(tmp_path)
    assert len(kept) < serial.recipe.blocks
    assert_same(dataset_of(configured("train", tmp_path, *MANY_BLOCKS, "parallel.workers=1")), serial)
    assert kept.items() <= receipts(tmp_path).items()


def test_two_jobs_share_one_dataset(serial, tmp_path):
    command = [sys.executable, "-m", "levrc", "generate", *MANY_BLOCKS, "parallel.workers=1"]
    jobs = [subprocess.Popen(command, cwd=tmp_path) for _ in range(2)]
    assert [job.wait() for job in jobs] == [0, 0]
    assert_same(only_dataset(tmp_path), serial)


def test_dask_survives_the_loss_of_a_worker(serial, tmp_path):
    contact, started = tmp_path / "scheduler.json", []

    def start(module, *arguments):
        started.append(subprocess.Popen([sys.executable, "-m", module, *map(str, arguments)], cwd=tmp_path))
        return started[-1]

    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    try:
        scheduler = start("distributed.cli.dask_scheduler", *loopback, "--port", 0, "--scheduler-file", contact)
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"), scheduler)
        address = json.loads(contact.read_text())["address"]
        workers = [
            start("distributed.cli.dask_worker", address, *loopback, "--nthreads", 1, "--no-nanny") for _ in "ab"
        ]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        job = start("levrc", "generate", *MANY_BLOCKS, "parallel=dask", f"parallel.address={address}")
        wait_until(lambda: len(receipts(tmp_path)) > 2, job)
        workers[0].kill()
        assert len(receipts(tmp_path)) < serial.recipe.blocks
        assert job.wait(180) == 0
        assert_same(only_dataset(tmp_path), serial)

        def errors(folder, *overrides):
            runner = Runner(configured("evaluate", tmp_path / folder, *overrides))
            return runner.run(runner.trials("case-1.1", ["calderon"], 3), "")["error"].tolist()

        assert errors("dask", "parallel=dask", f"parallel.address={address}") == errors("here", "parallel.workers=1")
    finally:
        for process in started:
            process.kill()
            process.wait()
