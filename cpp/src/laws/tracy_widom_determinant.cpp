// With K(x, y) = Ai((x + y) / 2) / 2 on L2(t, infinity): F1 = det(I - K), F2 = det(I - K^2), and
// F4 = (det(I - K) + det(I + K)) / 2. K is discretised by Gauss-Legendre rules (Bornemann 2010).
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "airy.hpp"
#include "fastsketch/tracy_widom.hpp"
#include "gauss_legendre.hpp"
#include "tracy_widom_layout.hpp"

namespace fastsketch {
namespace {

using Real = long double;
using Vector = laws::Column<Real>;
using Matrix = Eigen::Matrix<Real, Eigen::Dynamic, Eigen::Dynamic>;

Vector kernel_eigenvalues(Real t, int nodes) {
  // The interval ends where K(x, t) has fallen by exp(-kDecay); what is cut off enters squared.
  constexpr Real kDecay = 24;
  const Real half = std::pow(std::pow(std::max<Real>(t, 0), 1.5L) + 1.5L * kDecay, 2 / 3.0L) - t;
  const laws::GaussLegendre<Real> rule(nodes);
  Matrix kernel = Matrix::Zero(nodes, nodes);
  for (int j = 0; j < nodes; ++j) {
    for (int i = j; i < nodes; ++i) {
      const Real middle = t + half * ((1 + rule.nodes[i]) + (1 + rule.nodes[j])) / 2;
      kernel(i, j) = half * std::sqrt(rule.weights[i] * rule.weights[j]) * laws::airy(middle) / 2;
    }
  }
  return Eigen::SelfAdjointEigenSolver<Matrix>(kernel, Eigen::EigenvaluesOnly).eigenvalues();
}

// F4 - 1 is the sum of the elementary symmetric polynomials of even degree in the eigenvalues.
// Summing them apart from the odd ones keeps the right tail from cancelling.
Real even_products(const Vector& eigenvalues) {
  Real even = 0;
  Real odd = 0;
  for (const Real value : eigenvalues) {
    const Real next_odd = odd + value * (1 + even);
    even += value * odd;
    odd = next_odd;
  }
  return even;
}

}  // namespace

LogTails tracy_widom_by_determinant(int beta, long double s, int nodes) {
  const Real t = laws::stretch(beta) * s;
  if (!(t >= -10 && s <= 40)) throw std::invalid_argument("s is too far out for the determinant");
  if (nodes < 2) throw std::invalid_argument("nodes must be at least 2");
  const Vector eigenvalues = kernel_eigenvalues(t, nodes);
  const auto log_det = [](const Vector& values) {
    Real sum = 0;
    for (const Real value : values) sum += std::log1p(-value);
    return sum;
  };

  Real log_cdf = log_det(beta == 2 ? Vector(eigenvalues.cwiseAbs2()) : eigenvalues);
  if (beta == 4) {
    log_cdf = t > laws::kTableSplit
                  ? std::log1p(even_products(eigenvalues))
                  : std::log((std::exp(log_cdf) + std::exp(log_det(-eigenvalues))) / 2);
  }
  return {log_cdf, log_cdf < -1 ? std::log1p(-std::exp(log_cdf)) : std::log(-std::expm1(log_cdf))};
}

}  // namespace fastsketch
