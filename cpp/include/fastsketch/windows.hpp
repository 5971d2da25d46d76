// Moving sums of scaled rows, at a cost that does not depend on the window's length.
#pragma once

#include "fastsketch/block.hpp"
#include "fastsketch/workers.hpp"

namespace fastsketch {

// The latest `length` rows of a sequence, which is zero before its start. Row i of the sequence is
// row i % length of the row-major `recent`, and `total` is the sum of those rows.
struct Window {
  double* recent;
  double* total;
  Index length;
  Index rows_seen;
};

// Appends each factors[i] * A[i] to the sequence, and writes the window's total after it to row i
// of the row-major `out`. Ignores the block's weights.
void moving_sums(const Block& block, const double* factors, Window window, double* out,
                 const Workers& workers);

}  // namespace fastsketch
