PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FOLDERS := client analysis master workers algorithms problems common
# Otherwise setuptools prints a page of warnings about the editable install.
PIP := PYTHONWARNINGS=ignore $(BIN)/pip install --quiet --disable-pip-version-check
EDITABLE := --config-settings editable_mode=strict --editable

# A strict editable install links each file, so it is redone whenever the list of files changes.
FILES := $(shell find $(FOLDERS) -type f -not -name '*.pyc' | sort | cksum | cut -d ' ' -f 1)
LINKED := $(VENV)/.linked-$(FILES)

.PHONY: demo install check test test-combinations test-quality test-oldest-ray lint lint-here lint-windows lint-macos format

demo: $(VENV)/.needs-examples $(LINKED)
	$(BIN)/frontrace run examples/clinic.toml

install: $(VENV)/.needs-dev $(LINKED)

# Many tests start a Python of their own, which would compile the package anew if bytecode were not kept.
# Each core has a test process already, so threads for linear algebra would only compete.
PYTEST := PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest

check: lint-here
	$(PYTEST) --numprocesses 2 --dist worksteal -m 'not (ray or browser or slow)'

# A file's tests stay in one process, where they share one Ray. A third process uses a core that another leaves
# idle while it waits for a cluster, Slurm or a time-out.
test: install
	$(PYTEST) --numprocesses 3 --dist loadfile --no-loadscope-reorder

# The suite has a small sample. These take half an hour of CPU time, and COMBINATIONS=2000-2999 chooses others.
COMBINATIONS ?= 100-1099
test-combinations: install
	COMBINATIONS=$(COMBINATIONS) $(PYTEST) --numprocesses 2 tests/test_combinations.py

test-quality: install
	$(PYTEST) --numprocesses 2 benchmarks/checks

# CI tests the newest Ray. This makes an environment for the oldest, or for the one that RAY=2.60.1 names.
RAY ?= $(shell sed -n 's/.*"ray>=\([0-9.]*\),.*/\1/p' pyproject.toml).0
WITH_RAY := $(VENV)-ray-$(RAY)
test-oldest-ray:
	$(MAKE) install VENV=$(WITH_RAY)
	$(WITH_RAY)/bin/pip install --quiet --disable-pip-version-check ray==$(RAY)
	PYTHONDONTWRITEBYTECODE= $(WITH_RAY)/bin/pytest -m ray $(TESTS)

# Windows refuses to be a node before it imports these. With one cache, each platform would undo the other's.
ONLY_POSIX := master/cluster/(node|supervisor)\.py
lint: lint-here lint-windows lint-macos

lint-windows: install
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 --exclude '$(ONLY_POSIX)' --follow-imports silent

lint-macos: install
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin

lint-here: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: install
	$(BIN)/ruff check --fix --quiet --exit-zero .
	$(BIN)/ruff format .

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "frontrace needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) 'pip>=24' 'setuptools>=77'

$(VENV)/.needs-%: pyproject.toml | $(BIN)/pip
	$(PIP) $(EDITABLE) '.[$*]'
	@rm -f $(VENV)/.linked-* && touch $@ $(LINKED)

$(LINKED): | $(BIN)/pip
	@test -e $@ || $(PIP) --no-deps --no-build-isolation $(EDITABLE) .
	@rm -f $(VENV)/.linked-* && touch $@
