# Each target sets up what it needs in $(VENV), from Python 3.11 or newer alone.
PYTHON ?= $(shell command -v python3 || command -v python)
VENV ?= .venv
OLDEST ?= .venv-oldest
BIN = $(VENV)/bin

.PHONY: demo test test-slow test-general test-oldest lint docs benchmarks notebooks validation

# The command ends by naming its report, demo/report.html.
demo: $(VENV)/.package
	$(BIN)/bayes-extremes analyse --example wassaw --out demo

test: $(VENV)/.with-test
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not slow"

# The tests that compile a model of their own, and the further cases of the largest tables of tests.
test-slow: $(VENV)/.with-test
	$(BIN)/python -m pytest -n 2 --dist loadfile -m slow

# The same tests as `test` with every fast path turned off, but for those of the fast paths themselves.
test-general: $(VENV)/.with-test
	BAYES_EXTREMES_FAST_PATHS=0 $(BIN)/python -m pytest -n 2 --dist loadfile -m "not slow"

# Every dependency at the lower bound in pyproject.toml. It needs Python 3.11, for which they were
# all built, and has an environment of its own.
test-oldest: $(OLDEST)/.pinned
	$(OLDEST)/bin/python -m pytest -n 2 --dist loadfile @.ci/oldest_tests.txt

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# From nothing each time, since Sphinx warns only about the pages that it reads again.
docs: $(VENV)/.with-docs
	rm -rf build/manual build/doctrees docs/reference/generated
	$(BIN)/python -m sphinx --quiet --fail-on-warning -c docs -d build/doctrees . build/manual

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

$(OLDEST)/.pinned: pyproject.toml .ci/oldest_pins.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python .ci/oldest_pins.py > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/pins.txt --editable ".[test]"
	touch $@
