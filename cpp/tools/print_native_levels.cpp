// Prints, as a CMake list, the instruction sets that a build for this processor alone needs.
#include <cstdio>

#include "fastsketch/simd_level.hpp"

int main() {
  // The AVX-512 kernels are checked against those of AVX2, and fall back on them.
  constexpr const char* kNeeded[] = {"baseline", "avx2", "avx2;avx512"};
  std::fputs(kNeeded[static_cast<int>(fastsketch::supported_simd_level())], stdout);
}
