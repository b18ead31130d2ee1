# ROUTE=own|conda|source picks how PETSc is installed; see docs/installation.md.
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal
export VENV

.PHONY: run test test-slow sweep setup lint bench

run: setup
	$(BIN)/mpiexec -n 2 $(BIN)/parfc solve --alpha 0.5 --beta 1 --domain -1 10000 --points 2097152 \
		--time 1.4142135623730951 --steps 128 --exact stable

test: setup
	$(PYTEST) -m "not slow and not sweep" $(TESTS)

test-slow: setup
	$(PYTEST) -m "slow and not sweep" $(TESTS)

sweep: setup
	$(BIN)/python -m pytest -m sweep --timeout=3600 $(TESTS)

setup:
	@scripts/setup.sh

lint:
	@EXTRAS=lint scripts/setup.sh
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/shellcheck --external-sources .ci/run ci/*.sh scripts/*.sh scripts/*/*.sh scripts/jobs/*.slurm scripts/jobs/*.pbs

bench:
	@EXTRAS=bench scripts/setup.sh
	$(BIN)/python scripts/benchmark $(BENCH)
