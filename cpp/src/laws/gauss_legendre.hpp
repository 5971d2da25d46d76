// Gauss-Legendre quadrature on [-1, 1].
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <numbers>

namespace fastsketch::laws {

template <class Real>
using Column = Eigen::Matrix<Real, Eigen::Dynamic, 1>;

// The Legendre polynomials of degree 0 to `degree` at x.
template <class Real>
Column<Real> legendre(int degree, Real x) {
  Column<Real> p(degree + 1);
  p[0] = 1;
  p[1] = x;
  for (int j = 1; j < degree; ++j) p[j + 1] = ((2 * j + 1) * x * p[j] - j * p[j - 1]) / (j + 1);
  return p;
}

template <class Real>
struct GaussLegendre {
  explicit GaussLegendre(int count) : nodes(count), weights(count) {
    constexpr int kNewtonSteps = 6;
    for (int i = 0; i < count; ++i) {
      Real x = -std::cos(std::numbers::pi * (i + 0.75) / (count + 0.5));
      Real slope = 0;
      for (int step = 0; step < kNewtonSteps; ++step) {
        const Column<Real> p = legendre(count, x);
        slope = count * (p[count - 1] - x * p[count]) / ((1 - x) * (1 + x));
        x -= p[count] / slope;
      }
      nodes[i] = x;
      weights[i] = 2 / ((1 - x) * (1 + x) * slope * slope);
    }
  }

  Column<Real> nodes;
  Column<Real> weights;
};

}  // namespace fastsketch::laws
