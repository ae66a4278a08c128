# Needs Python 3.11 or later, make and a Rust toolchain. Each target sets up the rest in .venv.

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PYTHON_SOURCES := python tests benches examples
EXTENSION_SOURCES := pyproject.toml Cargo.toml Cargo.lock $(shell find rust -name '*.rs')

extras_demo := examples,report
extras_dev := dev,dask,examples,files,graph,plot,report
extras_bench := bench,examples

FLOORS := .venv-floors
FLOOR_TESTS := tests/times tests/data tests/runtime/test_cluster.py tests/reader tests/network tests/plot

.PHONY: demo test lint floors bench scorecard

demo: $(VENV)/installed-demo
	$(BIN)/python examples/demo.py

test: $(VENV)/installed-dev
	cargo test --locked
	$(BIN)/python -m pytest --numprocesses logical --maxprocesses 4 --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check $(PYTHON_SOURCES)
	$(BIN)/ruff format --check $(PYTHON_SOURCES)
	$(BIN)/mypy
	$(BIN)/lint-imports
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	PYO3_PYTHON=$(abspath $(BIN))/python cargo clippy --locked --features python -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps

# The oldest versions that pyproject.toml allows. Their wheels need Python 3.11 or 3.12,
# and that pandas cannot read the zones of a later dateutil.
floors:
	$(PYTHON) -m venv $(FLOORS)
	grep -oE '"[^" ]+>=[0-9.]+"' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(FLOORS)/floors.txt
	$(FLOORS)/bin/pip install --quiet --disable-pip-version-check --constraint $(FLOORS)/floors.txt \
		--editable ".[dask,files,graph,plot,report,science]" hypothesis polars pytest "python-dateutil<3"
	$(FLOORS)/bin/python -m pytest $(FLOOR_TESTS)

# DATA names the folder of real recordings. Without it, only generated data are scored.
DATA ?= $(wildcard ../shared/data)
scorecard: $(VENV)/installed-demo
	$(BIN)/python benches/scorecard.py $(if $(DATA),--data $(DATA))

# Also installs the packages that the other scripts in benches/ compare with.
bench: $(VENV)/installed-bench
	cargo bench --locked
	$(BIN)/python benches/solver.py

# An editable install with a release build of the extension, redone when its sources change.
$(VENV)/installed-%: $(EXTENSION_SOURCES) | $(BIN)/pip
	@command -v cargo >/dev/null || { echo "cargo not found: install Rust 1.89 or later"; exit 1; }
	@echo "Installing tvmrf[$(extras_$*)] into $(VENV); the first time takes a few minutes."
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable ".[$(extras_$*)]"
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("tvmrf needs Python 3.11 or later: name one with PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
