PYTHON ?= python3
GAME ?= pong
ARGS ?=
BIN := .venv/bin

.PHONY: eval test test-old-files test-bounds test-lowest fuzz lint benchmark scoreboard

eval: .venv/.product
	@$(BIN)/blockcast eval $(GAME) $(ARGS)

# Many tests start a process, and bytecode spares each of them parsing the source.
export PYTHONDONTWRITEBYTECODE :=
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

test: .venv/.tools
	$(BIN)/python -m tests.precompile
	$(PYTEST) -m 'not old_files' $(ARGS)

test-old-files: .venv/.tools
	$(PYTEST) -m old_files $(ARGS)

CHECKED := NUMBA_BOUNDSCHECK=1

test-bounds: .venv/.tools
	$(CHECKED) $(BIN)/pytest -q -k 'not paper' \
		tests/test_imagination.py tests/sprites tests/kernels/test_bounds.py

fuzz: .venv/.product
	$(CHECKED) $(BIN)/python -m scripts.fuzz $(ARGS)

test-lowest: .venv/.tools
	$(BIN)/python -m scripts.smoke_lowest

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/.product
	$(BIN)/python -m scripts.benchmark $(ARGS)

scoreboard: .venv/.scoreboard
	@$(BIN)/python -m scripts.scoreboard $(ARGS)

# OCAtari's own dependencies would bring numpy 1, and the modules that read the RAM need few of them.
.venv/.scoreboard: .venv/.product
	$(BIN)/pip install --quiet --disable-pip-version-check scikit-image termcolor
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps ocatari==2.2.1
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("Blockcast needs Python 3.11 or newer: try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

# Most of these packages' modules are never imported, so their bytecode can wait.
.venv/.tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev,dask,keyboard,minari]'
	@touch $@ .venv/.product
