# Each target first sets up whatever it needs and lacks. See scripts/setup.sh.

BIN := .venv/bin
SETUP := sh scripts/setup.sh
JOBS ?= 2
export PATH := $(CURDIR)/.tools/bin:$(PATH)

.PHONY: help run test lint bench faults kernels

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-7s %s\n", $$1, $$2 }' Makefile

run: ## Start the example market (ARGS="--demo" adds simulated traders)
	@$(SETUP) product redis
	@exec $(BIN)/oddstree up $(ARGS)

test: kernels ## Run the tests (ARGS go to pytest, JOBS sets the processes)
	@$(SETUP) redis browser deploy
	$(BIN)/pytest -n $(JOBS) $(ARGS)

lint: ## Check style, types, the import rules and the lock file
	@$(SETUP) tools lock
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: kernels ## Run the benchmarks
	@$(SETUP) redis
	$(BIN)/python -m benchmarks $(ARGS)

faults: kernels ## Run the long fault test
	@$(SETUP) redis
	$(BIN)/python -m tests.faults --faults 200 $(ARGS)

# Compiled once here, or every parallel process would compile them at the same time.
kernels:
	@$(SETUP) tools
	@$(BIN)/python -m oddstree.cli.kernels
