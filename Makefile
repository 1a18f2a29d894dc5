# Every target fetches what it lacks into the checkout, and says so. See docs/contributing.md.
#
#   PG_CONFIG  the Postgres to use; by default one that is installed, or else a new one
#   DATA       a folder of real series as CSV files, for demo, test and bench
#   POSTGRES   the major versions on which test runs the checked build, as in POSTGRES="16 18"

SHELL := bash
.SHELLFLAGS := -euo pipefail -c
.NOTPARALLEL:
.PHONY: help demo test install package dist bench stress fuzz sanitize check-install check-upgrade check-arm \
	lint test-rust test-python test-postgres test-checked extension wheel

PYTHON := .venv/bin/python
OLDEST_POLARS := $(shell sed -n 's/^dependencies = \["polars>=\([0-9.]*\)"\]/\1/p' pyproject.toml)
LAST_POLARS_1 := 1.44.2
export DATA

# Runs the rest of a recipe line with PG_CONFIG in its environment.
WITH_POSTGRES = PG_CONFIG=$(or $(PG_CONFIG),$$(scripts/setup.sh postgres)); export PG_CONFIG;
EXTENSION = $(WITH_POSTGRES) scripts/extension.sh "$$PG_CONFIG"
# Each process has its own servers, and runs whole files, whose tests share tables.
IN_PARALLEL := --numprocesses auto --maxprocesses 4 --dist loadfile

help: ## lists the targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1\t\2/p' Makefile | expand -t 16

demo: python-demo extension wheel ## shows the index on a dashboard, and an expression and an encoding on a real series
	@$(WITH_POSTGRES) $(PYTHON) -m examples.demo

test: lint test-rust test-python test-postgres $(or $(POSTGRES:%=test-checked-%),test-checked) ## runs every check

install: ## builds the release extension and installs it in the Postgres of PG_CONFIG
	@$(EXTENSION) install

package: ## writes the extension to an archive under dist/
	@$(EXTENSION) package

dist: python-release ## writes an sdist, wheels for x86-64 and aarch64, and a Debian package under dist/
	@$(WITH_POSTGRES) scripts/dist.sh

bench: ## measures simenc beside its peers
	@bench/run.sh $(SECTIONS)

stress: python-demo extension wheel ## runs readers, writers, cancels, crashes and standbys on throwaway clusters
	@$(WITH_POSTGRES) $(PYTHON) -m tests.stress.encodings; $(PYTHON) -m tests.stress.index

fuzz: ## fuzzes each target for FUZZ_SECONDS; needs a nightly toolchain
	@scripts/fuzz.sh $(or $(FUZZ_SECONDS),600)

sanitize: ## runs the core's tests under AddressSanitizer; needs a nightly toolchain
	RUSTFLAGS=-Zsanitizer=address cargo +nightly test --package simenc-core --lib --tests \
		--target-dir target/sanitize --target "$$(rustc --print host-tuple)"

check-install: python-demo python-release ## installs HEAD in each way, outside the checkout
	@$(WITH_POSTGRES) scripts/check_install.sh

check-upgrade: python-test extension wheel ## upgrades clusters from the releases, and runs their own tests on HEAD
	@$(WITH_POSTGRES) $(PYTHON) -m pytest -q tests/upgrade

check-arm: python-test python-release ## runs the Rust tests, the extension and the wheel for aarch64, under emulation
	@for part in rust postgres python; do scripts/arm.sh $$part; done

lint: python-test
	cargo fmt --all --check
	@for manifest in bench/peers/Cargo.toml fuzz/Cargo.toml; do \
		cargo fmt --manifest-path $$manifest --check; \
		cargo clippy --locked --manifest-path $$manifest --target-dir target --all-targets -- -D warnings; \
	done
	cargo clippy --locked --workspace --exclude simenc --all-targets -- -D warnings
	@$(EXTENSION) cargo clippy -- -D warnings
	$(PYTHON) -m ruff check
	$(PYTHON) -m ruff format --check
	$(PYTHON) -m mypy

test-rust:
	cargo test --locked --package simenc-core --package simenc-arrow --package simenc-index --package simenc-plan

test-python: python-test wheel target/polars-$(OLDEST_POLARS) target/polars-$(LAST_POLARS_1) target/polars-rt64
	$(PYTHON) -m pytest -q $(IN_PARALLEL) tests/python
	$(PYTHON) -m pytest -q --doctest-modules --pyargs simenc
	PYTHONPATH=target/polars-$(OLDEST_POLARS) $(PYTHON) -m pytest -q $(IN_PARALLEL) tests/python
	for build in $(LAST_POLARS_1) rt64; do \
		PYTHONPATH=target/polars-$$build $(PYTHON) -m pytest -q tests/python/test_{seams,contexts}.py; \
	done

test-postgres: python-test extension wheel
	@$(WITH_POSTGRES) "$$PG_CONFIG" --version; $(PYTHON) -m pytest -q -rs $(IN_PARALLEL) tests/postgres

# The same with overflow checks and debug assertions.
test-checked: python-test wheel
	@SIMENC_PROFILE=test SIMENC_STAGE=target/checked $(MAKE) -o wheel test-postgres

test-checked-%: python-test wheel
	@pg_config=$$(scripts/setup.sh postgres $*); $(MAKE) -o wheel test-checked PG_CONFIG=$$pg_config

extension:
	@$(EXTENSION) stage

wheel:
	@echo "simenc: building the Python package and installing it into .venv"
	@$(PYTHON) -m pip install -q --no-deps --force-reinstall .

python-%:
	@scripts/setup.sh python $*

target/polars-rt64:
	@echo "simenc: installing Polars with 64-bit indexes into $@"
	@$(PYTHON) -m pip install -q --target $@ "polars[rt64]"

target/polars-%:
	@echo "simenc: installing Polars $* into $@"
	@$(PYTHON) -m pip install -q --target $@ polars==$*
