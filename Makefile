# Each target first sets up whatever it needs and lacks. See scripts/setup.sh.

BIN := .venv/bin
SETUP := sh scripts/setup.sh
KERNELS := $(BIN)/python -m oddstree.cli.kernels
LOWEST := $(CURDIR)/.tools/lowest
# Many tests wait for other processes, so three keep two cores busy.
JOBS ?= 3
export PATH := $(CURDIR)/.tools/bin:$(PATH)
# Or each process that the tests start compiles its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help run test test-lowest lint bench faults kernels

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-11s %s\n", $$1, $$2 }' Makefile

run: ## Start the example market (ARGS="--demo" adds simulated traders)
	@$(SETUP) product redis
	@exec $(BIN)/oddstree up $(ARGS)

test: ## Run the tests (ARGS go to pytest, JOBS sets the processes)
	@$(SETUP) tools
	@$(KERNELS) & $(SETUP) redis browser clients deploy; status=$$?; wait $$! && exit $$status
	$(BIN)/pytest -n $(JOBS) --dist worksteal $(ARGS)

test-lowest: ## Run the tests on the lowest versions that pyproject.toml allows the product
	@$(SETUP) tools redis browser clients deploy
	uv venv -q --clear --python $(BIN)/python $(LOWEST)
	uv pip compile -q --python $(LOWEST) --resolution lowest-direct --no-deps pyproject.toml \
		-o $(LOWEST)/floors.txt
	uv pip install -q --python $(LOWEST) -c $(LOWEST)/floors.txt -e . --group dev
	NUMBA_CACHE_DIR=$(LOWEST)/kernels $(LOWEST)/bin/python -m oddstree.cli.kernels
	NUMBA_CACHE_DIR=$(LOWEST)/kernels $(LOWEST)/bin/pytest -n $(JOBS) $(ARGS)

lint: ## Check style, types, the import rules and the lock file
	@$(SETUP) tools lock
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: kernels ## Run the benchmarks
	@$(SETUP) redis
	$(BIN)/python -m benchmarks $(ARGS)

faults: kernels ## Run the long tests, then 1,000 faults (needs Linux and a C compiler)
	@$(SETUP) redis
	$(BIN)/pytest -m long
	$(BIN)/python -m tests.faults $(ARGS)

# Compiled first, so that what is tested and timed is the compiled form.
kernels:
	@$(SETUP) tools
	@$(KERNELS)
