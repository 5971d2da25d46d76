// Products of a dense tile of rows with several vectors at once.
#pragma once

#include "buffer.hpp"
#include "parts.hpp"

namespace fastsketch {

class TileProducts {
 public:
  static constexpr Index kMostRows = 48;

  // `vectors` holds `count` of them in a row, each `width` long.
  TileProducts(const double* vectors, Index count, Index width)
      : count_(count),
        width_(width),
        padded_count_(round_up(count, std::max(kPatchRows, simd::kLanes))),
        padded_width_(round_up(width, simd::kLanes)),
        transposed_(Buffer<double>::zeros(width * padded_count_)),
        tile_(Buffer<double>::zeros(kMostRows * padded_width_)),
        images_(kMostRows * padded_count_),
        sums_(Buffer<double>::zeros(padded_count_ * padded_width_)) {
    for (Index v = 0; v < count; ++v) {
      for (Index j = 0; j < width; ++j) transposed_[j * padded_count_ + v] = vectors[v * width + j];
    }
  }

  // Takes up to kMostRows rows, and finds their images. `next` is fetched from here on.
  void load(const Block& block, Range rows, Lookahead next) {
    rows_ = rows.size();
    next_ = next;
    load_tile(block, rows, nullptr, tile_.data(), padded_width_, 1);
    images_.clear();
    add_product({tile_.data(), padded_width_, 1}, round_up(rows_, kPatchRows), width_,
                transposed_.data(), padded_count_, images_.data());
  }

  const double* row(Index i) const { return &tile_[i * padded_width_]; }
  // Row i times each vector. The caller may change them before `add_transposed`.
  double* images(Index i) const { return &images_[i * padded_count_]; }

  // Adds images' * tile to the sums.
  void add_transposed() {
    add_product({images_.data(), 1, padded_count_}, round_up(count_, kPatchRows), rows_,
                tile_.data(), padded_width_, sums_.data());
  }

  // Moves the sums to `out`, which has the shape of the vectors.
  void move_sums_to(double* out) {
    for (Index v = 0; v < count_; ++v) {
      simd::add_scaled(out + v * width_, 1.0, &sums_[v * padded_width_], width_);
    }
    sums_.clear();
  }

 private:
  static constexpr int kPatchRows = 4;

  struct Strided {
    const double* data;
    Index row_stride;
    Index column_stride;
  };

  // out += left * right. The last two are row-major, and `width` is a whole number of vectors.
  void add_product(Strided left, Index rows, Index depth, const double* right, Index width,
                   double* out) {
    for (Index j = 0; j < width;) {
      const Index remaining = (width - j) / simd::kLanes;
      const int vectors = remaining == 4 ? 2 : std::min<Index>(remaining, 3);
      for (Index i = 0; i < rows; i += kPatchRows) {
        const Strided some{left.data + i * left.row_stride, left.row_stride, left.column_stride};
        double* const to = out + i * width + j;
        if (vectors == 3) add_patch<3>(some, depth, right + j, width, to);
        if (vectors == 2) add_patch<2>(some, depth, right + j, width, to);
        if (vectors == 1) add_patch<1>(some, depth, right + j, width, to);
      }
      j += vectors * simd::kLanes;
    }
  }

  template <int Vectors>
  void add_patch(Strided left, Index depth, const double* right, Index width, double* out) {
    simd::Doubles patch[kPatchRows][Vectors];
    for (int r = 0; r < kPatchRows; ++r) {
      for (int v = 0; v < Vectors; ++v)
        patch[r][v] = simd::load(out + r * width + v * simd::kLanes);
    }
    const auto add = [&] {
      simd::Doubles factors[Vectors];
      for (int v = 0; v < Vectors; ++v) factors[v] = simd::load(right + v * simd::kLanes);
      for (int r = 0; r < kPatchRows; ++r) {
        const simd::Doubles value = simd::broadcast(left.data[r * left.row_stride]);
        for (int v = 0; v < Vectors; ++v) {
          patch[r][v] = simd::multiply_add(value, factors[v], patch[r][v]);
        }
      }
      left.data += left.column_stride;
      right += width;
    };
    Lookahead next = next_;
    for (; depth >= 4; depth -= 4) {
      next.fetch(simd::kLineBytes);
      for (int step = 0; step < 4; ++step) add();
    }
    for (; depth > 0; --depth) add();
    next_ = next;
    for (int r = 0; r < kPatchRows; ++r) {
      for (int v = 0; v < Vectors; ++v)
        simd::store(out + r * width + v * simd::kLanes, patch[r][v]);
    }
  }

  Index count_;
  Index width_;
  Index padded_count_;
  Index padded_width_;
  Buffer<double> transposed_;
  Buffer<double> tile_;
  Buffer<double> images_;
  Buffer<double> sums_;
  Index rows_ = 0;
  Lookahead next_;
};

}  // namespace fastsketch
