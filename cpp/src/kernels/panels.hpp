// Dense columns, a few at once, through a narrow panel that stays in cache where the output cannot.
#pragma once

#include "scatter.hpp"

namespace fastsketch::scatter {

// One dense column, from any part. A stride of 0 repeats a value.
template <class Value>
struct Column {
  const Value* data;
  Index stride;
  Index output_column;
};

using Quad = simd::Vector<double, 4>;

// Eight would fill a cache line, but are no faster: the panel then crowds the second-level cache.
inline constexpr int kPanelColumns = 4;

// rows[r] = the values of four contiguous columns in row i + r.
template <class Value>
FASTSKETCH_INLINE void load_rows(const Value* const* columns, Index i, Quad (&rows)[4]) {
#if defined(__AVX2__)
  if constexpr (std::is_same_v<Value, double>) {
    for (int r = 0; r < 4; r += 2) {
      const __m256d even = _mm256_loadu2_m128d(columns[2] + i + r, columns[0] + i + r);
      const __m256d odd = _mm256_loadu2_m128d(columns[3] + i + r, columns[1] + i + r);
      rows[r] = _mm256_unpacklo_pd(even, odd);
      rows[r + 1] = _mm256_unpackhi_pd(even, odd);
    }
    return;
  }
#endif
  for (int r = 0; r < 4; ++r) {
    const auto at = [&](int j) -> double { return columns[j][i + r]; };
    rows[r] = Quad{at(0), at(1), at(2), at(3)};
  }
}

template <class Value>
void fill_panel(std::span<const Column<Value>> columns, Targets targets, double* storage) {
  constexpr Index kRun = 8;
  constexpr Index kAheadBytes = 512;
  auto* const panel = reinterpret_cast<simd::VectorOf<double, 4>::unaligned*>(storage);
  // Spare lanes repeat the last column.
  const Value* from[kPanelColumns];
  Index strides[kPanelColumns];
  for (std::size_t j = 0; j < kPanelColumns; ++j) {
    const Column<Value>& column = columns[std::min(j, columns.size() - 1)];
    from[j] = column.data + targets.rows.begin * column.stride;
    strides[j] = column.stride;
  }
  const auto add = [&](Index t, Quad values) {
    auto& sums = panel[targets.buckets[t]];
    sums = simd::multiply_add<Quad>(targets.multipliers[t] - Quad{}, values, sums);
  };

  const Index rows = targets.rows.size();
  const bool contiguous = std::count(strides, strides + kPanelColumns, 1) == kPanelColumns;
  const Index fast = contiguous && targets.layers == 1 ? rows / kRun * kRun - 2 * kRun : 0;
  Index i = 0;
  for (; i < fast; i += kRun) {
    for (const Value* column : from) simd::prefetch_once(column + i, kAheadBytes);
    simd::prefetch(targets.multipliers + i, kAheadBytes);
    simd::prefetch(targets.buckets + i, kAheadBytes);
    for (Index r = 0; r < kRun; ++r) simd::prefetch(panel + targets.buckets[i + 2 * kRun + r]);
    for (Index half = i; half < i + kRun; half += 4) {
      Quad values[4];
      load_rows(from, half, values);
      for (int r = 0; r < 4; ++r) add(half + r, values[r]);
    }
  }
  for (; i < rows; ++i) {
    const auto at = [&](int j) -> double { return from[j][i * strides[j]]; };
    const Quad values{at(0), at(1), at(2), at(3)};
    for (Index t = i * targets.layers; t < (i + 1) * targets.layers; ++t) add(t, values);
  }
}

// Up to kPanelColumns columns.
template <class Value>
void add_columns(std::span<const Column<Value>> columns, Targets targets, Output out) {
  if (targets.rows.size() * targets.layers < 2 * out.rows) {
    for (Index i = targets.rows.begin, t = 0; i < targets.rows.end; ++i) {
      for (Index layer = 0; layer < targets.layers; ++layer, ++t) {
        double* const to = out.row(targets.buckets[t]);
        for (const Column<Value>& column : columns) {
          to[column.output_column] += targets.multipliers[t] * column.data[i * column.stride];
        }
      }
    }
    return;
  }
  const auto panel = Buffer<double>::zeros(out.rows * kPanelColumns);
  fill_panel(columns, targets, panel.data());
  for (Index b = 0; b < out.rows; ++b) {
    simd::prefetch(out.row(b) + columns.back().output_column, 8 * out.stride * sizeof(double));
    for (std::size_t j = 0; j < columns.size(); ++j) {
      out.row(b)[columns[j].output_column] += panel[b * kPanelColumns + j];
    }
  }
}

}  // namespace fastsketch::scatter
