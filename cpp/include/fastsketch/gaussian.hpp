// Sketches whose entries are independent: Gaussian, and signs that may be zero.
#pragma once

#include <cstdint>

#include "fastsketch/block.hpp"
#include "fastsketch/random.hpp"
#include "fastsketch/workers.hpp"

namespace fastsketch {

// The law of sqrt(k) * S[j, i], which has mean 0 and variance 1.
struct EntryLaw {
  // Normals have single precision and end at 6.66, beyond which lies a probability of 3e-11.
  bool normal = true;
  // If not normal: +-sqrt(sparsity), each with probability 1 / (2 * sparsity), and otherwise 0.
  double sparsity = 1;
};

// Writes sqrt(k) times column `position` of S. The bits are the same at every instruction set.
void draw_iid_column(const Key& key, EntryLaw law, std::uint64_t position, Index k, double* out);

// out += S W^(1/2) A, for a row-major `out` of k rows. S is made tile by tile and never stored.
void add_iid_sketch(const Block& block, const Key& key, EntryLaw law, Index k, double* out,
                    const Workers& workers);

}  // namespace fastsketch
