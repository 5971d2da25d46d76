// The Tracy-Widom laws: the limits of the largest eigenvalue of a real (beta = 1), complex (2) or
// quaternion (4) Gaussian matrix. Beta = 4 has Tracy and Widom's own scaling, with mean -2.3069.
#pragma once

namespace fastsketch {

// Interpolates the Fredholm determinants, and sums asymptotic series beyond them. Both tails keep
// their relative accuracy. NaN gives NaN.
class TracyWidom {
 public:
  // Throws std::invalid_argument unless beta is 1, 2 or 4.
  explicit TracyWidom(int beta);

  double cdf(double s) const;
  double sf(double s) const;
  double pdf(double s) const;
  double log_cdf(double s) const;
  double log_sf(double s) const;
  double log_pdf(double s) const;

  // The inverses of cdf and sf. NaN outside [0, 1].
  double ppf(double probability) const;
  double isf(double probability) const;

 private:
  double quantile(double probability, bool upper) const;

  int beta_;
  double stretch_;
};

struct LogTails {
  long double log_cdf;
  long double log_sf;
};

// The same law straight from its determinants, in some milliseconds. Rounding spoils the relative
// accuracy of the cdf in the far left tail, so this throws std::invalid_argument below s = -10
// (-10 / sqrt(2) for beta = 4), and above s = 40.
LogTails tracy_widom_by_determinant(int beta, long double s, int nodes = 80);

}  // namespace fastsketch
