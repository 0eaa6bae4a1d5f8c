PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
# The tests start hundreds of processes, which need neither compile the sources anew nor start BLAS threads.
# Generated examples depend on the order of sets as well as on their seeds.
TESTING := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 PYTHONHASHSEED=0

# The tests often wait for a server, so one process more than there are cores keeps those busy.
PARALLEL := --numprocesses $(shell expr `getconf _NPROCESSORS_ONLN` + 1) --maxprocesses 4 --dist loadfile

.PHONY: test-cluster demo install test test-quick lint kernels

demo: install
	$(BIN)/pepstream up --demo --data-dir demo-data

install: .venv/installed

kernels: .venv/installed-dev
	$(TESTING) $(BIN)/python -m tests.support.kernels

test: kernels
	$(TESTING) $(BIN)/pytest $(PARALLEL) --no-loadscope-reorder --durations 15

test-cluster: kernels
	$(TESTING) $(BIN)/python -m tests.long.cluster_faults

# The unit tests, and the main path from files to answers on a real PostgreSQL. It needs no Java and no browser.
QUICK := tests/unit tests/migration/test_aliases.py tests/integration/library/test_manual.py \
	$(addprefix tests/integration/,test_proteins.py test_releases.py test_taxonomy.py api/test_peptides.py api/test_search.py)

test-quick: .venv/installed-dev
	$(TESTING) $(BIN)/pytest $(PARALLEL) -k 'not kafka and not packed' $(QUICK)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Pepstream needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[parquet]'
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	@touch $@ .venv/installed
