PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Every core has a worker, and the tests start many processes, which should not each parse crjax.
PYTEST := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 2

.PHONY: run test test-slow test-versions lint bench

run: $(VENV)/.installed
	$(BIN)/crjax analyze hares

test: $(VENV)/.installed-dev
	$(PYTEST) --dist loadfile -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(PYTEST) --dist worksteal -m slow

test-versions: $(VENV)/.installed-dev
	$(PYTEST) --dist loadfile -m versions

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy crjax

bench: $(VENV)/.installed
	$(BIN)/python benchmarks/targets.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed
