// The range of each column, among the rows on each side of a response.
#pragma once

#include "fastsketch/block.hpp"
#include "fastsketch/workers.hpp"

namespace fastsketch {

// Side 0 has the rows whose response is below `upper`, and side 1 those where it is above `lower`.
// A row may be on both sides; one of weight 0 is on neither.
struct Ranges {
  const double* response;
  double lower;
  double upper;
  // Each is 2 x block.width().
  double* lows;
  double* highs;
};

// Lowers `lows` and raises `highs` to hold the values on each side. NaN is passed over. A sparse or
// coded column counts its stored values and, always, zero.
void widen_ranges(const Block& block, const Ranges& ranges, const Workers& workers);

}  // namespace fastsketch
