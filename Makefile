# Each target sets up the virtual environment that it needs.
PYTHON ?= python3
DEMO := .venv-demo/bin
DEV := .venv/bin
PEERS := .venv-benchmark/bin
# Tests and simulations use every core themselves, glibc need not hand memory back after each fit,
# and no worker should have to compile the package again.
BUSY := OMP_NUM_THREADS=1 MALLOC_TOP_PAD_=268435456 PYTHONDONTWRITEBYTECODE=
SIMULATE := $(BUSY) $(DEV)/python -m

.PHONY: demo test lint parity record test-oldest benchmark calibration sweep

demo: $(DEMO)/.installed
	$(DEMO)/python docs/examples/demo.py

test: $(DEV)/.installed
	$(BUSY) $(DEV)/python -m pytest -n auto $(ARGS)

lint: $(DEV)/.installed
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/mypy

# These two need R and the R package ciperm.
parity: $(DEV)/.rpy2
	$(DEV)/python -m pytest r_parity --require-r $(ARGS)
	$(DEV)/python -m r_parity.report

record: $(DEV)/.rpy2
	$(DEV)/python -m r_parity.record

# Needs Python 3.11 or 3.12, for which the oldest versions have wheels.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) .ci/oldest.py > .venv-oldest/pins.txt
	.venv-oldest/bin/python -m pip install -q -c .venv-oldest/pins.txt -e ".[dev]"
	$(BUSY) .venv-oldest/bin/python -m pytest -n auto $(ARGS)

# ARGS names the parts to run; ARGS=--help lists them.
calibration: $(DEV)/.installed
	$(SIMULATE) tests.studies.calibration $(ARGS)

sweep: $(DEV)/.installed
	$(SIMULATE) tests.studies.sweep $(ARGS)

benchmark: $(PEERS)/.installed
	$(PEERS)/python -m tests.studies.benchmark $(ARGS)

# The peers have an environment of their own, so that they hold back no version in the others.
$(PEERS)/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-benchmark
	$(PEERS)/python -m pip install -q -e ".[benchmark]"
	touch $@

$(DEMO)/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	$(DEMO)/python -m pip install -q -e .
	touch $@

$(DEV)/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(DEV)/python -m pip install -q -e ".[dev]"
	touch $@

# rpy2 3.6 does not load on an R before 4.5.
$(DEV)/.rpy2: $(DEV)/.installed
	$(DEV)/python -m pip install -q "rpy2$$(Rscript -e 'cat(if (getRversion() < "4.5") "<3.6")')"
	touch $@
