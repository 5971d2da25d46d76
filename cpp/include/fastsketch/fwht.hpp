// The fast Walsh-Hadamard transform, in natural order: H[r, i] = (-1)^popcount(r & i).
#pragma once

#include "fastsketch/index.hpp"
#include "fastsketch/workers.hpp"

namespace fastsketch {

// A contiguous array seen as outer x length x inner. The length is a power of two.
struct FwhtShape {
  Index outer;
  Index length;
  Index inner;
};

// out = scale * H in, along the middle axis. `out` is `in`, or does not overlap it.
void fwht(const double* in, double* out, FwhtShape shape, double scale, const Workers& workers);
void fwht(const float* in, float* out, FwhtShape shape, double scale, const Workers& workers);

}  // namespace fastsketch
