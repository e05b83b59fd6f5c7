# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
COMPILED := $(shell find mqgm -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
STUDIES ?= flu_speed
INSTALLER ?= $(BIN)/pip install

# Byte-compile modules as they are first used: most of those installed never are.
export PIP_COMPILE := false
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test deep lint wheel bench clean

demo: .venv/installed
	$(BIN)/mqgm demo

test: .venv/developing
	$(BIN)/pytest -n auto

deep: .venv/developing
	HYPOTHESIS_PROFILE=deep $(BIN)/pytest -n auto -m hypothesis

# reference/ installs as mqgm.reference, so types and imports are checked on a copy laid out that way.
lint: .venv/developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" $(BIN)/cython-lint $(filter-out %.h,$(COMPILED))
	rm -rf build/lint && mkdir -p build/lint
	cp -R pyproject.toml mqgm bench build/lint && cp -R reference build/lint/mqgm
	cd build/lint && $(BIN)/lint-imports --no-cache && $(BIN)/mypy --cache-dir ../mypy

# Build a wheel from the sdist, and run it without extras in a new environment outside the checkout.
wheel: .venv/developing
	rm -rf dist && $(BIN)/python -m build --no-isolation --outdir dist . > /dev/null
	place=$$(mktemp -d) && trap 'rm -rf "$$place"' EXIT && cd "$$place" && $(PYTHON) -m venv --without-pip env && \
	PIP_PYTHON=env/bin/python UV_PYTHON=env/bin/python $(INSTALLER) --quiet "$(CURDIR)"/dist/*.whl && \
	env/bin/mqgm demo && env/bin/python -I "$(CURDIR)/.ci/check_installed.py"

bench: .venv/developing
	$(BIN)/python -m bench $(STUDIES)

clean:
	rm -rf .venv build dist mqgm.egg-info && find mqgm -name '*.so' -delete

.venv/bin/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml setup.py $(COMPILED) | .venv/bin/pip
	$(INSTALLER) --quiet --editable .
	touch $@

.venv/developing: pyproject.toml setup.py $(COMPILED) | .venv/bin/pip
	$(INSTALLER) --quiet --editable '.[dev]'
	touch $@ .venv/installed
