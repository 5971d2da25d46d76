// One module per instruction set. Only the baseline one may be imported on any processor.
#include "bindings.hpp"
#include "fastsketch/simd_level.hpp"

// threadpoolctl recognizes a library by its name and a symbol.
extern "C" PYBIND11_EXPORT void fastsketch_marker() {}

PYBIND11_MODULE(FASTSKETCH_MODULE, module) {
  using namespace fastsketch;
  constexpr const char* kLevels[] = {"baseline", "avx2", "avx512"};
  module.attr("simd") = kLevels[static_cast<int>(linked_simd_level())];
  module.attr("supported_simd") = kLevels[static_cast<int>(supported_simd_level())];
  module.attr("eigen") = eigen_version();
  module.attr("compiler") = __VERSION__;
  bindings::bind_fwht(module);
  bindings::bind_sketches(module);
  bindings::bind_products(module);
}
