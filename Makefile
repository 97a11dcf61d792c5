PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

# Start-up is a second faster with cached bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint floors bench

demo: .venv/.installed
	$(BIN)/gnssrx demo -o gnssrx-demo

test: lint
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks

# The demo on the lowest declared version of every dependency.
floors:
	$(PYTHON) -m venv .venv/floors
	$(PYTHON) tools/print_floors.py > .venv/floors/floors.txt
	.venv/floors/bin/python -m pip install --quiet --disable-pip-version-check --no-compile -r .venv/floors/floors.txt .
	.venv/floors/bin/python -c "import distributed, pyproj, rasterio"
	.venv/floors/bin/gnssrx demo -o .venv/floors/demo

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(INSTALL) -e .
	touch $@

# Compiling every module of every library takes a minute, and the tests import few of them.
.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) --no-compile -e ".[dev]"
	touch $@ .venv/.installed
