#include "fastsketch/simd_level.hpp"

#include <Eigen/src/Core/util/Macros.h>

#if defined(__x86_64__)
#include <cpuid.h>
#endif

namespace fastsketch {

#if defined(__x86_64__)
namespace {

bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

// A bit for each group of registers that the operating system saves when it switches threads.
unsigned saved_registers() {
  unsigned low = 0, high = 0;
  __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
  return low;
}

}  // namespace

// Not by __builtin_cpu_supports, which under clang-cl needs a runtime library of its own.
SimdLevel supported_simd_level() {
  constexpr unsigned kSseAndAvxRegisters = 0x06, kAvx512Registers = 0xe0;
  unsigned a = 0, b = 0, c = 0, d = 0;
  const bool has_avx = __get_cpuid(1, &a, &b, &c, &d) &&
                       has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA | bit_POPCNT) &&
                       has_all(saved_registers(), kSseAndAvxRegisters);
  if (!has_avx || !__get_cpuid_count(7, 0, &a, &b, &c, &d) || !has_all(b, bit_AVX2)) {
    return SimdLevel::baseline;
  }
  const bool wide = has_all(b, bit_AVX512F | bit_AVX512DQ | bit_AVX512VL | bit_AVX512BW) &&
                    has_all(saved_registers(), kAvx512Registers);
  return wide ? SimdLevel::avx512 : SimdLevel::avx2;
}
#else
SimdLevel supported_simd_level() { return SimdLevel::baseline; }
#endif

const char* eigen_version() {
  return EIGEN_MAKESTRING(EIGEN_WORLD_VERSION) "." EIGEN_MAKESTRING(
      EIGEN_MAJOR_VERSION) "." EIGEN_MAKESTRING(EIGEN_MINOR_VERSION);
}

}  // namespace fastsketch
