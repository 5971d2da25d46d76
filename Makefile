# Every target sets up what it needs, from Python, make and a C++20 compiler alone.
PYTHON ?= python3
VENV ?= .venv
WERROR ?= OFF
# The instruction sets to compile: native for those that this processor will use, or all.
LEVELS ?= native

BIN := $(abspath $(VENV))/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
export PATH := $(BIN):$(PATH)

CPP_FILES := $(shell find cpp tests/cpp bench/cpp -name '*.cpp' -o -name '*.hpp')
BUILD_INPUTS := $(CPP_FILES) pyproject.toml CMakeLists.txt $(wildcard cmake/*.cmake */CMakeLists.txt */*/CMakeLists.txt)
# Where CMake finds Eigen and pybind11, once the environment exists.
PACKAGES = $$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("platlib"))')

CPP_CHECKS := test-asan test-tsan test-wide test-clang test-aarch64 test-windows

.PHONY: demo test lint docs bench wheel test-install test-oldest test-newest $(CPP_CHECKS) clean

demo: $(VENV)/built $(VENV)/extra-demo
	$(BIN)/fastsketch demo

test: $(VENV)/built $(VENV)/extra-test
	$(BIN)/cmake --build build/python --target test_programs
	$(BIN)/ctest --test-dir build/python -L unit --output-on-failure --parallel
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist loadfile

lint: $(VENV)/extra-lint $(VENV)/extra-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	PYTHONPATH=python $(BIN)/lint-imports
	$(BIN)/clang-format --dry-run -Werror $(CPP_FILES)

docs: $(VENV)/extra-lint
	$(BIN)/mkdocs build --strict --quiet

bench: $(VENV)/built $(VENV)/extra-bench
	$(BIN)/cmake --build build/python --target bench_programs
	$(BIN)/ctest --test-dir build/python -L bench --verbose
	$(BIN)/python -m bench.speed

# An sdist, and from it a wheel with the kernels of every instruction set.
wheel: $(VENV)/tools
	$(PIP) build
	$(BIN)/python -m build

# Installs the C++ libraries, and builds a separate project against them.
test-install: $(VENV)/built
	$(BIN)/cmake --install build/python --component cpp --prefix build/installed
	$(BIN)/cmake -S tests/cpp/consumer -B build/consumer -G Ninja -DCMAKE_PREFIX_PATH=$(abspath build/installed)
	$(BIN)/cmake --build build/consumer
	build/consumer/consumer

test-oldest: $(VENV)/tools
	$(PYTHON) -m venv build/oldest
	{ $(BIN)/python tools/requirements.py --oldest; \
	  $(BIN)/python tools/requirements.py --oldest test; } > build/oldest.txt
	build/oldest/bin/pip install --quiet -r build/oldest.txt
	build/oldest/bin/pip install --quiet --no-deps .
	OPENBLAS_NUM_THREADS=1 build/oldest/bin/pytest -q -n auto --dist loadfile

# The Python tests on the newest CPython of conda-forge. It needs micromamba, mamba or conda.
CONDA ?= $(firstword $(foreach tool,micromamba mamba conda,$(shell command -v $(tool))))
# The pattern leaves out free-threaded builds.
NEWEST ?= python=*=*_cp3*[0-9]
test-newest:
	$(if $(CONDA),,$(error test-newest needs micromamba, mamba or conda))
	$(CONDA) create --yes --quiet --prefix $(abspath build/newest) \
		--override-channels --channel conda-forge "$(NEWEST)" pip
	build/newest/bin/python -m pip install --quiet ".[test]"
	OPENBLAS_NUM_THREADS=1 build/newest/bin/python -m pytest -q -n auto --dist loadfile

# The C++ tests in a build of their own, at one instruction set.
LEVEL ?= $(if $(shell grep -s -m1 avx2 /proc/cpuinfo),avx2,baseline)
CLANG_VERSION ?= 16
test-asan: OPTIONS := -DFASTSKETCH_SANITIZE=address,undefined
test-tsan: OPTIONS := -DFASTSKETCH_SANITIZE=thread
# The logic of 64-byte vectors, on a processor without AVX-512.
test-wide: OPTIONS := -DCMAKE_CXX_FLAGS=-DFASTSKETCH_VECTOR_BYTES=64

# Clang with libc++, as on macOS. The Python bindings are compiled too.
test-clang: NEEDS := clang-$(CLANG_VERSION) libc++-$(CLANG_VERSION)-dev libc++abi-$(CLANG_VERSION)-dev
test-clang: OPTIONS = -DFASTSKETCH_WERROR=ON -DCMAKE_CXX_COMPILER=clang++-$(CLANG_VERSION) \
	-DCMAKE_CXX_FLAGS=-stdlib=libc++ -DFASTSKETCH_PYTHON=ON -DPython_EXECUTABLE=$(BIN)/python
test-clang: TARGETS := cpp/bindings/all

test-aarch64: NEEDS := g++-aarch64-linux-gnu qemu-user
test-aarch64: OPTIONS := -DFASTSKETCH_WERROR=ON --toolchain $(abspath cmake/toolchains/aarch64.cmake)
test-aarch64: override LEVEL := baseline
test-aarch64: AFTER = $(BIN)/python tools/check_neon.py build/$@/cpp/libfastsketch_baseline.a

test-windows: NEEDS := g++-mingw-w64-x86-64-posix wine wine64
test-windows: OPTIONS := -DFASTSKETCH_WERROR=ON --toolchain $(abspath cmake/toolchains/windows.cmake)
test-windows: export WINEPREFIX := $(abspath build/test-windows/wine)
test-windows: export WINEDEBUG := -all
test-windows: export WINEDLLOVERRIDES := mscoree,mshtml=
test-windows: BEFORE := wineboot --init

$(CPP_CHECKS): $(VENV)/tools
	$(if $(NEEDS),tools/need $(NEEDS))
	$(BIN)/cmake -S . -B build/$@ -G Ninja -DFASTSKETCH_TESTS=ON -DFASTSKETCH_LEVELS=$(LEVEL) \
		-DCMAKE_PREFIX_PATH=$(PACKAGES) $(OPTIONS)
	$(BIN)/cmake --build build/$@ --target test_programs $(TARGETS) -- -k 0
	$(BEFORE)
	$(BIN)/ctest --test-dir build/$@ -L unit --output-on-failure --parallel
	$(AFTER)

clean:
	rm -rf $(VENV) build dist site

$(VENV)/tools: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python tools/requirements.py > $@.txt
	$(PIP) cmake ninja -r $@.txt
	touch $@

$(VENV)/extra-%: $(VENV)/tools
	$(BIN)/python tools/requirements.py $* > $@.txt
	$(PIP) -r $@.txt
	touch $@

$(VENV)/built: $(VENV)/tools $(BUILD_INPUTS)
	@echo "Compiling the kernels; the first build takes a few minutes."
	$(PIP) --no-build-isolation --no-deps --editable . -C build-dir=build/python \
		-C cmake.define.FASTSKETCH_TESTS=ON -C cmake.define.FASTSKETCH_WERROR=$(WERROR) \
		-C cmake.define.FASTSKETCH_LEVELS=$(LEVELS)
	touch $@
