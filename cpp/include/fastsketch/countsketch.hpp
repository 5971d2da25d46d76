// Sketches with a few entries per column of S. Outputs are row-major, block.width() wide.
#pragma once

#include <cstdint>

#include "fastsketch/block.hpp"
#include "fastsketch/random.hpp"
#include "fastsketch/workers.hpp"

namespace fastsketch {

struct HashedEntry {
  std::uint32_t row;
  double sign;
};

// The entry of column `position` of S in band `band`, when its k rows form `bands` bands.
inline HashedEntry hashed_entry(const Key& key, std::uint64_t position, Index k, Index band = 0,
                                Index bands = 1) {
  const std::uint64_t bits = key.bits(position);
  const std::uint64_t own = band == 0 ? bits : mix_bits(bits + band * kGoldenRatio);
  const auto first = static_cast<std::uint32_t>(k * band / bands);
  const auto last = static_cast<std::uint32_t>(k * (band + 1) / bands);
  return {first + bucket_of(own, last - first), sign_of(own)};
}

// out += S W^(1/2) A, where each column of the k-row S has an entry of +-1/sqrt(bands) in each
// band. One band is CountSketch; more are the sparse sign sketch.
//
// With a `response` y, `out` has one more row, which gathers the exact y' W A in the same read.
void add_countsketch(const Block& block, const Key& key, Index k, Index bands,
                     const double* response, double* out, const Workers& workers);

// out[buckets[i]] += multipliers[i] * A[i], for an `out` of k rows. Ignores the block's weights.
void add_to_buckets(const Block& block, const std::uint32_t* buckets, const double* multipliers,
                    Index k, double* out, const Workers& workers);

}  // namespace fastsketch
