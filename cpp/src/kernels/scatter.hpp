// Adding rows of a part to chosen rows of an output, with a path for each layout.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "buffer.hpp"
#include "parts.hpp"

namespace fastsketch::scatter {

// Where the rows `rows` go. Each has `layers` consecutive buckets and multipliers.
struct Targets {
  Range rows;
  Index layers;
  const std::uint32_t* buckets;
  const double* multipliers;

  Index first(Index row) const { return (row - rows.begin) * layers; }
};

// Row-major, from a part's first column.
struct Output {
  double* data;
  Index rows;
  Index stride;

  double* row(Index bucket) const { return data + bucket * stride; }
  Output from_column(Index column) const { return {data + column, rows, stride}; }
};

// Rows in the order of memory. The output rows are random, so they are asked for ahead of time.
template <class Value>
void stream_rows(const DensePart<Value>& part, Range columns, Targets targets, Output out) {
  constexpr Index kPerLine = simd::kLineBytes / sizeof(double);
  const Index width = columns.size();
  const Index rows = targets.rows.size();
  const Index layers = targets.layers;
  // Memory serves two streams of long rows faster than one.
  const Index steps = ceil_div(rows, width >= 128 ? 2 : 1);
  const Index ahead = std::clamp<Index>(400 / width, 1, 8);
  const Index ahead_bytes =
      std::clamp<Index>(256 / width, 1, 8) * part.row_stride * Index{sizeof(Value)};
  const Index last = rows * layers - 1;
  const Value* const first = part.data + targets.rows.begin * part.row_stride + columns.begin;
  out = out.from_column(columns.begin);
  for (Index step = 0; step < steps; ++step) {
    for (Index i = step; i < rows; i += steps) {
      const Value* const from = first + i * part.row_stride;
      for (Index t = i * layers; t < (i + 1) * layers; ++t) {
        double* const to = out.row(targets.buckets[t]);
        const double* const later = out.row(targets.buckets[std::min(t + ahead * layers, last)]);
        const double multiplier = targets.multipliers[t];
        Index j = 0;
        for (; j + kPerLine <= width; j += kPerLine) {
          simd::prefetch(later + j);
          simd::prefetch(from + j, ahead_bytes);
          simd::add_scaled(to + j, multiplier, from + j, kPerLine);
        }
        simd::prefetch(later + j);
        simd::prefetch(later + width - 1);
        simd::prefetch(from + width - 1, ahead_bytes);
        simd::add_scaled(to + j, multiplier, from + j, width - j);
      }
    }
  }
}

// Long rows in the order of their buckets, for one layer: each output row is then written while it
// sits in the first-level cache, and the input is the only traffic to memory.
template <class Value>
void gather_rows(const DensePart<Value>& part, Range buckets, Targets targets, Output out) {
  constexpr int kTogether = 4;
  std::vector<std::uint32_t> ends(buckets.size() + 2);
  const auto slot = [&](Index t) {
    const auto own = static_cast<std::uint64_t>(targets.buckets[t] - buckets.begin);
    return std::min<std::uint64_t>(own, buckets.size());
  };
  for (Index t = 0; t < targets.rows.size(); ++t) ++ends[slot(t) + 1];
  for (Index b = 0; b < buckets.size(); ++b) ends[b + 1] += ends[b];
  const Buffer<std::uint32_t> order(targets.rows.size());
  for (Index t = 0; t < targets.rows.size(); ++t) order[ends[slot(t)]++] = t;

  const Value* const first = part.data + targets.rows.begin * part.row_stride;
  const Index width = part.width;
  const Index last = targets.rows.size() - 1;
  const auto add = [&]<int Count>(double* to, Index at) {
    const Value* from[Count];
    const Value* later[Count];
    simd::Doubles multipliers[Count];
    for (int r = 0; r < Count; ++r) {
      from[r] = first + order[at + r] * part.row_stride;
      later[r] = first + order[std::min(at + r + kTogether, last)] * part.row_stride;
      multipliers[r] = simd::broadcast(targets.multipliers[order[at + r]]);
      const Index far = order[std::min(at + r + 3 * kTogether, last)];
      simd::prefetch(targets.multipliers + far);
    }
    Index j = 0;
    for (; j + 8 <= width; j += 8) {
      for (int r = 0; r < Count; ++r) simd::prefetch(later[r] + j);
      for (Index v = j; v < j + 8; v += simd::kLanes) {
        simd::Doubles total = simd::load(to + v);
        for (int r = 0; r < Count; ++r) {
          total = simd::multiply_add(multipliers[r], simd::load_doubles(from[r] + v), total);
        }
        simd::store(to + v, total);
      }
    }
    for (int r = 0; r < Count; ++r) {
      simd::prefetch(later[r] + width - 1);
      simd::add_scaled(to + j, multipliers[r][0], from[r] + j, width - j);
    }
  };
  for (Index b = 0, at = 0; b < buckets.size(); ++b) {
    double* const to = out.row(buckets.begin + b);
    for (; at + kTogether <= ends[b]; at += kTogether) add.template operator()<kTogether>(to, at);
    for (; at < ends[b]; ++at) add.template operator()<1>(to, at);
  }
}

struct Addition {
  double* to;
  double value;
};

// CSR or coded rows whose bucket lies in `buckets`. Each value lands on a random line of what may
// be a large output, so additions wait in a queue while their lines arrive.
template <class P>
void add_sparse_rows(const P& part, Range buckets, Targets targets, Output out) {
  constexpr Index kBatchRows = 256;
  constexpr Index kQueue = 32;
  Index wanted[kBatchRows + 1];
  double unused = 0;
  Addition queue[kQueue];
  std::fill_n(queue, kQueue, Addition{&unused, 0});
  std::size_t queued = 0;
  for_each_step(targets.rows, kBatchRows, [&](Range rows) {
    for (Index layer = 0; layer < targets.layers; ++layer) {
      // Listing the wanted rows first spares a branch that could not be predicted.

      Index count = 0;
      for (Index i = rows.begin; i < rows.end; ++i) {
        const std::uint64_t own = targets.buckets[targets.first(i) + layer] - buckets.begin;
        wanted[count] = i;
        count += own < static_cast<std::uint64_t>(buckets.size());
      }
      for (Index w = 0; w < count; ++w) {
        const Index i = wanted[w];
        double* const to = out.row(targets.buckets[targets.first(i) + layer]);
        const double multiplier = targets.multipliers[targets.first(i) + layer];
        for_each_in_row(part, i, [&](Index j, double value) {
          Addition& oldest = queue[queued++ % kQueue];
          *oldest.to += oldest.value;
          oldest = {to + j, multiplier * value};
          simd::prefetch(to + j);
        });
      }
    }
  });
  for (const Addition& addition : queue) *addition.to += addition.value;
}

template <class P>
void add_sparse_columns(const P& part, Range columns, Targets targets, Output out) {
  for (Index j = columns.begin; j < columns.end; ++j) {
    for_each_in_column(part, j, targets.rows, [&](Index i, double value) {
      for (Index t = targets.first(i); t < targets.first(i + 1); ++t) {
        out.row(targets.buckets[t])[j] += targets.multipliers[t] * value;
      }
    });
  }
}

}  // namespace fastsketch::scatter
