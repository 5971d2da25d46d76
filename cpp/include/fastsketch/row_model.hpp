// What a model makes of a row, given its linear predictor.
#pragma once

#include "fastsketch/index.hpp"

namespace fastsketch {

// `count` is a whole number of vectors. Rows that pad it have the weight 0.
struct RowBatch {
  Index count;
  const double* predictor;  // with the offset
  const double* response;
  const double* weights;
  // The row adds score * x to the gradient, and root^2 * x x' to the curvature.
  double* score;
  double* root;
};

class RowModel {
 public:
  virtual ~RowModel() = default;

  // How many sums it keeps. The first is Pearson's statistic, the sum of (score / root)^2.
  virtual Index totals() const = 0;

  // Writes each score and root, and adds to `totals`. A row of weight 0 gives zeros throughout.
  virtual void evaluate(const RowBatch& rows, double* totals) const = 0;
};

}  // namespace fastsketch
