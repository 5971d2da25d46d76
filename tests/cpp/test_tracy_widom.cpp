#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <limits>

#include "check.hpp"
#include "fastsketch/tracy_widom.hpp"

using fastsketch::tracy_widom_by_determinant;
using fastsketch::TracyWidom;

namespace {

// One point in each piece of the table and some beyond it, by another rule than the table's.
void interpolant_matches_determinant(int beta) {
  // The table itself was computed in x86's 80 bits.
  constexpr double kEpsilon = std::max(std::numeric_limits<long double>::epsilon(), 0x1p-63L);
  const TracyWidom law(beta);
  for (double t = -8.3; t < 24; t += 1) {
    const double s = beta == 4 ? t / std::sqrt(2.0) : t;
    const auto direct = tracy_widom_by_determinant(beta, s, 64);
    const double log_cdf = static_cast<double>(direct.log_cdf);
    CHECK_NEAR(law.cdf(s), std::exp(log_cdf), 2e-14);
    CHECK_NEAR(law.log_sf(s), static_cast<double>(direct.log_sf), 1e-11);
    // On the left the determinant loses digits, as an eigenvalue of its kernel nears one.
    const double loss = t < 0 ? std::exp(std::pow(-t, 1.5)) : 1;
    CHECK_NEAR(law.log_cdf(s), log_cdf, 1e-13 + 100 * kEpsilon * loss);
  }
}

void quantiles_invert(int beta) {
  const TracyWidom law(beta);
  for (const double p : {1e-300, 1e-20, 0.01, 0.5, 0.9}) {
    CHECK_NEAR(law.cdf(law.ppf(p)) / p, 1, 1e-11);
    CHECK_NEAR(law.sf(law.isf(p)) / p, 1, 1e-11);
  }
  const double infinity = std::numeric_limits<double>::infinity();
  CHECK(law.ppf(0) == -infinity && law.ppf(1) == infinity && std::isnan(law.ppf(1.5)));
  CHECK(law.cdf(-infinity) == 0 && law.cdf(infinity) == 1 && std::isnan(law.cdf(std::nan(""))));
}

}  // namespace

int main() {
  for (const int beta : {1, 2, 4}) {
    interpolant_matches_determinant(beta);
    quantiles_invert(beta);
  }
  CHECK_NEAR(TracyWidom(1).cdf(0), 0.8319080662029519, 1e-14);
  CHECK_NEAR(TracyWidom(2).cdf(-2), 0.4132241425051226, 1e-14);
  CHECK_THROWS(TracyWidom{3});
  CHECK_THROWS(tracy_widom_by_determinant(1, -11));
  return check::report();
}
