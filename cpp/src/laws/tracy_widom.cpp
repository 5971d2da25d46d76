#include "fastsketch/tracy_widom.hpp"

#include <cmath>
#include <limits>
#include <utility>

#include "tracy_widom_layout.hpp"
#include "tracy_widom_tails.hpp"

namespace fastsketch {
namespace {

using namespace laws;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

constexpr double kTable[3][kTablePieces][kTableTerms] = {
#include "tracy_widom_table.inc"
};

bool on_left(double t) { return t < kTableSplit; }

// log(cdf) on the left and log(sf) on the right. The slope is computed only if asked for.
template <bool kWithSlope>
LogTail near_tail(int beta, double t) {
  if (t < kTableStart) return left_tail(beta, t);
  if (!(t < kTableEnd)) return right_tail(beta, t);
  // Truncating t - kTableStart could round a t just below the split into the piece above it.
  const int whole = static_cast<int>(t) - (t < static_cast<int>(t));
  const double* c = kTable[beta / 2][whole - kTableStart];
  const double x = 2 * (t - whole) - 1;
  // Clenshaw's recurrence, and its derivative.
  double b1 = 0, b2 = 0, d1 = 0, d2 = 0;
  for (int j = kTableTerms - 1; j > 0; --j) {
    if constexpr (kWithSlope) d2 = std::exchange(d1, (2 * b1 - d2) + 2 * x * d1);
    b2 = std::exchange(b1, (c[j] - b2) + 2 * x * b1);
  }
  return {c[0] - b2 + x * b1, 2 * (b1 - d2 + x * d1)};
}

double probability_of(int beta, double t, bool upper) {
  const double near = std::exp(near_tail<false>(beta, t).value);
  return on_left(t) == upper ? 1 - near : near;
}

LogTail log_probability_of(int beta, double t, bool upper) {
  const LogTail near = near_tail<true>(beta, t);
  if (on_left(t) != upper) return near;
  const double probability = std::exp(near.value);
  return {std::log1p(-probability), -near.slope * probability / (1 - probability)};
}

}  // namespace

TracyWidom::TracyWidom(int beta) : beta_(beta), stretch_(static_cast<double>(stretch(beta))) {}

double TracyWidom::cdf(double s) const { return probability_of(beta_, stretch_ * s, false); }

double TracyWidom::sf(double s) const { return probability_of(beta_, stretch_ * s, true); }

double TracyWidom::pdf(double s) const { return std::exp(log_pdf(s)); }

double TracyWidom::log_cdf(double s) const {
  return log_probability_of(beta_, stretch_ * s, false).value;
}

double TracyWidom::log_sf(double s) const {
  return log_probability_of(beta_, stretch_ * s, true).value;
}

double TracyWidom::log_pdf(double s) const {
  const LogTail near = near_tail<true>(beta_, stretch_ * s);
  if (near.value == -kInfinity) return -kInfinity;
  return near.value + std::log(stretch_ * std::abs(near.slope));
}

double TracyWidom::ppf(double probability) const { return quantile(probability, false); }

double TracyWidom::isf(double probability) const { return quantile(probability, true); }

double TracyWidom::quantile(double probability, bool upper) const {
  if (!(probability >= 0 && probability <= 1)) return std::numeric_limits<double>::quiet_NaN();
  if (probability > 0.5) return quantile(1 - probability, !upper);
  if (probability == 0) return upper ? kInfinity : -kInfinity;

  // Both log tails are concave, so Newton's method converges from any start.
  constexpr int kMostSteps = 60;
  const double target = std::log(probability);
  double t = -0.5 - 0.65 * beta_;
  for (int i = 0; i < kMostSteps; ++i) {
    const LogTail tail = log_probability_of(beta_, t, upper);
    const double step = (target - tail.value) / tail.slope;
    t += step;
    if (std::abs(step) < 1e-8) break;
  }
  return t / stretch_;
}

}  // namespace fastsketch
