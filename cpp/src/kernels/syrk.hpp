// The Gram matrix of a tile.
#pragma once

#include "parts.hpp"

namespace fastsketch::syrk {

// A patch of sums takes three quarters of the vector registers.
inline constexpr int kRows = simd::kBytes == 64 ? 8 : 4;
inline constexpr int kVectors = 3;
// Tiles are padded with zeros to a multiple of this width.
inline constexpr Index kPadding = std::max(kRows, simd::kLanes);
// Wider tiles repay the packing of PackedGram.
inline constexpr Index kWidestUnpacked = 128;

// Rows whose vectors need not be adjacent.
template <class T>
struct Tile {
  static constexpr int kLanes = simd::kLanesOf<T>;

  const T* data;
  Index rows;
  Index row_stride;
  Index vector_stride;

  const T* column(Index j) const { return data + j / kLanes * vector_stride + j % kLanes; }
};

// sums[(0, kRows), (0, Vectors * lanes)] += the products of the columns from i and from j on.
template <int Vectors, class T>
FASTSKETCH_INLINE void add_patch(Tile<T> tile, Index i, Index j, double* sums, Index sums_stride,
                                 Lookahead& next) {
  constexpr int kLanes = Tile<T>::kLanes;
  const T* left = tile.column(i);
  const T* right = tile.column(j);
  simd::Vector<T> patch[kRows][Vectors] = {};
  const auto add_row = [&] {
    simd::Vector<T> factors[Vectors];
    for (int v = 0; v < Vectors; ++v) factors[v] = simd::load(right + v * tile.vector_stride);
    for (int r = 0; r < kRows; ++r) {
      const auto value = simd::broadcast(left[r / kLanes * tile.vector_stride + r % kLanes]);
      for (int v = 0; v < Vectors; ++v) {
        patch[r][v] = simd::multiply_add(value, factors[v], patch[r][v]);
      }
    }
    left += tile.row_stride;
    right += tile.row_stride;
  };
  Lookahead own = next;
  Index rows = tile.rows;
  for (; rows >= 4; rows -= 4) {
    own.fetch((kRows == 8 ? Vectors : 1) * simd::kLineBytes);
    for (int step = 0; step < 4; ++step) add_row();
  }
  for (; rows > 0; --rows) add_row();
  next = own;
#pragma GCC unroll 24
  for (int at = 0; at < kRows * Vectors; ++at) {
    T values[kLanes];
    simd::store(values, patch[at / Vectors][at % Vectors]);
    double* const to = sums + at / Vectors * sums_stride + at % Vectors * kLanes;
    for (int lane = 0; lane < kLanes; lane += simd::kLanes) {
      simd::store(to + lane, simd::load(to + lane) + simd::load_doubles(values + lane));
    }
  }
}

template <class T>
FASTSKETCH_INLINE void add_patch(int vectors, Tile<T> tile, Index i, Index j, double* sums,
                                 Index sums_stride, Lookahead& next) {
  if (vectors == 3) add_patch<3>(tile, i, j, sums, sums_stride, next);
  if (vectors == 2) add_patch<2>(tile, i, j, sums, sums_stride, next);
  if (vectors == 1) add_patch<1>(tile, i, j, sums, sums_stride, next);
}

// Adds tile' * tile to the upper triangle of the row-major `sums`; below it, anything may land.
inline void add_upper(const double* data, Index rows, Index width, double* sums, Lookahead next) {
  const Tile<double> tile{data, rows, width, simd::kLanes};
  for (Index i = 0; i < width; i += kRows) {
    for (Index j = i / simd::kLanes * simd::kLanes; j < width;) {
      const Index left = (width - j) / simd::kLanes;
      // Two patches of two vectors keep the multipliers busier than three and one.
      const int vectors = left == 4 ? 2 : std::min<Index>(left, kVectors);
      add_patch(vectors, tile, i, j, sums + i * width + j, width, next);
      j += vectors * simd::kLanes;
    }
  }
}

// The same for a column-major tile, whose `rows` are a whole number of vectors. It spares a few
// columns their transposition, which would cost more than their products.
inline void add_upper_by_columns(const double* tile, Index rows, Index stride, Index width,
                                 double* sums) {
  constexpr int kColumns = 2;
  constexpr int kTogether = 4;
  for (Index i = 0; i < width; i += kTogether) {
    for (Index j = i; j < width; j += kColumns) {
      simd::Doubles patch[kTogether][kColumns] = {};
      for (Index row = 0; row < rows; row += simd::kLanes) {
        simd::Doubles right[kColumns];
        for (int c = 0; c < kColumns; ++c) right[c] = simd::load(tile + (j + c) * stride + row);
        for (int r = 0; r < kTogether; ++r) {
          const simd::Doubles left = simd::load(tile + (i + r) * stride + row);
          for (int c = 0; c < kColumns; ++c) {
            patch[r][c] = simd::multiply_add(left, right[c], patch[r][c]);
          }
        }
      }
      for (int r = 0; r < kTogether; ++r) {
        for (int c = 0; c < kColumns; ++c) sums[(i + r) * width + j + c] += simd::sum(patch[r][c]);
      }
    }
  }
}

}  // namespace fastsketch::syrk
