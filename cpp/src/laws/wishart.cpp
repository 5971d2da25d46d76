#include "fastsketch/wishart.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "fastsketch/tracy_widom.hpp"
#include "wishart_pfaffian.hpp"
#include "wishart_shape.hpp"

namespace fastsketch {
namespace {

using laws::LogWithin;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
// With k - d below this, the smallest eigenvalue feels the wall at zero and is not Tracy-Widom.
constexpr Index kSoftExcess = 30;
// The finite-size terms stop growing this many standard units out, where their series fails.
constexpr double kSeriesReach = 6;
// Smaller probabilities are mostly the error of rounding or of the series.
constexpr double kSmallestProbability = 1e-13;

const TracyWidom& limit() {
  static const TracyWidom law(1);
  return law;
}

// One edge of the spectrum, centred and scaled as by Ma (2012). The lower edge is the upper one
// with the sign of u reversed.
struct Edge {
  Edge(Index k, Index d, int side) {
    const double rows = static_cast<double>(k);
    const double u = std::sqrt(rows - 0.5);
    const double v = std::sqrt(static_cast<double>(d) - 0.5);
    const double sum = side > 0 ? u + v : static_cast<double>(k - d) / (u + v);
    const double root = std::cbrt(sum / (u * v));
    position = sum * sum / rows;
    relative_scale = root / sum;
    h = std::pow(root, 4) / 4;
    tau = side * relative_scale / h;
  }

  double above(double x) const { return (x / position - 1) / relative_scale; }
  double below(double x) const { return std::log(position / x) / relative_scale; }

  double position;
  double relative_scale;
  // The law is a series in h, whose terms are polynomials in tau.
  double h;
  double tau;
};

LogWithin tracy_widom_law(Index k, Index d) {
  return [upper = Edge(k, d, 1), lower = Edge(k, d, -1), square = k == d](double low, double high) {
    const double top = limit().log_cdf(upper.above(high));
    if (low == 0) return top;
    if (square) return -kInfinity;
    return top + limit().log_cdf(lower.below(low) - lower.relative_scale / 8);
  };
}

// The law is F + h (curvature t^2 F' + (tau - 3) F'' / 5) + O(h^2) (Bornemann 2024). Moving the
// argument of F has the same effect, and leaves a distribution function.
double corrected(const Edge& edge, double curvature, double t) {
  constexpr double kStep = 0.01;
  const double at = std::clamp(t, -kSeriesReach, kSeriesReach);
  const double score = (limit().log_pdf(at + kStep) - limit().log_pdf(at - kStep)) / (2 * kStep);
  return t + edge.h * (curvature * at * at + (edge.tau - 3) / 5 * score);
}

double corrected_above(const Edge& edge, double x) {
  return corrected(edge, (1 - 2 * edge.tau) / 5, edge.above(x));
}

// The logarithmic scale accounts for tau / 2 of the curvature.
double corrected_below(const Edge& edge, double x) {
  return corrected(edge, (1 - 2 * edge.tau) / 5 + edge.tau / 2, edge.below(x));
}

// The edges tend to move the same way, which adds -covariance F'(s) F'(t) to the probability that
// both are inside. This is that term as a change in the logarithm.
double dependence(const Edge& upper, const Edge& lower, double s, double t) {
  const auto hazard = [](double x) {
    const double at = std::max(x, -kSeriesReach);
    return limit().pdf(at) / limit().cdf(at);
  };
  const double covariance =
      2 * std::sqrt(upper.position * upper.relative_scale * lower.position * lower.relative_scale) /
      (upper.position - lower.position);
  return -covariance * hazard(s) * hazard(t);
}

LogWithin soft_edges_law(Index k, Index d) {
  return [upper = Edge(k, d, 1), lower = Edge(k, d, -1)](double low, double high) {
    const double s = corrected_above(upper, high);
    const double t = corrected_below(lower, low);
    return limit().log_cdf(s) + limit().log_cdf(t) + dependence(upper, lower, s, t);
  };
}

// Near the wall, the shape of the lower edge depends on k - d and hardly on d. So it is read off
// the exact law of a smaller matrix with the same k - d.
LogWithin hard_edge_law(Index k, Index d) {
  const Index reduced_d = std::min(d, kLargestExactDimension);
  const LogWithin exact = laws::pfaffian_law(reduced_d + (k - d), reduced_d);
  // A square matrix has its edge at zero, so it borrows the edge of one more row. Its smallest
  // eigenvalue scales as 1 / (d (d - 1/2)), and that edge as about 1 / (d (d + 1)).
  const Index excess = std::max<Index>(k - d, 1);
  const auto borrowed = [&](Index size) { return k > d ? 1 : 1 + 1.5 / (size - 0.5); };
  const double rescale = borrowed(reduced_d) / borrowed(d);
  const Edge upper(k, d, 1);
  const Edge lower(d + excess, d, -1);
  const Edge reduced(reduced_d + excess, reduced_d, -1);
  return [=](double low, double high) {
    const double s = corrected_above(upper, high);
    if (low == 0) return limit().log_cdf(s);
    const double moved = reduced.position * std::exp(-reduced.relative_scale * lower.below(low));
    const double bottom = exact(rescale * moved, kInfinity);
    const double t = limit().ppf(std::exp(bottom));
    return limit().log_cdf(s) + bottom + dependence(upper, lower, s, t);
  };
}

LogWithin make_law(Index k, Index d, WishartMethod method) {
  laws::check_wishart_shape(k, d);
  if (method == WishartMethod::kTracyWidom) return tracy_widom_law(k, d);
  if (method == WishartMethod::kPfaffian ||
      (method == WishartMethod::kAuto && d <= kLargestExactDimension)) {
    return laws::pfaffian_law(k, d);
  }
  return k - d < kSoftExcess ? hard_edge_law(k, d) : soft_edges_law(k, d);
}

}  // namespace

WishartLaw::WishartLaw(Index k, Index d, WishartMethod method)
    : log_within_(make_law(k, d, method)),
      log_floor_(method == WishartMethod::kTracyWidom ? -kInfinity
                                                      : std::log(kSmallestProbability)) {}

double WishartLaw::log_within(double low, double high) const {
  if (std::isnan(low) || std::isnan(high)) return std::numeric_limits<double>::quiet_NaN();
  if (low <= 0) low = 0;
  if (low >= high) return -kInfinity;
  const double result = log_within_(low, high);
  return result < log_floor_ ? -kInfinity : result;
}

}  // namespace fastsketch
