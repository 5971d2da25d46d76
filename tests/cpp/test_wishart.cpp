#include <cmath>
#include <initializer_list>
#include <limits>
#include <vector>

#include "check.hpp"
#include "fastsketch/wishart.hpp"

using namespace fastsketch;

namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// With k = d + 1, the smallest eigenvalue of Z'Z is exponential with rate d / 2.
void smallest_is_exponential(Index d, WishartMethod method, double tolerance) {
  const WishartLaw law(d + 1, d, method);
  for (const double mean_lives : {0.01, 1.0, 5.0}) {
    const double x = 2 * mean_lives / static_cast<double>(d * (d + 1));
    CHECK_NEAR(law.log_within(x, kInfinity) / mean_lives, -1, tolerance);
  }
}

void simulation_matches_law(Index k, Index d, double low, double high) {
  constexpr Index kDraws = 10000;
  std::vector<double> smallest(kDraws), largest(kDraws);
  simulate_wishart_extremes(k, d, Key(1), smallest, largest);
  Index inside = 0;
  for (Index i = 0; i < kDraws; ++i) inside += low <= smallest[i] && largest[i] <= high;
  CHECK(inside == count_wishart_within(k, d, Key(1), kDraws, low, high, Workers(3)));

  const double p = std::exp(WishartLaw(k, d).log_within(low, high));
  CHECK(p > 0.1 && p < 0.9);
  CHECK_NEAR(static_cast<double>(inside) / kDraws, p, 4 * std::sqrt(p * (1 - p) / kDraws));
}

}  // namespace

int main() {
  for (const Index d : {1, 2, 7, 50, 120})
    smallest_is_exponential(d, WishartMethod::kPfaffian, 1e-9);
  smallest_is_exponential(1000, WishartMethod::kAuto, 1e-3);
  simulation_matches_law(1, 1, 0.1, 2);
  simulation_matches_law(6, 3, 0.1, 2.5);
  simulation_matches_law(1200, 60, 0.6, 1.48);

  CHECK(WishartLaw(10, 3).log_within(-1, kInfinity) == 0);
  CHECK(WishartLaw(10, 3).log_within(2, 1) == -kInfinity);
  CHECK_THROWS(WishartLaw(3, 4));
  CHECK_THROWS(WishartLaw(1000, 251, WishartMethod::kPfaffian));
  CHECK_THROWS(count_wishart_within(3, 0, Key(1), 10, 0, 1));
  return check::report();
}
