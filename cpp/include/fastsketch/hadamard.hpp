// The subsampled randomized Hadamard transform, block by block and without padding.
#pragma once

#include <cstdint>
#include <span>

#include "fastsketch/block.hpp"
#include "fastsketch/random.hpp"
#include "fastsketch/workers.hpp"

namespace fastsketch {

// out += S W^(1/2) A, with k = sampled.size() and
//   S[j, i] = (-1)^popcount(sampled[j] & i) * sign_of(key.bits(i)) / sqrt(k).
// Takes O(log k) steps per element of A, and O(k * width) memory. `out` is row-major.
void add_hadamard_sketch(const Block& block, const Key& key, std::span<const std::uint64_t> sampled,
                         double* out, const Workers& workers);

}  // namespace fastsketch
