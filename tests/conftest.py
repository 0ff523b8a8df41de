import gc
import os
from pathlib import Path

# Before any library reads them: one thread for each test process, and nothing sent anywhere.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", DVC_NO_ANALYTICS="1", WANDB_ERROR_REPORTING="false")

import pytest
from hydra.core.hydra_config import HydraConfig
from hypothesis import settings

from levrc.cli.main import main
from tests import browser as chromium

gc.set_threshold(100_000)  # among torch's objects, the usual search for garbage is slow
settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared(pytestconfig):
    folder = Path(os.environ.get("LEVRC_SHARED_DATA", pytestconfig.rootpath.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"the measured data are not in {folder}; set LEVRC_SHARED_DATA")
    return folder.resolve()


@pytest.fixture(scope="module")
def browser():
    if not chromium.is_installed():
        pytest.skip(chromium.MISSING)
    with chromium.Browser() as driver:
        yield driver


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in a scratch folder, and gives its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(HydraConfig.instance(), "cfg", None)  # so that no later test is taken for a job of this one

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
