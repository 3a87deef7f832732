PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint check-arm picture wheel

demo: .venv/installed
	$(BIN)/dialign msa data/globins7.fa -f clustal

# Compiling first spares each test process from doing it.
test: .venv/installed-dev
	$(BIN)/dialign compile -q
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-dev node_modules/installed
	npm run --silent lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Not part of CI, since compiling under emulation is slow.
check-arm: .venv/installed
	tests/check_arm.sh

# A wheel with the compiled kernels, in dist/. Build it on a CPU with AVX-512 to get the kernels for that too.
wheel: .venv/installed
	$(BIN)/python -m pip install -q --disable-pip-version-check wheel
	$(BIN)/python release/build_wheel.py dist

# The picture of the page in the tutorial.
picture: .venv/installed-dev
	$(BIN)/python tests/report/picture.py docs/page.png

node_modules/installed: package.json
	npm install --silent --no-package-lock --no-audit --no-fund --ignore-scripts
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q --disable-pip-version-check -e .
	$(BIN)/python -m compileall -q dialign
	touch $@

.venv/installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q --disable-pip-version-check --no-compile -e ".[dev]"
	touch .venv/installed $@
