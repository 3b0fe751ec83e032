# Every target sets up what it needs, in its own virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
C_FILES = $(shell find src_c -name '*.[ch]')
# Another build gets its own copy of the sources, so that its modules stay apart from the usual ones.
IN_COPY = mkdir -p build/$@ && rm -rf build/$@/tests \
	&& tar -c --exclude='*.so' --exclude=__pycache__ relcore src_c tests docs *.py *.toml *.md LICENSE \
	| tar -x -C build/$@ && cd build/$@ &&
PYTHON_IN_COPY = $(abspath $(BIN))/python

.PHONY: demo test quick coverage bench lint format sanitize clang aarch64 oldest build clean
.PRECIOUS: $(VENV)/.has-%

demo: build
	PYTHONPATH=. $(BIN)/python examples/demo.py

test: $(VENV)/.has-test build
	$(BIN)/python -m pytest -n auto --dist worksteal $(ARGS)

quick: $(VENV)/.has-test build
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m 'not slow and not thorough' $(ARGS)

coverage: $(VENV)/.has-test build
	$(BIN)/python -m tests.coverage.table $(ARGS)

bench: $(VENV)/.has-bench build
	$(BIN)/python -m pytest benchmarks -q $(ARGS)
	$(BIN)/python -m benchmarks.report

lint: $(VENV)/.has-lint build
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml relcore._native
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $$(find relcore tests -name '*.pyx' -o -name '*.pxd')
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	RELCORE_BUILD=strict $(BIN)/python setup.py -q build_ext --build-lib build/strict

format: $(VENV)/.has-lint
	$(BIN)/ruff check --fix-only -q .
	$(BIN)/ruff format -q .
	$(BIN)/clang-format -i $(C_FILES)

# Python itself never frees everything, so leaks are left to the test of flat memory.
sanitize: $(VENV)/.has-test
	$(IN_COPY) RELCORE_BUILD=sanitize CC=gcc $(PYTHON_IN_COPY) setup.py -q build_ext --inplace
	cd build/$@ && ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 \
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so.6)" \
	$(PYTHON_IN_COPY) -m pytest -q -n auto --capture=sys -m 'kernel or hypothesis or sanitize' tests $(ARGS)

clang: $(VENV)/.has-test
	$(IN_COPY) CC=clang $(PYTHON_IN_COPY) setup.py -q build_ext --inplace
	cd build/$@ && $(PYTHON_IN_COPY) -m pytest -q -n auto -m kernel tests $(ARGS)

aarch64:
	mkdir -p build/$@
	find src_c -name '*.c' | xargs -P 2 -I {} sh -c 'aarch64-linux-gnu-gcc -std=gnu11 -O3 -Wall \
	-fno-trapping-math -fopenmp-simd -Isrc_c $$(case {} in *.simd.c) echo -DRC_VARIANT=baseline;; esac) \
	-c {} -o build/$@/$$(echo {} | tr / -).o'

# The usual build, as a wheel would bring it, on the lowest NumPy and SciPy that we declare.
oldest: build
	$(MAKE) VENV=$(VENV)-oldest $(VENV)-oldest/.has-oldest
	$(VENV)-oldest/bin/python -m pytest -q -n auto --dist worksteal -m 'not slow' $(ARGS)

build: $(VENV)/.has-build
	$(BIN)/python setup.py -q build_ext --inplace

clean:
	rm -rf build dist *.egg-info relcore/*.so relcore/_native/*.so

# Dependency groups need pip 25.1.
$(VENV)/.has-pip:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q 'pip>=25.1'
	touch $@

$(VENV)/.has-%: pyproject.toml | $(VENV)/.has-pip
	$(BIN)/python -m pip install -q --group $*
	touch $@
