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

// out[r] += lines[r] . v, for Count contiguous lines `stride` apart.
// Unless `ahead` is 0, prefetches half a line's length, from that many bytes past its start.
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
      if (ahead) simd::prefetch(at - j / 2, ahead);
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
      if (ahead) simd::prefetch(at - j / 2, ahead);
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
      // The next tile is fetched meanwhile: half of it here, and half by the transposed product.
      in_groups({0, part.width}, [&]<int Count>(Index j) {
        add_lines<Count>(part.data + j * part.column_stride + rows.begin, part.column_stride,
                         rows.size(), v + j, u, rows.size() * sizeof(*part.data));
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
      in_groups({0, part.width}, [&]<int Count>(Index j) {
        add_dots<Count>(part.data + j * part.column_stride + rows.begin, part.column_stride,
                        rows.size(), u, g + j, rows.size() * sizeof(*part.data) * 3 / 2);
      });
      return;
    }
  }
  for_each_entry(part, rows, [=](Index i, Index j, double x) { g[j] += x * u[i - rows.begin]; });
}

// The first column of the widest part with long rows, or -1. Its two products are fused.
inline Index fused_offset(const Block& block) {
  Index found = -1;
  Index widest = 0;
  for_each_part(block, [&]<class P>(const P& part, Index offset) {
    if constexpr (Dense<P>) {
      if (!has_long_rows(part) || part.width <= widest) return;
      found = offset;
      widest = part.width;
    }
  });
  return found;
}

// u += part * v, then g += part' * W u, with each row read from memory once.
//
// Four rows far apart go together, since memory serves several streams faster than one. While they
// arrive, the four before them, still in the nearest cache, are added to g.
template <class Value>
void add_both_products(const DensePart<Value>& part, Range rows, const double* v,
                       const double* weights, double* u, double* g) {
  using simd::Doubles;
  using simd::kLanes;
  constexpr Index kPerLine = simd::kLineBytes / sizeof(double);
  const Index width = part.width;
  const Index steps = width >= kLanes ? rows.size() / kTogether : 0;
  const Index apart = steps * part.row_stride;
  // The last, partial vector of a row overlaps the one before it, and counts only its own lanes.
  const Index whole = width / kLanes * kLanes;
  const Index overlap = whole + kLanes - width;
  Doubles last_v{};
  Doubles last_g{};
  for (Index lane = overlap; steps > 0 && lane < kLanes; ++lane) {
    last_v[lane] = v[width - kLanes + lane];
  }

  const Value* const first = part.data + rows.begin * part.row_stride;
  constexpr Index kAheadBytes = 448;
  Doubles factors[kTogether] = {};
  for (Index step = 0; steps > 0 && step <= steps; ++step) {
    const Value* const arriving = first + std::min(step, steps - 1) * part.row_stride;
    const Value* const leaving = first + std::max<Index>(step - 1, 0) * part.row_stride;
    Doubles dots[kTogether] = {};
    const auto add = [&](Index j, Doubles coefficients, Doubles total) {
      for (int r = 0; r < kTogether; ++r) {
        dots[r] =
            simd::multiply_add(simd::load_doubles(arriving + r * apart + j), coefficients, dots[r]);
        total = simd::multiply_add(simd::load_doubles(leaving + r * apart + j), factors[r], total);
      }
      return total;
    };
    const auto add_whole = [&](Index j) {
      simd::store(g + j, add(j, simd::load(v + j), simd::load(g + j)));
    };
    const auto fetch = [&](Index j) {
      for (int r = 0; r < kTogether; ++r) simd::prefetch(arriving + r * apart + j, kAheadBytes);
    };
    Index j = 0;
    for (; j + kPerLine <= width; j += kPerLine) {
      fetch(j);
      for (Index lane = 0; lane < kPerLine; lane += kLanes) add_whole(j + lane);
    }
    if (j < width) fetch(j);
    for (; j < whole; j += kLanes) add_whole(j);
    if (whole < width) last_g = add(width - kLanes, last_v, last_g);
    for (int r = 0; step < steps && r < kTogether; ++r) {
      const Index i = r * steps + step;
      u[i] += simd::sum(dots[r]);
      factors[r] = simd::broadcast(weights ? weights[rows.begin + i] * u[i] : u[i]);
    }
  }
  for (Index lane = overlap; steps > 0 && lane < kLanes; ++lane) {
    g[width - kLanes + lane] += last_g[lane];
  }

  for (Index i = kTogether * steps; i < rows.size(); ++i) {
    const Value* const row = first + i * part.row_stride;
    add_dots<1>(row, 0, width, v, u + i, 0);
    const double factor = weights ? weights[rows.begin + i] * u[i] : u[i];
    add_lines<1>(row, 0, width, &factor, g, 0);
  }
}

}  // namespace fastsketch::matvec
