// Moving sums of scaled rows, at a cost that does not depend on the window's length.
//
// The window that ends at row i is the sum of factors[j] * A[j] for j from i - lags to i. A block
// has one for each i from `lags` on. Its weights are ignored, and outputs are row-major.
#pragma once

#include "fastsketch/block.hpp"
#include "fastsketch/random.hpp"
#include "fastsketch/workers.hpp"

namespace fastsketch {

// Writes the windows to the block.rows - lags rows of `out`.
void moving_sums(const Block& block, const double* factors, Index lags, double* out,
                 const Workers& workers);

// Adds each window, with a random sign, to one of the k rows of `out`. Both are drawn by the
// position of its last row. As in CountSketch two windows meet about once in k times, but
// consecutive ones go to consecutive rows, so that the data and the sketch are both walked in
// order.
void add_window_sketch(const Block& block, const double* factors, Index lags, const Key& key,
                       Index k, double* out, const Workers& workers);

}  // namespace fastsketch
