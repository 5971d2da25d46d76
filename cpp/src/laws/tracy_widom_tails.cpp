#include "tracy_widom_tails.hpp"

#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <numbers>

#include "airy.hpp"

namespace fastsketch::laws {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

template <std::size_t N>
using Terms = std::array<double, N>;

template <std::size_t N>
constexpr Terms<N> product(const Terms<N>& a, const Terms<N>& b) {
  Terms<N> result{};
  for (std::size_t i = 0; i < N; ++i) {
    for (std::size_t j = 0; i + j < N; ++j) result[i + j] += a[i] * b[j];
  }
  return result;
}

// The series diverge. These counts stop near their smallest terms at the ends of the table.
constexpr int kLeftTerms = 11;
constexpr int kRightTerms = 26;

// The Hastings-McLeod solution of q'' = tq + 2q^3 is sqrt(x / 2) sum_j c_j x^(-3j) at t = -x.
constexpr Terms<kLeftTerms> kPainleve = [] {
  Terms<kLeftTerms> c{1};
  for (int j = 1; j < kLeftTerms; ++j) {
    const double power = 0.5 - 3 * (j - 1);
    c[j] = (power * (power - 1) * c[j - 1] - product(c, product(c, c))[j]) / 2;
  }
  return c;
}();
constexpr Terms<kLeftTerms> kPainleveSquared = product(kPainleve, kPainleve);

// Stands for exp(-2 rate t^1.5 / 3) t^power sum_j terms[j] t^(-1.5 j).
struct Decay {
  double rate;
  double power;
  Terms<kRightTerms> terms;
};

constexpr Decay squared(const Decay& f) {
  return {2 * f.rate, 2 * f.power, product(f.terms, f.terms)};
}

// From t to infinity, by parts.
constexpr Decay integral(const Decay& f) {
  Decay g{f.rate, f.power - 0.5, {f.terms[0] / f.rate}};
  for (int j = 1; j < kRightTerms; ++j) {
    g.terms[j] = (f.terms[j] + (g.power - 1.5 * (j - 1)) * g.terms[j - 1]) / f.rate;
  }
  return g;
}

constexpr Decay scaled_airy(double factor) {
  Decay f{1, -0.25, {factor * std::numbers::inv_sqrtpi / 2}};
  for (int j = 1; j < kRightTerms; ++j) {
    f.terms[j] = f.terms[j - 1] * static_cast<double>(airy_series_ratio(j));
  }
  return f;
}

// Far right, the three survival functions are tr K, tr K^2 and (tr K^2 - (tr K)^2) / 2.
constexpr Decay kRight1 = integral(scaled_airy(0.5));
constexpr Decay kRight2 = integral(integral(squared(scaled_airy(1))));
constexpr Decay kRight4 = [] {
  const Decay other = squared(kRight1);
  // The leading terms cancel exactly.
  Decay f{kRight2.rate, kRight2.power - 1.5, {}};
  for (int j = 1; j < kRightTerms; ++j) f.terms[j - 1] = (kRight2.terms[j] - other.terms[j]) / 2;
  return f;
}();

}  // namespace

// log F2 is minus the double integral of q^2, and with m half the integral of q,
// F1 = sqrt(F2) exp(-m) and F4 = sqrt(F2) cosh(m). The constants of integration are those of Baik,
// Buckingham and DiFranco (2008).
LogTail left_tail(int beta, double t) {
  using std::numbers::ln2;
  using std::numbers::sqrt2;
  constexpr double kZetaSlopeAtMinusOne = -0.16542114370045092921;
  const double x = -t;
  const double cube = x * x * x;
  if (cube == kInfinity) return {-kInfinity, kInfinity};

  LogTail f2{ln2 / 24 + kZetaSlopeAtMinusOne - cube / 12 - std::log(x) / 8,
             x * x / 4 + 1 / (8 * x)};
  double term = 1 / cube;
  for (int j = 2; j < kLeftTerms; ++j, term /= cube) {
    const double part = kPainleveSquared[j] * term / (2 * (2 - 3 * j));
    f2.value -= part / (3 - 3 * j);
    f2.slope += part / x;
  }
  if (beta == 2) return f2;

  LogTail m{ln2 / 4, 0};
  term = x * std::sqrt(x) / (2 * sqrt2);
  for (int j = 0; j < kLeftTerms; ++j, term /= cube) {
    m.value += kPainleve[j] * term / (1.5 - 3 * j);
    m.slope -= kPainleve[j] * term / x;
  }
  if (beta == 1) return {f2.value / 2 - m.value, f2.slope / 2 - m.slope};
  return {f2.value / 2 + m.value - ln2 + std::log1p(std::exp(-2 * m.value)),
          f2.slope / 2 + m.slope * std::tanh(m.value)};
}

LogTail right_tail(int beta, double t) {
  const Decay& f = beta == 1 ? kRight1 : beta == 2 ? kRight2 : kRight4;
  const double root = std::sqrt(t);
  if (t * root == kInfinity) return {-kInfinity, -kInfinity};
  const double inverse = 1 / (t * root);
  double sum = 0;
  double weighted = 0;
  for (int j = kRightTerms - 1; j >= 0; --j) {
    sum = sum * inverse + f.terms[j];
    weighted = weighted * inverse + j * f.terms[j];
  }
  return {-2 * f.rate / 3 * t * root + f.power * std::log(t) + std::log(sum),
          -f.rate * root + (f.power - 1.5 * weighted / sum) / t};
}

}  // namespace fastsketch::laws
