// Reading a block's values as they are, whatever its parts. Weights are ignored.
#pragma once

#include "fastsketch/block.hpp"
#include "fastsketch/workers.hpp"

namespace fastsketch {

// Writes the block as a row-major matrix.
void densify(const Block& block, double* out, const Workers& workers);

// Raises largest[j] to the largest magnitude in column j. NaN counts as larger than infinity.
void raise_to_largest(const Block& block, double* largest, const Workers& workers);

struct WeightTotals {
  Index positive;
  double logs;
};

// How many weights are positive, and the sum of their logarithms. None may be negative.
WeightTotals total_weights(const double* weights, Index size);

// The sum of an array, as fast as memory gives it: the yardstick of the benchmarks.
double read_sum(const double* data, Index size, const Workers& workers);

}  // namespace fastsketch
