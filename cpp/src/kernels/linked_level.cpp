#include "fastsketch/simd_level.hpp"

namespace fastsketch {

SimdLevel linked_simd_level() {
#if defined(__AVX512F__)
  return SimdLevel::avx512;
#elif defined(__AVX2__)
  return SimdLevel::avx2;
#else
  return SimdLevel::baseline;
#endif
}

}  // namespace fastsketch
