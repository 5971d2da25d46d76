// The extreme eigenvalues of Z'Z / k, for Z a k x d matrix of independent standard normals. These
// are the squared singular values of a Gaussian sketch of d orthonormal columns. Everything here
// throws std::invalid_argument unless k >= d >= 1.
#pragma once

#include <functional>
#include <span>

#include "fastsketch/index.hpp"
#include "fastsketch/random.hpp"
#include "fastsketch/workers.hpp"

namespace fastsketch {

enum class WishartMethod {
  kAuto,        // kPfaffian up to kLargestExactDimension, and kCorrected beyond
  kPfaffian,    // exact up to rounding, in O(d^3) time; for d <= 250
  kCorrected,   // Tracy-Widom with its first finite-size terms; for large d
  kTracyWidom,  // the plain limit at each edge, the two taken as independent
};

inline constexpr Index kLargestExactDimension = 50;

class WishartLaw {
 public:
  WishartLaw(Index k, Index d, WishartMethod method = WishartMethod::kAuto);

  // log P(low <= smallest, largest <= high). Pass low = 0 or high = infinity for the law of one
  // edge; -expm1 of the result is the other tail. NaN gives NaN. Except by kTracyWidom, a
  // probability under 1e-13 counts as zero.
  double log_within(double low, double high) const;

 private:
  std::function<double(double low, double high)> log_within_;
  double log_floor_;
};

// Exact draws, through a bidiagonal matrix with the same singular values as Z, in O(d) time each.
// Draw i depends on the key and i alone, and is the same in both functions.
void simulate_wishart_extremes(Index k, Index d, Key key, std::span<double> smallest,
                               std::span<double> largest, const Workers& workers = Workers());

// How many of the first `draws` draws have every eigenvalue between low and high.
Index count_wishart_within(Index k, Index d, Key key, Index draws, double low, double high,
                           const Workers& workers = Workers());

}  // namespace fastsketch
