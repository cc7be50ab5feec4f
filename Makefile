PYTHON ?= python3
VENV ?= .venv
# Most tests wait on Kafka, so a few run at once.
JOBS ?= 4
BIN := $(VENV)/bin
PEERS := build/peers
# Tests start hundreds of processes. Spare each the compiling, and numpy's idle threads.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest

.PHONY: demo test test-quick lint generated fuzz chaos recovery alerts bench bench-summary paper netflow clean

demo: $(VENV)/.installed
	$(BIN)/cotail demo $(ARGS)

test: $(VENV)/.installed-dev
	$(PYTEST) --numprocesses $(JOBS) --maxschedchunk 1 $(ARGS)

test-quick: $(VENV)/.installed-dev
	$(PYTEST) --numprocesses auto --dist worksteal -m "not slow" $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

generated: $(VENV)/.installed-dev
	PYTHONPATH=deploy $(BIN)/python -m generate $(ARGS)

fuzz: $(VENV)/.installed-dev
	$(BIN)/pip install --quiet --editable '.[fuzz]'
	PYTHONPATH=tests $(BIN)/python -m fuzz $(ARGS)

chaos: $(VENV)/.installed-dev
	PYTHONDONTWRITEBYTECODE= PYTHONPATH=tests $(BIN)/python -m chaos $(ARGS)

alerts: $(PEERS)/.installed
recovery alerts netflow: $(VENV)/.installed-dev
	PYTHONPATH=tests $(BIN)/python -m benchmarks.$@ $(ARGS)

.NOTPARALLEL: # Two benchmarks at once would measure each other.
bench: bench-summary bench-records bench-findings bench-consumers bench-hosts bench-exporter bench-shards bench-explain bench-frames

bench-summary: $(PEERS)/.installed
	PYTHONPATH=summary $(PEERS)/bin/python -m benchmarks.summary

bench-%: $(VENV)/.installed-dev $(PEERS)/.installed
	PYTHONPATH=tests $(BIN)/python -m benchmarks.$* $(ARGS)

paper: $(VENV)/.installed
	$(BIN)/python -m benchmarks.paper $(ARGS)

clean:
	rm -rf $(VENV) build dist .*_cache .hypothesis

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "cotail needs Python 3.11 or later. Name one: make $(MAKECMDGOALS) PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[plot]'
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.installed

$(PEERS)/.installed: benchmarks/peers.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet --requirement $<
	@touch $@
