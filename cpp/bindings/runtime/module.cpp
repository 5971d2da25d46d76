// What is needed before a build of the kernels is chosen. It may be imported on any processor.
#include <pybind11/pybind11.h>

#include "fastsketch/simd_level.hpp"

// threadpoolctl recognizes a library by its name and a symbol.
extern "C" PYBIND11_EXPORT void fastsketch_marker() {}

PYBIND11_MODULE(_runtime, module) {
  module.attr("supported_level") = static_cast<int>(fastsketch::supported_simd_level());
}
