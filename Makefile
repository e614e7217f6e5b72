PYTHON ?= python3
GAME ?= pong
ARGS ?=
BIN := .venv/bin

.PHONY: eval test lint benchmark

eval: .venv/.product
	@$(BIN)/blockcast eval $(GAME) $(ARGS)

test: .venv/.tools
	$(BIN)/pytest -q -n auto --maxprocesses 4 $(ARGS)

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/.product
	$(BIN)/python scripts/benchmark.py $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("Blockcast needs Python 3.11 or newer: try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev,dask,minari]'
	@touch $@ .venv/.product
