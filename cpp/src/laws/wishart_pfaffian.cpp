// The singular values y of Z have density proportional to |det f_j(y_i)|, where f_j(y) is
// y^(k - d) exp(-y^2 / 2) times any polynomial of degree j in y^2. By de Bruijn's identity, its
// integral over an interval is the Pfaffian of A_ij = the integral of sign(z - y) f_i(y) f_j(z),
// bordered by the integrals of the f_j if d is odd. Chiani (2017) takes monomials, which make A
// ill-conditioned; orthonormal Laguerre polynomials do not.
#include "wishart_pfaffian.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "gauss_legendre.hpp"

namespace fastsketch::laws {
namespace {

using Eigen::ArrayXd;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr int kPanelNodes = 24;
// A singular value passes its edge, sqrt(k) +- sqrt(d), by r with probability under exp(-r^2 / 2).
constexpr double kReach = 8;
constexpr double kUnderflowReach = 39;
// Beyond this the weight underflows where the f_j are still large.
constexpr Index kLargestDimension = 250;

struct Panel : GaussLegendre<double> {
  Panel() : GaussLegendre(kPanelNodes) {
    MatrixXd values(kPanelNodes, kPanelNodes), integrals(kPanelNodes, kPanelNodes);
    for (int i = 0; i < kPanelNodes; ++i) {
      const VectorXd p = legendre(kPanelNodes, nodes[i]);
      values.row(i) = weights[i] * p.head(kPanelNodes);
      integrals(i, 0) = (nodes[i] + 1) / 2;
      for (int j = 1; j < kPanelNodes; ++j) integrals(i, j) = (p[j + 1] - p[j - 1]) / 2;
    }
    running = integrals * values.transpose();
  }

  // Takes a function's values at the nodes to its integrals from -1 to each node.
  MatrixXd running;
};

// log(1 + x) - x, without cancellation.
double log1p_less_x(double x) {
  if (std::abs(x) > 0.01) return std::log1p(std::max(x, -1.0)) - x;
  double sum = 0;
  for (int j = 10; j >= 2; --j) sum = 1.0 / j - x * sum;
  return -x * x * sum;
}

// Over one interval: the integrals of f_j(y), and of f_i(y) f_j(z) over y < z.
struct Integrals {
  VectorXd single;
  MatrixXd ordered;
};

// Positions are offsets y - sqrt(k - d), which keep their digits however large k is.
class PfaffianLaw {
 public:
  PfaffianLaw(Index k, Index d)
      : d_(d),
        k_(static_cast<double>(k)),
        excess_(static_cast<double>(k - d)),
        origin_(std::sqrt(excess_)),
        radius_(std::sqrt(static_cast<double>(d))),
        centre_(offset_of(1)) {
    const Integrals whole = integrate(centre_ - radius_ - kReach, centre_ + radius_ + kReach);
    total_ = whole.single;
    inverse_ = skew_matrix(whole).inverse();
  }

  // With B the part of A that the interval leaves out, the probability is sqrt(det(I - A^-1 B)).
  // Integrating the tails, and not the interval, keeps probabilities near one accurate.
  double operator()(double low, double high) const {
    const double bottom = centre_ - radius_;
    const double top = centre_ + radius_;
    const double from = offset_of(low);
    const double to = offset_of(high);
    if (from > top + kReach || to < bottom - kReach)
      return -std::numeric_limits<double>::infinity();
    const Integrals below = low > 0 && from > bottom - kUnderflowReach
                                ? integrate(std::min(from, bottom) - kReach, from)
                                : nothing();
    const Integrals above =
        to < top + kUnderflowReach ? integrate(to, std::max(to, top) + kReach) : nothing();

    const VectorXd inside = total_ - below.single - above.single;
    Integrals outside{below.single + above.single, below.ordered + above.ordered};
    outside.ordered.noalias() += below.single * (inside + above.single).transpose();
    outside.ordered.noalias() += inside * above.single.transpose();
    return std::min(log_det_of_identity_less(inverse_ * skew_matrix(outside)) / 2, 0.0);
  }

 private:
  static double log_det_of_identity_less(const MatrixXd& m) {
    if (m.norm() < 1e-3) {
      const MatrixXd square = m * m;
      const MatrixXd next = m / 3 + square / 4;
      return -m.trace() - square.trace() / 2 - square.cwiseProduct(next.transpose()).sum();
    }
    const Eigen::PartialPivLU<MatrixXd> lu(MatrixXd::Identity(m.rows(), m.cols()) - m);
    return lu.matrixLU().diagonal().array().abs().log().sum();
  }

  double offset_of(double eigenvalue) const {
    const double y = std::sqrt(k_ * eigenvalue);
    if (eigenvalue < 0.5 || eigenvalue > 2) return y - origin_;
    return (k_ * (eigenvalue - 1) + static_cast<double>(d_)) / (y + origin_);
  }

  // Column j holds f_j at the offsets.
  MatrixXd basis(const ArrayXd& offsets) const {
    MatrixXd f(offsets.size(), d_);
    f.col(0) = offsets.unaryExpr([&](double x) {
      return std::exp((excess_ > 0 ? excess_ * log1p_less_x(x / origin_) : 0) - x * x / 2);
    });
    const ArrayXd centred_square = offsets * (offsets + 2 * origin_) - 1;
    double coupling = 0;
    for (Index j = 1; j < d_; ++j) {
      const double degree = static_cast<double>(j);
      f.col(j) = (centred_square - 2 * (degree - 1)) * f.col(j - 1).array();
      if (j > 1) f.col(j) -= coupling * f.col(j - 2);
      coupling = std::sqrt(degree * (degree + excess_));
      f.col(j) /= coupling;
    }
    return f;
  }

  Integrals nothing() const { return {VectorXd::Zero(d_), MatrixXd::Zero(d_, d_)}; }

  Integrals integrate(double from, double to) const {
    static const Panel panel;
    from = std::max(from, -origin_);
    Integrals sum = nothing();
    if (from >= to) return sum;
    // The f_j oscillate at up to 2 sqrt(d) radians a unit.
    const double panels = std::ceil((to - from) * std::max(radius_ / 6, 0.5));
    const double half = (to - from) / panels / 2;
    for (int i = 0; i < panels; ++i) {
      const MatrixXd f = half * basis(from + half * (2 * i + 1 + panel.nodes.array()));
      const MatrixXd weighted = panel.weights.asDiagonal() * f;
      MatrixXd so_far = panel.running * f;
      so_far.rowwise() += sum.single.transpose();
      sum.ordered.noalias() += so_far.transpose() * weighted;
      sum.single += weighted.colwise().sum();
    }
    return sum;
  }

  MatrixXd skew_matrix(const Integrals& integrals) const {
    const Index size = round_up(d_, 2);
    MatrixXd upper = MatrixXd::Zero(size, size);
    upper.topLeftCorner(d_, d_) = integrals.ordered;
    if (size > d_) upper.col(d_).head(d_) = integrals.single;
    return upper - upper.transpose();
  }

  Index d_;
  double k_;
  double excess_;
  double origin_;
  double radius_;
  double centre_;
  VectorXd total_;
  MatrixXd inverse_;
};

}  // namespace

LogWithin pfaffian_law(Index k, Index d) {
  if (d > kLargestDimension) throw std::invalid_argument("the Pfaffian needs d <= 250");
  return PfaffianLaw(k, d);
}

}  // namespace fastsketch::laws
