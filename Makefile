PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint check-arm

demo: .venv/installed
	$(BIN)/dialign msa data/globins7.fa -f clustal

# Compiling first spares each test process from doing it.
test: .venv/installed-dev
	$(BIN)/dialign compile -q
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Not part of CI, since compiling under emulation is slow.
check-arm: .venv/installed
	tests/check_arm.sh

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q --disable-pip-version-check -e .
	$(BIN)/python -m compileall -q dialign
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/python -m pip install -q --disable-pip-version-check -e ".[dev]"
	touch $@
