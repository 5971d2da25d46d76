#include "airy.hpp"

#include <array>
#include <cmath>
#include <numbers>

namespace fastsketch::laws {
namespace {

using Real = long double;

constexpr int kFirstAnchor = -12;
constexpr int kLastAnchor = 16;
constexpr int kAnchorsPerUnit = 2;
constexpr int kAnchors = (kLastAnchor - kFirstAnchor) * kAnchorsPerUnit + 1;
constexpr int kTerms = 32;
constexpr Real kAiryAtZero = 0.355028053887817239260063186004183176L;

struct Point {
  Real value;
  Real slope;
};

Real anchor_position(int index) { return kFirstAnchor + Real(index) / kAnchorsPerUnit; }

Point asymptotic(Real x) {
  const Real root = std::sqrt(x);
  Real term = std::exp(-2 * x * root / 3) / (2 * std::sqrt(std::numbers::pi_v<Real> * root));
  Point sum{0, 0};
  for (int j = 0; j < kTerms; ++j) {
    sum.value += term;
    sum.slope -= term * (root + (0.25L + 1.5L * j) / x);
    term *= airy_series_ratio(j + 1) / (x * root);
  }
  return sum;
}

// The Taylor series, about x, of the solution of y'' = xy.
Point advance(Point from, Real x, Real step) {
  std::array<Real, kTerms> c{from.value, from.slope, x * from.value / 2};
  for (int j = 3; j < kTerms; ++j) c[j] = (x * c[j - 2] + c[j - 3]) / (j * (j - 1));
  Point to{0, 0};
  for (int j = kTerms - 1; j >= 0; --j) {
    to.slope = to.slope * step + to.value;
    to.value = to.value * step + c[j];
  }
  return to;
}

// Ai grows leftward, so that direction is the stable one.
std::array<Point, kAnchors> make_anchors() {
  std::array<Point, kAnchors> anchors;
  anchors.back() = asymptotic(kLastAnchor);
  for (int i = kAnchors - 1; i > 0; --i) {
    anchors[i - 1] = advance(anchors[i], anchor_position(i), Real(-1) / kAnchorsPerUnit);
  }
  const Real drift = kAiryAtZero / anchors[-kFirstAnchor * kAnchorsPerUnit].value;
  for (Point& anchor : anchors) anchor = {anchor.value * drift, anchor.slope * drift};
  return anchors;
}

}  // namespace

long double airy(long double x) {
  if (x >= kLastAnchor) return asymptotic(x).value;
  static const std::array<Point, kAnchors> anchors = make_anchors();
  const int nearest = static_cast<int>(std::lround((x - kFirstAnchor) * kAnchorsPerUnit));
  const Real position = anchor_position(nearest);
  return advance(anchors.at(nearest), position, x - position).value;
}

}  // namespace fastsketch::laws
