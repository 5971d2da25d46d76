// Dense rows that each go to several buckets. Scattering them would read and write the output many
// times per value. Instead, a narrow slab of the rows is packed into cache, and each bucket sums
// its own in registers.
#pragma once

#include "scatter.hpp"

namespace fastsketch::scatter {

inline constexpr Index kLineColumns = simd::kLineBytes / sizeof(double);
inline constexpr Index kSlabLines = std::min(simd::kLanes, 4);

// The targets of a chunk in the order of their buckets.
class SortedTargets {
 public:
  static constexpr Index kAhead = 12;

  void sort(Targets targets, Index buckets) {
    const Index count = targets.rows.size() * targets.layers;
    ends.assign(buckets + 1, 0);
    rows.resize(count + kAhead);
    multipliers.resize(count);
    for (Index t = 0; t < count; ++t) ++ends[targets.buckets[t] + 1];
    for (Index b = 0; b < buckets; ++b) ends[b + 1] += ends[b];
    for (Index i = 0, t = 0; i < targets.rows.size(); ++i) {
      for (Index layer = 0; layer < targets.layers; ++layer, ++t) {
        const std::uint32_t at = ends[targets.buckets[t]]++;
        rows[at] = i;
        multipliers[at] = targets.multipliers[t];
      }
    }
  }

  std::vector<std::uint32_t> ends;
  // Counted from the chunk's first; padded, so that a prefetch may look past the end.
  std::vector<std::uint32_t> rows;
  std::vector<double> multipliers;
};

template <class Value>
void pack_slab(const DensePart<Value>& part, Range rows, Range columns, Index stride, double* to) {
  const Value* const corner = part.data + columns.begin * part.column_stride;
  const Index width = columns.size();
  if (part.column_stride == 1) {
    const Index ahead = 12 * part.row_stride * Index{sizeof(Value)};
    for (Index i = rows.begin; i < rows.end; ++i, to += stride) {
      const Value* const from = corner + i * part.row_stride;
      for (Index j = 0; j < width; j += kLineColumns) simd::prefetch(from + j, ahead);
      simd::prefetch(from + width - 1, ahead);
      Index j = 0;
      for (; j + simd::kLanes <= width; j += simd::kLanes) {
        simd::store(to + j, simd::load_doubles(from + j));
      }
      for (; j < stride; ++j) to[j] = j < width ? from[j] : 0;
    }
    return;
  }
  for_each_step(rows, 64, [&](Range some) {
    for (Index j = 0; j < stride; ++j) {
      const Value* const from = corner + std::min(j, width - 1) * part.column_stride;
      for (Index i = some.begin; i < some.end; ++i) {
        if (i % kLineColumns == 0) simd::prefetch(from + i, 64 * sizeof(Value));
        to[(i - rows.begin) * stride + j] = from[i * part.row_stride];
      }
    }
  });
}

template <int Lines>
void sum_slab(const double* packed, Index width, const SortedTargets& sorted, Output out) {
  constexpr Index kStride = Lines * kLineColumns;
  constexpr int kVectors = kStride / simd::kLanes;
  const std::uint32_t* const rows = sorted.rows.data();
  const double* const multipliers = sorted.multipliers.data();
  for (Index b = 0, at = 0; b < out.rows; ++b) {
    double* const to = out.row(b);
    for (int line = 0; line <= Lines; ++line) {
      simd::prefetch(to, 4 * out.stride * sizeof(double) + line * simd::kLineBytes);
    }
    simd::Doubles sums[kVectors] = {};
    for (const Index end = sorted.ends[b]; at < end; ++at) {
      const double* const from = packed + rows[at] * kStride;
      const double* const later = packed + rows[at + SortedTargets::kAhead] * kStride;
      const simd::Doubles multiplier = simd::broadcast(multipliers[at]);
      for (int line = 0; line < Lines; ++line) simd::prefetch(later, line * simd::kLineBytes);
      for (int v = 0; v < kVectors; ++v) {
        sums[v] = simd::multiply_add(multiplier, simd::load(from + v * simd::kLanes), sums[v]);
      }
    }
    double totals[kStride];
    for (int v = 0; v < kVectors; ++v) simd::store(totals + v * simd::kLanes, sums[v]);
    simd::add_scaled(to, 1.0, totals, width);
  }
}

// `packed` has room for kSlabLines cache lines per row.
template <class Value>
void add_slab(const DensePart<Value>& part, Range rows, Range columns, const SortedTargets& sorted,
              double* packed, Output out) {
  const Index lines = ceil_div(columns.size(), kLineColumns);
  pack_slab(part, rows, columns, lines * kLineColumns, packed);
  constexpr decltype(&sum_slab<1>) kByLines[] = {sum_slab<1>, sum_slab<2>, sum_slab<3>,
                                                 sum_slab<4>};
  kByLines[lines - 1](packed, columns.size(), sorted, out.from_column(columns.begin));
}

}  // namespace fastsketch::scatter
