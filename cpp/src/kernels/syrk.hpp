// The Gram matrix of a tile.
#pragma once

#include "parts.hpp"

namespace fastsketch::syrk {

inline constexpr int kRows = 4;
// Tiles are padded with zeros to a multiple of this width.
inline constexpr Index kPadding = std::max(kRows, simd::kLanes);
// Wider tiles repay the packing of PackedGram.
inline constexpr Index kWidestUnpacked = 128;

// sums[i + (0, 4), j + (0, Vectors * lanes)] += the products of those columns of the tile.
template <int Vectors>
FASTSKETCH_INLINE void add_patch(const double* tile, Index rows, Index width, Index i, Index j,
                                 double* sums, Lookahead& next) {
  simd::Doubles patch[kRows][Vectors] = {};
  const auto add_row = [&](const double* row) {
    simd::Doubles right[Vectors];
    for (int v = 0; v < Vectors; ++v) right[v] = simd::load(row + j + v * simd::kLanes);
    for (int r = 0; r < kRows; ++r) {
      const simd::Doubles left = simd::broadcast(row[i + r]);
      for (int v = 0; v < Vectors; ++v)
        patch[r][v] = simd::multiply_add(left, right[v], patch[r][v]);
    }
  };
  Index row = 0;
  for (; row + 4 <= rows; row += 4) {
    next.fetch(simd::kLineBytes);
    for (int step = 0; step < 4; ++step) add_row(tile + (row + step) * width);
  }
  for (; row < rows; ++row) add_row(tile + row * width);
  for (int r = 0; r < kRows; ++r) {
    for (int v = 0; v < Vectors; ++v) {
      double* const to = sums + (i + r) * width + j + v * simd::kLanes;
      simd::store(to, simd::load(to) + patch[r][v]);
    }
  }
}

// Adds tile' * tile to the upper triangle of the row-major `sums`; below it, anything may land.
inline void add_upper(const double* tile, Index rows, Index width, double* sums, Lookahead next) {
  for (Index i = 0; i < width; i += kRows) {
    for (Index j = i / simd::kLanes * simd::kLanes; j < width;) {
      const Index left = (width - j) / simd::kLanes;
      // Two patches of two vectors keep the multipliers busier than three and one.
      const int vectors = left == 4 ? 2 : std::min<Index>(left, 3);
      if (vectors == 3) add_patch<3>(tile, rows, width, i, j, sums, next);
      if (vectors == 2) add_patch<2>(tile, rows, width, i, j, sums, next);
      if (vectors == 1) add_patch<1>(tile, rows, width, i, j, sums, next);
      j += vectors * simd::kLanes;
    }
  }
}

// The same for a column-major tile, whose `rows` are a whole number of vectors. It spares a few
// columns their transposition, which would cost more than their products.
inline void add_upper_by_columns(const double* tile, Index rows, Index stride, Index width,
                                 double* sums) {
  constexpr int kColumns = 2;
  for (Index i = 0; i < width; i += kRows) {
    for (Index j = i; j < width; j += kColumns) {
      simd::Doubles patch[kRows][kColumns] = {};
      for (Index row = 0; row < rows; row += simd::kLanes) {
        simd::Doubles right[kColumns];
        for (int c = 0; c < kColumns; ++c) right[c] = simd::load(tile + (j + c) * stride + row);
        for (int r = 0; r < kRows; ++r) {
          const simd::Doubles left = simd::load(tile + (i + r) * stride + row);
          for (int c = 0; c < kColumns; ++c) {
            patch[r][c] = simd::multiply_add(left, right[c], patch[r][c]);
          }
        }
      }
      for (int r = 0; r < kRows; ++r) {
        for (int c = 0; c < kColumns; ++c) sums[(i + r) * width + j + c] += simd::sum(patch[r][c]);
      }
    }
  }
}

}  // namespace fastsketch::syrk
