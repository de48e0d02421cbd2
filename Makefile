# Each target sets up what it needs in $(VENV), from Python 3.11 or newer alone.
PYTHON ?= $(shell command -v python3 || command -v python)
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint benchmarks notebooks validation

demo: $(VENV)/.package
	$(BIN)/bayes-extremes analyse --example wassaw --out demo

test: $(VENV)/.with-test
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: $(VENV)/.with-benchmarks
	$(BIN)/python benchmarks/run.py

notebooks: $(VENV)/.with-notebooks
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python notebooks/run.py

validation: $(VENV)/.package
	$(BIN)/python validation/run.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
