// Products of some rows of one part with a vector. `u` has an entry per row of the range.
#pragma once

#include "parts.hpp"

namespace fastsketch::matvec {

// Rows, or columns, handled at once: they share the loads and stores of the vector.
inline constexpr int kTogether = 4;

// Calls visit<Count>(first) for groups that cover `range`.
template <class Visit>
FASTSKETCH_INLINE void in_groups(Range range, Visit visit) {
  Index at = range.begin;
  for (; at + kTogether <= range.end; at += kTogether) visit.template operator()<kTogether>(at);
  for (; at < range.end; ++at) visit.template operator()<1>(at);
}

// out[r] += lines[r] . v, for Count contiguous lines `stride` apart. Prefetches `ahead` bytes on.
template <int Count, class Value>
FASTSKETCH_INLINE void add_dots(const Value* lines, Index stride, Index size, const double* v,
                                double* out, Index ahead) {
  constexpr int kStep = 2 * simd::kLanes;
  simd::Doubles sums[Count][2] = {};
  Index j = 0;
  for (; j + kStep <= size; j += kStep) {
    const simd::Doubles factors[2] = {simd::load(v + j), simd::load(v + j + simd::kLanes)};
    for (int r = 0; r < Count; ++r) {
      const Value* const at = lines + r * stride + j;
      if (ahead) simd::prefetch(at, ahead);
      for (int h = 0; h < 2; ++h) {
        sums[r][h] =
            simd::multiply_add(simd::load_doubles(at + h * simd::kLanes), factors[h], sums[r][h]);
      }
    }
  }
  double totals[Count];
  for (int r = 0; r < Count; ++r) totals[r] = simd::sum(sums[r][0] + sums[r][1]);
  for (; j < size; ++j) {
    for (int r = 0; r < Count; ++r) totals[r] += lines[r * stride + j] * v[j];
  }
  for (int r = 0; r < Count; ++r) out[r] += totals[r];
}

// out += the sum of factors[r] * lines[r].
template <int Count, class Value>
FASTSKETCH_INLINE void add_lines(const Value* lines, Index stride, Index size,
                                 const double* factors, double* out, Index ahead) {
  constexpr int kStep = 2 * simd::kLanes;
  simd::Doubles wide[Count];
  for (int r = 0; r < Count; ++r) wide[r] = simd::broadcast(factors[r]);
  Index j = 0;
  for (; j + kStep <= size; j += kStep) {
    simd::Doubles totals[2] = {simd::load(out + j), simd::load(out + j + simd::kLanes)};
    for (int r = 0; r < Count; ++r) {
      const Value* const at = lines + r * stride + j;
      if (ahead) simd::prefetch(at, ahead);
      for (int h = 0; h < 2; ++h) {
        totals[h] =
            simd::multiply_add(simd::load_doubles(at + h * simd::kLanes), wide[r], totals[h]);
      }
    }
    for (int h = 0; h < 2; ++h) simd::store(out + j + h * simd::kLanes, totals[h]);
  }
  for (; j < size; ++j) {
    double total = out[j];
    for (int r = 0; r < Count; ++r) total += wide[r][0] * lines[r * stride + j];
    out[j] = total;
  }
}

// u += part * v
template <class P>
void add_product(const P& part, Range rows, const double* v, double* u) {
  if constexpr (Dense<P>) {
    if (has_long_rows(part)) {
      in_groups(rows, [&]<int Count>(Index i) {
        add_dots<Count>(part.data + i * part.row_stride, part.row_stride, part.width, v,
                        u + i - rows.begin, 0);
      });
      return;
    }
    if (part.row_stride == 1) {
      in_groups({0, part.width}, [&]<int Count>(Index j) {
        add_lines<Count>(part.data + j * part.column_stride + rows.begin, part.column_stride,
                         rows.size(), v + j, u, 0);
      });
      return;
    }
  }
  for_each_entry(part, rows, [=](Index i, Index j, double x) { u[i - rows.begin] += x * v[j]; });
}

// g += part' * u
template <class P>
void add_transposed_product(const P& part, Range rows, const double* u, double* g) {
  if constexpr (Constant<P>) {
    static constexpr Index kOnes = 64;
    double ones[kOnes];
    std::fill_n(ones, kOnes, 1.0);
    for_each_step({0, rows.size()}, kOnes,
                  [&](Range some) { add_dots<1>(u + some.begin, 0, some.size(), ones, g, 0); });
    return;
  } else if constexpr (Dense<P>) {
    if (has_long_rows(part)) {
      in_groups(rows, [&]<int Count>(Index i) {
        add_lines<Count>(part.data + i * part.row_stride, part.row_stride, part.width,
                         u + i - rows.begin, g, 0);
      });
      return;
    }
    if (part.row_stride == 1) {
      // These columns are in cache by now, so the time serves to fetch the next tile's.
      in_groups({0, part.width}, [&]<int Count>(Index j) {
        add_dots<Count>(part.data + j * part.column_stride + rows.begin, part.column_stride,
                        rows.size(), u, g + j, rows.size() * sizeof(*part.data));
      });
      return;
    }
  }
  for_each_entry(part, rows, [=](Index i, Index j, double x) { g[j] += x * u[i - rows.begin]; });
}

// u += part * v, then g += part' * W u, a few rows at a time while they are in the nearest cache.
template <class Value>
void add_both_products(const DensePart<Value>& part, Range rows, const double* v,
                       const double* weights, double* u, double* g) {
  const Index row_bytes = part.row_stride * Index{sizeof(Value)};
  const Index ahead = row_bytes * std::max<Index>(kTogether, 4096 / (part.width * sizeof(Value)));
  in_groups(rows, [&]<int Count>(Index i) {
    const Value* const lines = part.data + i * part.row_stride;
    double* const own = u + i - rows.begin;
    add_dots<Count>(lines, part.row_stride, part.width, v, own, 0);
    double weighted[Count];
    for (int r = 0; r < Count; ++r) weighted[r] = weights ? weights[i + r] * own[r] : own[r];
    add_lines<Count>(lines, part.row_stride, part.width, weighted, g, ahead);
  });
}

}  // namespace fastsketch::matvec
