# Every target sets up what it needs, from Python, make and a C++20 compiler alone.
PYTHON ?= python3
VENV ?= .venv
WERROR ?= OFF

BIN := $(abspath $(VENV))/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
export PATH := $(BIN):$(PATH)

CPP_FILES := $(shell find cpp tests/cpp bench/cpp -name '*.cpp' -o -name '*.hpp')
BUILD_INPUTS := $(CPP_FILES) pyproject.toml CMakeLists.txt $(wildcard cmake/* */CMakeLists.txt */*/CMakeLists.txt)
# Where CMake finds Eigen and pybind11, once the environment exists.
PACKAGES = $$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("platlib"))')

.PHONY: demo test lint docs bench test-install test-oldest test-asan test-tsan test-wide clean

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
	$(BIN)/clang-format --dry-run -Werror $(CPP_FILES)

docs: $(VENV)/extra-lint
	$(BIN)/mkdocs build --strict --quiet

bench: $(VENV)/built $(VENV)/extra-bench
	$(BIN)/cmake --build build/python --target bench_programs
	$(BIN)/ctest --test-dir build/python -L bench --verbose
	$(BIN)/python -m bench.speed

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

# The C++ tests in a build of their own, at one instruction set.
LEVEL ?= $(if $(shell grep -s -m1 avx2 /proc/cpuinfo),avx2,baseline)
test-asan: OPTIONS := -DFASTSKETCH_SANITIZE=address,undefined
test-tsan: OPTIONS := -DFASTSKETCH_SANITIZE=thread
# The logic of 64-byte vectors, on a processor without AVX-512.
test-wide: OPTIONS := -DCMAKE_CXX_FLAGS=-DFASTSKETCH_VECTOR_BYTES=64
test-asan test-tsan test-wide: $(VENV)/tools
	$(BIN)/cmake -S . -B build/$@ -G Ninja -DFASTSKETCH_TESTS=ON -DFASTSKETCH_LEVELS=$(LEVEL) \
		-DCMAKE_PREFIX_PATH=$(PACKAGES) $(OPTIONS)
	$(BIN)/cmake --build build/$@ --target test_programs
	$(BIN)/ctest --test-dir build/$@ -L unit --output-on-failure --parallel

clean:
	rm -rf $(VENV) build site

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
	@echo "Compiling the kernels for each instruction set; the first build takes a few minutes."
	$(PIP) --no-build-isolation --no-deps --editable . -C build-dir=build/python \
		-C cmake.define.FASTSKETCH_TESTS=ON -C cmake.define.FASTSKETCH_WERROR=$(WERROR)
	touch $@
