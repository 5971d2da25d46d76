// The step of a sweep over long rows. Four rows of different runs arrive from memory and meet the
// coefficients, while the four before them, still in the nearest cache, are added to the sums.
#pragma once

#include "parts.hpp"

namespace fastsketch::sweeping {

inline constexpr int kStreams = 4;

// `sums` gathers factors[r] * the r-th leaving row.
struct Sink {
  double* sums;
  double factors[kStreams];
};

template <int Sinks, class Value>
FASTSKETCH_INLINE void step_rows(const Value* const (&arriving)[kStreams],
                                 const Value* const (&leaving)[kStreams], Index width,
                                 const double* params, const Sink* sinks, double* products) {
  using simd::Doubles;
  using simd::kLanes;
  constexpr Index kPerLine = simd::kLineBytes / sizeof(double);
  constexpr Index kAheadBytes = 512;
  Doubles dots[kStreams] = {};
  Doubles factors[Sinks][kStreams];
  double* sums[Sinks];
  for (int s = 0; s < Sinks; ++s) {
    sums[s] = sinks[s].sums;
    for (int r = 0; r < kStreams; ++r) factors[s][r] = simd::broadcast(sinks[s].factors[r]);
  }
  const auto add = [&](Index j) {
    const Doubles coefficients = simd::load(params + j);
    Doubles totals[Sinks];
    for (int s = 0; s < Sinks; ++s) totals[s] = simd::load(sums[s] + j);
    for (int r = 0; r < kStreams; ++r) {
      dots[r] = simd::multiply_add(simd::load_doubles(arriving[r] + j), coefficients, dots[r]);
      const Doubles values = simd::load_doubles(leaving[r] + j);
      for (int s = 0; s < Sinks; ++s) {
        totals[s] = simd::multiply_add(values, factors[s][r], totals[s]);
      }
    }
    for (int s = 0; s < Sinks; ++s) simd::store(sums[s] + j, totals[s]);
  };
  const auto fetch = [&](Index j) {
    for (int r = 0; r < kStreams; ++r) simd::prefetch(arriving[r] + j, kAheadBytes);
    for (int s = 1; s < Sinks; ++s) simd::prefetch(sums[s] + j, kAheadBytes);
  };
  Index j = 0;
  for (; j + kPerLine <= width; j += kPerLine) {
    if (sizeof(Value) > 1 || j % simd::kLineBytes == 0) fetch(j);
    for (Index lane = 0; lane < kPerLine; lane += kLanes) add(j + lane);
  }
  if (j < width) fetch(j);
  for (; j + kLanes <= width; j += kLanes) add(j);
  for (int r = 0; r < kStreams; ++r) products[r] = simd::sum(dots[r]);
  for (; j < width; ++j) {
    for (int r = 0; r < kStreams; ++r) products[r] += arriving[r][j] * params[j];
    for (int s = 0; s < Sinks; ++s) {
      double total = 0;
      for (int r = 0; r < kStreams; ++r) total += sinks[s].factors[r] * leaving[r][j];
      sums[s][j] += total;
    }
  }
}

}  // namespace fastsketch::sweeping
