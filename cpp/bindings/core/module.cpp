// One module per instruction set. Only the baseline one may be imported on any processor.
#include "bindings.hpp"
#include "fastsketch/simd_level.hpp"

PYBIND11_MODULE(FASTSKETCH_MODULE, module) {
  using namespace fastsketch;
  constexpr const char* kLevels[] = {"baseline", "avx2", "avx512"};
  module.attr("simd") = kLevels[static_cast<int>(linked_simd_level())];
  module.attr("eigen") = eigen_version();
  module.attr("compiler") = __VERSION__;
  bindings::bind_fwht(module);
  bindings::bind_glm(module);
  bindings::bind_levels(module);
  bindings::bind_products(module);
  bindings::bind_sketches(module);
  bindings::bind_sweep(module);
  bindings::bind_text_keys(module);
  bindings::bind_windows(module);
}
