# Needs only Python 3.11 or later. To choose one: make demo PYTHON=python3.12
# On Windows, python3 is often only a link to the Microsoft Store, so it must be seen to run.
PYTHON ?= $(shell python3 -c "" >/dev/null 2>&1 && echo python3 || echo python)
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --quiet --constraint constraints.txt

.PHONY: demo test test-slow test-populationsim test-windows soak check-wheels lint docs bench

demo: .venv/installed
	$(BIN)/popsyn demo

# The tests start many processes, and PYTHONDONTWRITEBYTECODE would have each compile the package.
# The slowest tests come first and together, so without worksteal one process would get them all.
test: .venv/installed-dev
	$(BIN)/python -m compileall -q popsyn_db
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

test-slow: .venv/installed-dev
	$(BIN)/python -m pytest -m slow

# Compares the exported files with PopulationSim's own. The first time takes some minutes.
test-populationsim: export POPSYN_TEST_POPULATIONSIM = 1
test-populationsim: .venv/installed-dev
	$(BIN)/python -m pytest -m slow tests/acceptance/test_beside_populationsim.py

# The suite under Wine. To run a part: make test-windows TESTS=tests/acceptance
test-windows: .venv/installed-uv
	$(BIN)/python -m tools.wine -m pytest -n auto --maxprocesses 4 --dist worksteal $(TESTS)

KILLS ?= 1000
soak: .venv/installed-dev
	$(BIN)/python -m tools.soak --kills $(KILLS)

check-wheels: .venv/installed-uv
	$(BIN)/python -m tools.wheels

lint: .venv/installed-dev docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 popsyn_db/_store/embedded

# Builds the manual into site/, and fails on a broken link or a page that mkdocs.yml does not list.
docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

# Some minutes. With PopulationSim on the large cases too, up to an hour: make bench BENCH=--long
bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.fit $(BENCH)
	$(BIN)/python -m benchmarks.survey $(filter --no-peer,$(BENCH))

# Each of these files marks a finished step, so that an interrupted one is done again.
.venv/made:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "popsyn needs Python 3.11 or later, and $(PYTHON) is %d.%d. Name a newer one: make PYTHON=python3.12" % sys.version_info[:2])'
	$(PYTHON) -m venv .venv
	@touch $@

.venv/installed: pyproject.toml constraints.txt .venv/made
	@echo "Installing popsyn and its dependencies into .venv; the first time takes a minute or so."
	$(INSTALL) --editable '.[geo,web]'
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt .venv/made
	$(INSTALL) --editable '.[dev]'
	@touch $@ .venv/installed

.venv/installed-uv: .venv/installed
	$(INSTALL) uv
	@touch $@
