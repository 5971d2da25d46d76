#include <cmath>
#include <span>
#include <vector>

#include "check.hpp"
#include "fastsketch/descent.hpp"
#include "fastsketch/random.hpp"

using namespace fastsketch;
using Vector = std::vector<double>;

namespace {

double loss_value(Loss loss, double u, double y) {
  if (loss == Loss::squared) return (y - u) * (y - u) / 2;
  if (loss == Loss::logistic) return std::log1p(std::exp(-y * u));
  return y * u < 1 ? (1 - y * u) * (1 - y * u) / 2 : 0;
}

void derivatives_match_differences() {
  constexpr double h = 1e-4;
  for (const Loss loss : {Loss::squared, Loss::logistic, Loss::squared_hinge}) {
    for (const double y : {-1.0, 1.0}) {
      for (const double u : {-3.0, -0.4, 0.0, 0.7, 2.5}) {
        const double below = loss_value(loss, u - h, y), above = loss_value(loss, u + h, y);
        CHECK_NEAR(loss_slope(loss, u, y), (above - below) / (2 * h), 1e-8);
        CHECK_NEAR(loss_curvature(loss, u, y),
                   (above - 2 * loss_value(loss, u, y) + below) / (h * h), 1e-5);
      }
    }
  }
  CHECK(loss_slope(Loss::logistic, 1e4, 1) == 0);
  CHECK(loss_slope(Loss::logistic, -1e4, 1) == -1);
  CHECK(loss_curvature(Loss::logistic, -1e4, 1) == 0);
}

// With x = 1 and steps 1/(t + 1), the iterate is the running mean of y.
void steps_follow_closed_forms() {
  const Vector x{1, 1, 1}, y{3, 5, 10}, start{100};
  Descent last(Loss::squared, Optimizer::sgd, 1, 1, start);
  Descent mean(Loss::squared, Optimizer::averaged, 1, 1, start);
  CHECK(mean.estimate() == start);
  last.update(x, y);
  mean.update(x, y);
  CHECK_NEAR(last.estimate()[0], 6, 1e-13);
  CHECK_NEAR(mean.estimate()[0], (3.0 + 4 + 6) / 3, 1e-13);

  // v = -2, theta = 1; then v = -1 - 1.5, theta = 2.25.
  Descent ball(Loss::squared, Optimizer::heavy_ball, 0.5, 0, Vector{0});
  ball.update(Vector{1, 1}, Vector{4, 4});
  CHECK_NEAR(ball.estimate()[0], 2.25, 1e-15);
}

void batches_do_not_matter() {
  constexpr std::size_t rows = 50, columns = 7, cut = 13;
  const Key key(1);
  Vector x(rows * columns), y(rows);
  for (std::size_t i = 0; i < x.size(); ++i) x[i] = unit_of(key.bits(i)) - 0.5;
  for (std::size_t i = 0; i < rows; ++i) y[i] = sign_of(key.bits(x.size() + i));
  for (const Optimizer optimizer : {Optimizer::sgd, Optimizer::averaged, Optimizer::heavy_ball}) {
    Descent whole(Loss::logistic, optimizer, 0.5, 0.6, Vector(columns));
    Descent parts = whole;
    whole.update(x, y);
    parts.update(std::span(x).first(cut * columns), std::span(y).first(cut));
    parts.update(std::span(x).subspan(cut * columns), std::span(y).subspan(cut));
    CHECK(whole.estimate() == parts.estimate());
    CHECK(whole.estimate() != Vector(columns));
  }
}

void bad_arguments_throw() {
  CHECK_THROWS(Descent(Loss::squared, Optimizer::sgd, 0, 0.6, Vector{0}));
  CHECK_THROWS(Descent(Loss::squared, Optimizer::sgd, 1, 0.6, Vector{}));
  Descent descent(Loss::squared, Optimizer::sgd, 1, 0.6, Vector{0, 0});
  CHECK_THROWS(descent.update(Vector{1, 2, 3}, Vector{1, 2}));
}

}  // namespace

int main() {
  derivatives_match_differences();
  steps_follow_closed_forms();
  batches_do_not_matter();
  bad_arguments_throw();
  return check::report();
}
