PYTHON ?= python3
BIN := .venv/bin
LAST_RELEASE := 2476423

PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: run kernels test test-bounds test-upgrade lint spec bench constraints clean

run: .venv/installed
	@exec $(BIN)/fran serve $(ARGS)

kernels: .venv/installed
	@$(BIN)/python -m fran_solver.compiled.ahead

# More processes than cores, since the tests of faults mostly wait.
test: kernels
	$(BIN)/pytest --numprocesses 4 --dist worksteal $(ARGS)

# The solver's property tests, with every index in a kernel checked. Those kernels are cached beside the usual ones.
test-bounds: export NUMBA_BOUNDSCHECK := 1
test-bounds: kernels
	$(BIN)/pytest --quiet -m hypothesis tests/solver $(ARGS)

# Needs the project's git history, and installs that release's own dependencies.
test-upgrade: .venv/installed build/last-release/installed
	$(BIN)/pytest tests/service/upgrade_from_last_release.py

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

spec: .venv/installed
	$(BIN)/python -m fran_service.api.print_spec > docs/openapi.json

bench: kernels
	$(BIN)/python -m benchmarks.quality $(ARGS)
	$(BIN)/python -m benchmarks.exhaustive
	$(BIN)/python -m benchmarks.bounds gaps soundness
	$(BIN)/python -m benchmarks.warm
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.radio quality ageing sizes
	$(BIN)/python -m benchmarks.deadlines reference value energy upgrades limits
	$(BIN)/python -m benchmarks.tasks

# Needs uv. The output names no package index.
constraints:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --upgrade \
		--no-header --no-annotate --quiet --output-file constraints.txt

clean:
	rm -rf .venv build .mypy_cache .ruff_cache .pytest_cache .hypothesis .import_linter_cache
	find . -name __pycache__ -prune -exec rm -rf {} +

# Made once: making it again with another Python would mix the two.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	@$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv/ ..."
	@$(PIP) --editable '.[dev]'
	@touch $@

build/last-release/installed:
	mkdir -p $(@D) && git archive $(LAST_RELEASE) | tar -x -C $(@D)
	cd $(@D) && $(PYTHON) -m venv .venv && $(PIP) .
	@touch $@
