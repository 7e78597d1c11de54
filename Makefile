PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint benchmark constraints

demo: $(VENV)/.for-demo
	$(BIN)/satgrid-dask demo

test: $(VENV)/.for-dev
	$(BIN)/pytest -n 2 --dist loadfile $(PYTEST_FLAGS)

lint: $(VENV)/.for-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmark: $(VENV)/.for-demo
	$(BIN)/python benchmarks/against_harp.py $(BENCHMARK_FLAGS)

# Needs uv. One file holds the pins for every supported Python.
constraints:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-annotate --no-header --quiet -o constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.for-demo: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[catalog,dashboard,geo,plot]'
	$(BIN)/python -m compileall -q satgrid_dask
	touch $@

$(VENV)/.for-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	$(BIN)/python -m compileall -q satgrid_dask
	touch $@ $(VENV)/.for-demo
