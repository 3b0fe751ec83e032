# Every target sets up what it needs, in its own virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
C_FILES = $(shell find src_c -name '*.[ch]')

.PHONY: demo test bench lint format build clean
.PRECIOUS: $(VENV)/.has-%

demo: build
	PYTHONPATH=. $(BIN)/python examples/demo.py

test: $(VENV)/.has-test build
	$(BIN)/python -m pytest $(ARGS)

bench: $(VENV)/.has-bench build
	$(BIN)/python -m pytest benchmarks -q $(ARGS)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(abspath $(BIN)):$$PATH" cython-lint relcore/_native/*.pyx relcore/_native/*.pxd
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	RELCORE_BUILD=strict $(BIN)/python setup.py -q build_ext --build-lib build/strict

format: $(VENV)/.has-lint
	$(BIN)/ruff check --fix-only -q .
	$(BIN)/ruff format -q .
	$(BIN)/clang-format -i $(C_FILES)

build: $(VENV)/.has-build
	$(BIN)/python setup.py -q build_ext --inplace

clean:
	rm -rf build dist *.egg-info relcore/_native/*.so

# Dependency groups need pip 25.1.
$(VENV)/.has-pip:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q 'pip>=25.1'
	touch $@

$(VENV)/.has-%: pyproject.toml | $(VENV)/.has-pip
	$(BIN)/python -m pip install -q --group $*
	touch $@
