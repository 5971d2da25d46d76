// One read of the rows of [X | Y] at given coefficients: the predictors Z = X B', the exact
// gradient, and sketches, each made while the row is in cache.
#pragma once

#include <span>

#include "fastsketch/block.hpp"
#include "fastsketch/random.hpp"
#include "fastsketch/ranges.hpp"
#include "fastsketch/row_model.hpp"
#include "fastsketch/workers.hpp"

namespace fastsketch {

// A CountSketch drawn in runs. Rows are cut into runs of `length` by their positions, and the
// buckets into buckets / length nearly equal groups. Each run draws a `place` in (0, 1), and so a
// bucket. Its rows go to that bucket and those after it, wrapping around within the group, and each
// row has a sign of its own. Rows of different runs thus meet with probability 1 / buckets, as in
// CountSketch, but the data and the sketch are both walked in order.
struct Runs {
  Key key;
  Index buckets;
  Index length;
  // Only the runs with a place in [from, to) are read: a random share of the rows.
  double from = 0;
  double to = 1;
  // Whether those places are stretched over all the buckets, with signs that nothing else uses.
  bool spread = false;
};

// Outputs are row-major, and the first four are added to. Those with a default may be null.
struct Sweep {
  Index responses;
  // B, with a row of p for each response.
  const double* params;
  // Null for least squares, where the score is w (y - z), the root is sqrt(w), and the one total is
  // the residual sum of squares. A model and an offset need one response.
  const RowModel* model;
  const double* offset;

  // For each response, the sum of score * x, and the model's totals.
  double* gradients;
  double* totals;
  // The sketch of root * [1 | X | Y | Z].
  double* sketch = nullptr;
  // The sketch of score * X, with other signs, for one response.
  double* scores = nullptr;
  // Z, and for a model root^2, in the rows that were read.
  double* predictors = nullptr;
  double* curvatures = nullptr;
  // Widened to hold those rows.
  const Ranges* ranges = nullptr;
};

// Returns the number of rows read.
Index sweep(const Block& block, const Runs& runs, const Sweep& work, const Workers& workers);

}  // namespace fastsketch
