// The Gram matrix of wide rows, by the packed panels of Goto and van de Geijn (2008). Products are
// taken in T, and summed in double precision from one tile to the next.
#pragma once

#include "buffer.hpp"
#include "syrk.hpp"

namespace fastsketch {

template <class T>
class PackedGram {
 public:
  // The right panels of a patch then fill most of the first-level cache.
  static constexpr Index kMostRows = simd::kBytes == 64 ? 160 : 256;

  explicit PackedGram(Index width)
      : width_(width),
        panels_(round_up(width, std::max(kLeft, kLanes)) / kLanes),
        packed_(Buffer<T>::zeros(panels_ * kPanelStride)),
        sums_(Buffer<double>::zeros(number_patches([](Index, Index, int, Index) {}))) {}

  // Takes the next row, times `scales` unless that is null. At most kMostRows may wait.
  void pack(const double* __restrict values, const double* __restrict scales) {
    T* __restrict to = &packed_[rows_++ * kLanes];
    const auto copy = [&](Index first, Index count) {
      if (scales) {
        for (Index j = 0; j < count; ++j) to[j] = values[first + j] * scales[first + j];
      } else {
        for (Index j = 0; j < count; ++j) to[j] = values[first + j];
      }
    };
    const Index whole = width_ / kLanes * kLanes;
    for (Index first = 0; first < whole; first += kLanes, to += kPanelStride) copy(first, kLanes);
    copy(whole, width_ - whole);
  }

  bool is_full() const { return rows_ == kMostRows; }

  // Adds the products of the waiting rows, and meanwhile fetches `next`.
  void multiply(Lookahead next) {
    const syrk::Tile<T> tile{packed_.data(), rows_, kLanes, kPanelStride};
    number_patches([&](Index i, Index j, int vectors, Index start) {
      double* const sums = &sums_[start];
      for (Index at = 0; at < kLeft * vectors * kLanes; at += 8) simd::prefetch(sums + at);
      syrk::add_patch(vectors, tile, i, j, sums, vectors * kLanes, next);
    });
    rows_ = 0;
  }

  // Calls visit(i, j, sum) for each i <= j.
  template <class Visit>
  void for_each_sum(Visit visit) const {
    number_patches([&](Index top, Index first, int vectors, Index start) {
      const Index end = std::min(first + vectors * kLanes, width_);
      for (Index i = top; i < top + kLeft; ++i, start += vectors * kLanes) {
        for (Index j = std::max(first, i); j < end; ++j) visit(i, j, sums_[start + j - first]);
      }
    });
  }

 private:
  static constexpr int kLanes = simd::kLanesOf<T>;
  static constexpr int kLeft = syrk::kRows;
  static constexpr int kRight = syrk::kVectors * kLanes;
  // A panel is one vector wide. The padding keeps the panels out of each other's cache sets.
  static constexpr Index kPanelStride = kMostRows * kLanes + simd::kLineBytes / sizeof(T);
  // This many left columns stay in the second-level cache while the right ones go by.
  static constexpr Index kBand =
      round_up((simd::kBytes == 64 ? 400 << 10 : 200 << 10) / (kMostRows * sizeof(T)), 2 * kRight);

  // Calls visit(row, column, vectors, the start of its sums) for the patches that touch the upper
  // triangle, and returns the number of sums.
  template <class Visit>
  Index number_patches(Visit visit) const {
    Index start = 0;
    for_each_step({0, width_}, kBand, [&](Range band) {
      for_each_step({band.begin, panels_ * kLanes}, kRight, [&](Range right) {
        for (Index i = band.begin; i < std::min(band.end, right.end); i += kLeft) {
          const Index first = std::max(right.begin, i / kLanes * kLanes);
          visit(i, first, static_cast<int>((right.end - first) / kLanes), start);
          start += kLeft * (right.end - first);
        }
      });
    });
    return start;
  }

  Index width_;
  Index panels_;
  Index rows_ = 0;
  Buffer<T> packed_;
  Buffer<double> sums_;
};

}  // namespace fastsketch
