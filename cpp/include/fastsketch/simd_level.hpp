// Which instruction set the kernels use, and which the processor has.
#pragma once

namespace fastsketch {

enum class SimdLevel { baseline, avx2, avx512 };

// The widest level that both the processor and the operating system support.
SimdLevel supported_simd_level();

// The level of the kernel library that this program links. Safe to call on any processor.
SimdLevel linked_simd_level();

const char* eigen_version();

}  // namespace fastsketch
