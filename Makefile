# Needs Python 3.11 or later, make and a Rust toolchain. Each target sets up the rest in .venv.

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PYTHON_SOURCES := python tests benches examples
EXTENSION_SOURCES := pyproject.toml Cargo.toml Cargo.lock $(shell find rust -name '*.rs')

extras_demo := examples,report
extras_dev := dev,dask,examples,files,graph,plot,report
extras_bench := bench,examples

.PHONY: demo test lint bench

demo: $(VENV)/installed-demo
	$(BIN)/python examples/demo.py

test: $(VENV)/installed-dev
	cargo test --locked
	$(BIN)/python -m pytest

lint: $(VENV)/installed-dev
	$(BIN)/ruff check $(PYTHON_SOURCES)
	$(BIN)/ruff format --check $(PYTHON_SOURCES)
	$(BIN)/mypy
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	PYO3_PYTHON=$(abspath $(BIN))/python cargo clippy --locked --features python -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps

# Also installs the packages that the other scripts in benches/ compare with.
bench: $(VENV)/installed-bench
	cargo bench --locked
	$(BIN)/python benches/solver.py

# An editable install with a release build of the extension, redone when its sources change.
$(VENV)/installed-%: $(EXTENSION_SOURCES) | $(BIN)/pip
	@command -v cargo >/dev/null || { echo "cargo not found: install Rust 1.88 or later"; exit 1; }
	@echo "Installing tvmrf[$(extras_$*)] into $(VENV); the first time takes a few minutes."
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable ".[$(extras_$*)]"
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("tvmrf needs Python 3.11 or later: name one with PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
