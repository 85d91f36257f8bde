# Everything is built into .venv. It needs Python 3.11 or later, Rust and make.

PYTHON ?= python3
BIN := .venv/bin
PLUGINS := $(wildcard plugins/*/pyproject.toml)
RUST := Cargo.toml Cargo.lock $(shell find rust -type f \( -name '*.rs' -o -name Cargo.toml \))

export VIRTUAL_ENV := $(CURDIR)/.venv
export PYO3_PYTHON := $(VIRTUAL_ENV)/bin/python

.PHONY: demo docs pictures test lint lint-python lint-rust test-rust test-python
.PHONY: bench bench-quick bench-rust bench-all

demo: .venv/built
	$(BIN)/emulant run examples/epidemic.toml --out demo

docs: .venv/docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

# Redraws the manual's pictures and printed output from its own code. PAGE=emulate does one page.
pictures: .venv/dev
	EMULANT_REDRAW=1 $(BIN)/pytest --quiet tests/docs/test_examples.py $(if $(PAGE),-k '[$(PAGE)]')

test:
	$(MAKE) --jobs 2 lint test-rust docs
	$(MAKE) test-python

lint: lint-rust lint-python

lint-python: .venv/dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# The release profile shares its dependencies with the extension module. Clippy needs no build, so
# it can work while pip downloads.
lint-rust: | $(BIN)/maturin
	cargo fmt --check
	cargo clippy --locked --release --workspace --all-targets -- --deny warnings

# rustdoc would warn of a job server that make names but does not pass on. The core's tests
# take far longer to optimise fully than to run.
test-rust: .venv/built
	MAKEFLAGS= cargo test --locked --release --workspace \
		--config profile.release.package.emulant-core.opt-level=1

# Each core has a worker already, and OpenBLAS's own threads would only spin against them.
test-python: .venv/dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist worksteal

bench: .venv/bench
	$(BIN)/python -m benches.speed

bench-quick: .venv/bench
	$(BIN)/python -m benches.speed --quick

bench-rust:
	cargo bench --locked --workspace

bench-all: bench bench-rust
	$(BIN)/python -m benches.accuracy --invariance
	for name in datasets categories inference optimisation studies scaling large runner kills plugins; do \
		$(BIN)/python -m benches.$$name || exit; done

$(BIN)/maturin:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet 'pip>=25.1' 'maturin>=1.9.4,<2'

.venv/built: pyproject.toml $(RUST) | $(BIN)/maturin
	$(BIN)/maturin develop --release --locked
	$(BIN)/python -m compileall -q python
	touch $@

.venv/dev: pyproject.toml $(PLUGINS) | .venv/built
	$(BIN)/pip install --quiet --group test
	$(BIN)/pip install --quiet --no-deps --no-build-isolation $(PLUGINS:%/pyproject.toml=-e %)
	touch $@

# The manual needs no compiled core. Beside the linters it waits, since two pips must not run at once.
.venv/docs: pyproject.toml | $(BIN)/maturin $(if $(filter lint,$(MAKECMDGOALS)),.venv/dev)
	$(BIN)/pip install --quiet --no-compile --group docs
	touch $@

.venv/bench: pyproject.toml | .venv/built
	$(BIN)/pip install --quiet --group bench
	touch $@
