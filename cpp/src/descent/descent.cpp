#include "fastsketch/descent.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace fastsketch {

double loss_slope(Loss loss, double u, double y) {
  if (loss == Loss::squared) return u - y;
  if (loss == Loss::logistic) return -y / (1 + std::exp(y * u));
  return -y * std::max(1 - y * u, 0.0);
}

double loss_curvature(Loss loss, double u, double y) {
  if (loss == Loss::squared) return 1;
  if (loss == Loss::squared_hinge) return y * u < 1 ? 1 : 0;
  const double odds = std::exp(-std::abs(u));
  return odds / ((1 + odds) * (1 + odds));
}

Descent::Descent(Loss loss, Optimizer optimizer, double step, double decay,
                 std::span<const double> start)
    : loss_(loss),
      optimizer_(optimizer),
      step_(step),
      decay_(decay),
      theta_(start.begin(), start.end()),
      memory_(start.size()) {
  if (start.empty()) throw std::invalid_argument("start must not be empty");
  if (!(step > 0 && decay >= 0)) {
    throw std::invalid_argument("step must be positive, and decay must not be negative");
  }
}

void Descent::update(std::span<const double> x, std::span<const double> y) {
  if (x.size() != y.size() * theta_.size()) {
    throw std::invalid_argument("x must have a row for each y, and a column for each coefficient");
  }
  Eigen::Map<Eigen::VectorXd> theta(theta_.data(), columns());
  Eigen::Map<Eigen::VectorXd> memory(memory_.data(), columns());
  const double* next = x.data();
  for (const double response : y) {
    const Eigen::Map<const Eigen::VectorXd> row(next, columns());
    next += columns();
    const double gamma = step_ * std::pow(static_cast<double>(++steps_), -decay_);
    const double push = gamma * loss_slope(loss_, row.dot(theta), response);
    if (optimizer_ == Optimizer::heavy_ball) {
      memory = (1 - gamma) * memory + push * row;
      theta -= gamma * memory;
    } else {
      theta -= push * row;
      if (optimizer_ == Optimizer::averaged) memory += theta;
    }
  }
}

std::vector<double> Descent::estimate() const {
  if (optimizer_ != Optimizer::averaged || steps_ == 0) return theta_;
  std::vector<double> mean = memory_;
  for (double& value : mean) value /= static_cast<double>(steps_);
  return mean;
}

}  // namespace fastsketch
