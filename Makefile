PYTHON ?= python3
GAME ?= pong
ARGS ?=
BIN := .venv/bin

.PHONY: eval test test-old-files test-bounds test-lowest fuzz lint benchmark

eval: .venv/.product
	@$(BIN)/blockcast eval $(GAME) $(ARGS)

# Many tests start a process, and bytecode spares each of them parsing the source.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

test: .venv/.tools
	$(BIN)/python -m tests.precompile
	$(PYTEST) -m 'not old_files' $(ARGS)

test-old-files: .venv/.tools
	$(PYTEST) -m old_files $(ARGS)

# Checked kernels need a cache of their own: numba's does not tell them from the others.
CHECKED := NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(CURDIR)/.bounds_cache

test-bounds: .venv/.tools
	$(CHECKED) $(BIN)/pytest -q -k 'not paper' \
		tests/test_imagination.py tests/sprites tests/kernels/test_bounds.py

fuzz: .venv/.product
	$(CHECKED) $(BIN)/python scripts/fuzz.py $(ARGS)

test-lowest: .venv/.tools
	$(BIN)/python scripts/smoke_lowest.py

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
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev,dask,keyboard,minari]'
	@touch $@ .venv/.product
