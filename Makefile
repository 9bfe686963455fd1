PYTHON ?= python3
BIN := .venv/bin
LAST_RELEASE := 2476423

CORE := $(wildcard solver/core/*/*.[ch]pp)
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: run test test-upgrade lint check-core spec bench bench-kernels constraints clean

run: .venv/installed
	@exec $(BIN)/fran serve $(ARGS)

# More processes than cores, since the tests of faults mostly wait.
test: .venv/installed
	$(BIN)/pytest --numprocesses 4 --dist worksteal $(ARGS)

# Needs the project's git history, and installs that release's own dependencies.
test-upgrade: .venv/installed build/last-release/installed
	$(BIN)/pytest tests/service/upgrade_from_last_release.py

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# clang-format, clang-tidy, and the core's own tests under the sanitizers. Needs a C++ compiler and doctest.
check-core bench-kernels: export PATH := $(abspath $(BIN)):$(PATH)
check-core: .venv/core-tools
	@clang-format --dry-run --Werror $(CORE) benchmarks/*.cpp
	cmake -S . -B build/checks -G Ninja -DFRAN_CHECKS=ON -DFRAN_BENCHMARK=ON \
		-Dnanobind_DIR="$$(python -m nanobind --cmake_dir)" >/dev/null
	cmake --build build/checks --target core_tests kernel_benchmark tidy
	build/checks/core_tests --no-version --no-intro

spec: .venv/installed
	$(BIN)/python -m fran_service.api.print_spec > docs/openapi.json

bench: .venv/installed
	$(BIN)/python -m benchmarks.quality $(ARGS)
	$(BIN)/python -m benchmarks.exhaustive
	$(BIN)/python -m benchmarks.bounds gaps soundness
	$(BIN)/python -m benchmarks.warm
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.radio quality ageing sizes
	$(BIN)/python -m benchmarks.deadlines reference value energy upgrades limits

bench-kernels: .venv/core-tools
	cmake -S . -B build/benchmark -G Ninja -DFRAN_BENCHMARK=ON -DCMAKE_BUILD_TYPE=Release \
		-Dnanobind_DIR="$$(python -m nanobind --cmake_dir)" >/dev/null
	cmake --build build/benchmark --target kernel_benchmark
	build/benchmark/kernel_benchmark

# Needs uv. The output names no package index.
constraints:
	uv pip compile pyproject.toml --extra dev --group core --universal --python-version 3.11 --upgrade \
		--no-header --no-annotate --quiet --output-file constraints.txt

clean:
	rm -rf .venv build .mypy_cache .ruff_cache .pytest_cache .hypothesis .import_linter_cache
	find . -name __pycache__ -prune -exec rm -rf {} +

# Made once: making it again with another Python would mix the two.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	@$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt CMakeLists.txt $(filter-out solver/core/tests/%,$(CORE)) | $(BIN)/pip
	@echo "Installing into .venv/ and building the solver (a minute or two, or five with no C++ compiler) ..."
	@$(PIP) --editable '.[dev]'
	@touch $@

.venv/core-tools: constraints.txt | .venv/installed
	@$(PIP) clang-format clang-tidy cmake nanobind ninja
	@touch $@

build/last-release/installed:
	mkdir -p $(@D) && git archive $(LAST_RELEASE) | tar -x -C $(@D)
	cd $(@D) && $(PYTHON) -m venv .venv && $(PIP) .
	@touch $@
