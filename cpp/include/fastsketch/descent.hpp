// Stochastic gradient descent for linear models, one row to a step.
#pragma once

#include <span>
#include <vector>

#include "fastsketch/index.hpp"

namespace fastsketch {

// With u = x'theta: (y - u)^2 / 2, log(1 + exp(-yu)) and max(0, 1 - yu)^2 / 2. The last two need
// y = +1 or -1.
enum class Loss { squared, logistic, squared_hinge };

// With g the gradient on one row, and gamma the length of the step:
//   sgd         theta <- theta - gamma g
//   averaged    the same, but the estimate is the mean of the iterates after each step
//   heavy_ball  v <- (1 - gamma) v + gamma g, then theta <- theta - gamma v; v starts at zero
enum class Optimizer { sgd, averaged, heavy_ball };

// The first and second derivatives of a loss in u.
double loss_slope(Loss loss, double u, double y);
double loss_curvature(Loss loss, double u, double y);

// One run. Step t, counted from 0, has length step / (t + 1)^decay. The result does not depend on
// how the rows are split between calls of update().
class Descent {
 public:
  Descent(Loss loss, Optimizer optimizer, double step, double decay, std::span<const double> start);

  // Takes a step for each entry of y. `x` holds the rows one after another.
  void update(std::span<const double> x, std::span<const double> y);

  // The start, until a step has been taken. A run that diverged gives infinities or NaN.
  std::vector<double> estimate() const;

  Index columns() const { return static_cast<Index>(theta_.size()); }

 private:
  Loss loss_;
  Optimizer optimizer_;
  double step_;
  double decay_;
  Index steps_ = 0;
  std::vector<double> theta_;
  std::vector<double> memory_;  // The sum of the iterates, or the velocity.
};

}  // namespace fastsketch
