# Every target makes the environment it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
PROCESSORS ?= $(CURDIR)/.venv/processors
COMPASS ?= $(CURDIR)/.venv/compass
POLSAR ?= $(CURDIR)/.venv/polsar
# As on a run's workers: malloc uses the memory of freed arrays again, and asks the kernel for no fresh pages.
KEEP_MEMORY = $(shell $(BIN)/python -c 'from swaysar.compute.environment import MALLOC; print(*map("=".join, MALLOC.items()))')

.PHONY: demo test test-cluster test-lowest test-portable test-browser test-insar test-sentinel1 test-polsar lint benchmark benchmark-stacks docs notebooks

demo: .venv/installed
	$(BIN)/swaysar demo --overwrite

test: .venv/installed-dev
	$(BIN)/python -m compileall -q pipeline
	$(KEEP_MEMORY) $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder -m 'not cluster and not browser and not notebook'

test-cluster: .venv/installed-dev
	$(BIN)/python -m compileall -q pipeline
	$(BIN)/pytest -m cluster tests/clusters
	tests/hosts/run.sh .venv tests/hosts

test-lowest:
	$(PYTHON) tests/lowest/check.py

test-portable: .venv/installed-dev
	$(BIN)/pytest tests/portable

test-browser: .venv/installed-browser docs
	$(BIN)/pytest tests/browser

test-insar: .venv/installed-dev .venv/installed-processors
	PROCESSORS="$(PROCESSORS)" $(BIN)/pytest tests/processors/test_real.py

test-sentinel1: .venv/installed-dev .venv/installed-processors .venv/installed-compass
	PROCESSORS="$(PROCESSORS)" COMPASS="$(COMPASS)" $(BIN)/pytest tests/processors/test_compass.py

test-polsar: .venv/installed-dev .venv/installed-polsar
	POLSAR="$(POLSAR)" $(BIN)/pytest tests/processors/test_polsartools.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/installed-dev
	$(BIN)/python benchmarks/kernels.py

benchmark-stacks: .venv/installed-dev build/peers/installed
	$(BIN)/python benchmarks/stacks.py --peers build/peers/bin/python

# The benchmark runs one module of each, which needs nothing else of their dependencies.
build/peers/installed:
	$(PYTHON) -m venv build/peers
	build/peers/bin/python -m pip install --quiet jax==0.10.2 scipy
	build/peers/bin/python -m pip install --quiet --no-deps dolphin==0.42.9 synth-insar==0.1.2
	touch $@

notebooks: .venv/installed-docs
	$(BIN)/pytest tests/test_notebooks.py

docs: .venv/installed-docs
	$(BIN)/python docs/make_keys.py
	$(BIN)/python docs/make_site.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@ .venv/installed

.venv/installed-browser: .venv/installed-dev
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[browser]'
	touch $@

.venv/installed-docs: .venv/installed-dev
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[docs]'
	touch $@

.venv/installed-processors: tests/processors/environment.yml | $(BIN)/python
	micromamba create --quiet --yes --prefix "$(PROCESSORS)" --file $<
	touch $@

.venv/installed-compass: tests/processors/compass.yml | $(BIN)/python
	micromamba create --quiet --yes --prefix "$(COMPASS)" --file $<
	touch $@

.venv/installed-polsar: tests/processors/polsartools.yml | $(BIN)/python
	micromamba create --quiet --yes --prefix "$(POLSAR)" --file $<
	touch $@
