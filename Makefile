PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --constraint constraints.txt
# Libraries are compiled as they are first imported. Without that cache, each process of the tests starts three times slower.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test lint collect browser bench gpu-check experiments ship tables

demo: .venv/core
	$(BIN)/python examples/demo.py

quick:
	$(MAKE) --jobs 2 --no-print-directory lint collect
	$(PYTEST) -m "not slow"

test:
	$(MAKE) --jobs 2 --no-print-directory browser lint collect
	$(PYTEST)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# This compiles the libraries and the kernels once, on the core that mypy leaves idle, and not in each process of the tests.
collect: .venv/dev
	$(BIN)/pytest --collect-only -qqq --disable-warnings

# Only root can install it. Without it, pytest's summary names the tests that it skipped.
browser:
	@command -v chromedriver >/dev/null \
	|| { test "$$(id -u)" = 0 && apt-get update -qq && apt-get install -y -qq --no-install-recommends chromium chromium-driver >/dev/null; } \
	|| echo "The page will NOT be tested in a browser. On Debian: sudo apt-get install chromium chromium-driver"

bench: .venv/dev
	$(BIN)/python -m benchmarks

# It installs nothing, since a cluster's node may have no network. Run `make experiments` first, or use your own Python.
gpu-check:
	PYTHONPATH=src $(if $(wildcard .venv/experiments),$(BIN)/python,$(PYTHON)) -m benchmarks.gpu

experiments: .venv/experiments

ship tables:
	$(PYTHON) -m pipeline $@

# The pip that comes with Python 3.11 takes twice as long over the libraries.
$(BIN)/python:
	$(PYTHON) -m venv .venv
	$(INSTALL) --upgrade pip

.venv/core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/experiments: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[experiments]'
	touch $@ .venv/core

.venv/dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[experiments,live,dev]'
	# Apart, for its one test: beside a CPU build of torch, PyPI's torchvision would stop torchmetrics from importing.
	$(INSTALL) --upgrade --no-deps --target .venv/deepinv deepinv einops torchvision
	touch $@ .venv/core .venv/experiments
