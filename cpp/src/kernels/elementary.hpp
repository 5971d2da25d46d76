// exp, log and the normal tail on vectors of doubles, each to a few units in the last place.
#pragma once

#include <array>
#include <bit>
#include <cstddef>

#include "simd.hpp"

namespace fastsketch::simd {

using Words = Vector<std::uint64_t>;

// A NaN in `value` comes out as NaN.
FASTSKETCH_INLINE Doubles at_most(Doubles value, Doubles limit) {
  return limit < value ? limit : value;
}
FASTSKETCH_INLINE Doubles at_least(Doubles value, Doubles limit) {
  return limit > value ? limit : value;
}
FASTSKETCH_INLINE Doubles magnitude(Doubles value) { return (Doubles)((Words)value << 1 >> 1); }

// The sum of c[i] x^i, as two chains in x^2 that run side by side.
template <std::size_t Size>
FASTSKETCH_INLINE Doubles polynomial(Doubles x, const std::array<double, Size>& c) {
  static_assert(Size % 2 == 0);
  const Doubles square = x * x;
  Doubles even = broadcast(c[Size - 2]);
  Doubles odd = broadcast(c[Size - 1]);
#pragma GCC unroll 16
  for (std::size_t i = Size - 2; i > 0; i -= 2) {
    even = multiply_add(even, square, broadcast(c[i - 2]));
    odd = multiply_add(odd, square, broadcast(c[i - 1]));
  }
  return multiply_add(odd, x, even);
}

// log 2 in two parts; the first has so few bits that its multiples are exact.
inline constexpr double kLog2High = 0x1.62e42ffp-1;
inline constexpr double kLog2Low = -0x1.718432a1b0e26p-35;

// e^x = power * (1 + rest), for |x| up to 700.
class Exponential {
 public:
  FASTSKETCH_INLINE explicit Exponential(Doubles x) {
    // Adding this rounds to an integer, and leaves it in the low bits with the exponent's bias.
    constexpr double kRounder = 0x1.8p52 + 1023;
    constexpr auto kSeries = [] {
      std::array<double, 12> inverse_factorials{0.5};
      for (int i = 1; i < 12; ++i) inverse_factorials[i] = inverse_factorials[i - 1] / (i + 2);
      return inverse_factorials;
    }();
    const Doubles shifted = multiply_add(x, broadcast(1.4426950408889634), broadcast(kRounder));
    const Doubles twos = shifted - kRounder;
    const Doubles left =
        multiply_add(twos, broadcast(-kLog2Low), multiply_add(twos, broadcast(-kLog2High), x));
    power_ = (Doubles)((Words)shifted << 52);
    rest_ = multiply_add(left * left, polynomial(left, kSeries), left);
  }

  FASTSKETCH_INLINE Doubles value() const { return multiply_add(power_, rest_, power_); }
  FASTSKETCH_INLINE Doubles less_one() const { return multiply_add(power_, rest_, power_ - 1); }

 private:
  Doubles power_;
  Doubles rest_;
};

FASTSKETCH_INLINE Doubles exp(Doubles x) { return Exponential(x).value(); }

// log((1 + s) / (1 - s)), for |s| up to 0.172.
FASTSKETCH_INLINE Doubles twice_atanh(Doubles s) {
  constexpr auto kSeries = [] {
    std::array<double, 10> terms{};
    for (int i = 0; i < 10; ++i) terms[i] = 2.0 / (2 * i + 1);
    return terms;
  }();
  return s * polynomial(s * s, kSeries);
}

// For finite x >= 0. Zero and subnormal numbers give about -709, so that 0 log 0 is 0.
FASTSKETCH_INLINE Doubles log(Doubles x) {
  constexpr auto kOne = std::bit_cast<std::uint64_t>(1.0);
  constexpr auto kRootOfHalf = std::bit_cast<std::uint64_t>(0.7071067811865476);
  // x = m 2^e with m within a factor sqrt(2) of 1; this is e + 1023.
  const Words biased = ((Words)magnitude(x) + (kOne - kRootOfHalf)) >> 52;
  const Doubles m = (Doubles)((Words)magnitude(x) - (biased << 52) + kOne);
  const Doubles e = (Doubles)(biased | std::bit_cast<std::uint64_t>(0x1p52)) - (0x1p52 + 1023);
  return multiply_add(e, broadcast(kLog2High + kLog2Low), twice_atanh((m - 1) / (m + 1)));
}

// log(1 + x), for x from 0 to 1.
FASTSKETCH_INLINE Doubles log_one_plus(Doubles x) {
  const auto halved = x > 0.4142;
  const Doubles step = halved ? broadcast(1.0) : Doubles{};
  return multiply_add(step, broadcast(kLog2High + kLog2Low),
                      twice_atanh((x - step) / (x + 2 + step)));
}

// e^(x^2) erfc(x), for x >= 0.
FASTSKETCH_INLINE Doubles scaled_erfc(Doubles x) {
  // 1 + 2x times it is nearly constant. This interpolates that product at 24 Chebyshev points of
  // t = (x - 4) / (x + 4), to 5e-17.
  constexpr std::array<double, 24> kFit = {
      1.2329951186255526,      -0.1396211168405625,    0.015379652102610162,
      0.0680970542546862,      -0.10103906603585294,   0.09373283499865172,
      -0.06633036582050367,    0.0371675155318432,     -0.01619773397992426,
      0.005031970032548695,    -0.0007577737141838885, -0.00019925700412184815,
      0.0001506231178516207,   -2.439811794207995e-05, -1.1225140354449658e-05,
      5.707239573693257e-06,   2.980596055322769e-07,  -8.218020654813044e-07,
      7.111912428010423e-08,   1.0683442926744586e-07, -1.6357383982124768e-08,
      -1.2544825403855518e-08, 1.5712153638319064e-09, 9.655408225482863e-10};
  return polynomial((x - 4) / (x + 4), kFit) / (1 + 2 * x);
}

}  // namespace fastsketch::simd
