// What the Tracy-Widom interpolant shares with the program that tabulates it.
#pragma once

#include <numbers>
#include <stdexcept>

namespace fastsketch::laws {

// All three laws are determinants on L2(t, infinity), where t = stretch(beta) * s.
inline long double stretch(int beta) {
  if (beta != 1 && beta != 2 && beta != 4) throw std::invalid_argument("beta must be 1, 2 or 4");
  return beta == 4 ? std::numbers::sqrt2_v<long double> : 1;
}

// The table holds one Chebyshev series for each unit interval of t: of log(cdf) below kTableSplit,
// and of log(sf) from there on.
inline constexpr int kTableStart = -8;
inline constexpr int kTableSplit = -2;
inline constexpr int kTableEnd = 16;
inline constexpr int kTablePieces = kTableEnd - kTableStart;
inline constexpr int kTableTerms = 16;

}  // namespace fastsketch::laws
