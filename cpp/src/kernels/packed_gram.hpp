// The Gram matrix of wide rows, by the packed panels of Goto and van de Geijn (2008). Products are
// taken in T, and summed in double precision from one tile to the next.
#pragma once

#include "buffer.hpp"
#include "parts.hpp"

namespace fastsketch {

template <class T>
class PackedGram {
 public:
  // A right panel of this many rows fills half of the first-level cache.
  static constexpr Index kMostRows = 256;

  explicit PackedGram(Index width)
      : width_(width),
        lefts_(ceil_div(width, kLeft)),
        rights_(ceil_div(width, kRight)),
        row_(Buffer<T>::zeros(width + kLeft + kRight + kLeftCopied)),
        left_(lefts_ * kLeftStride),
        right_(rights_ * kRightStride),
        sums_(Buffer<double>::zeros(patch_count() * kLeft * kRight)) {}

  // Takes the next row, times `scales` unless that is null. At most kMostRows may wait.
  void pack(const double* values, const double* scales) {
    T* __restrict const row = row_.data();
    if (scales) {
      for (Index j = 0; j < width_; ++j) row[j] = static_cast<T>(values[j] * scales[j]);
    } else {
      for (Index j = 0; j < width_; ++j) row[j] = static_cast<T>(values[j]);
    }
    T* const left = &left_[rows_ * kLeft];
    T* const right = &right_[rows_ * kRight];
    for (Index i = 0, count = lefts_; i < count; ++i) {
      std::memcpy(left + i * kLeftStride, row + i * kLeft, kLeftCopied * sizeof(T));
    }
    for (Index j = 0, count = rights_; j < count; ++j) {
      for (int v = 0; v < kRight; v += kLanes) {
        simd::store(right + j * kRightStride + v, simd::load(row + j * kRight + v));
      }
    }
    ++rows_;
  }

  bool is_full() const { return rows_ == kMostRows; }

  // Adds the products of the waiting rows, and meanwhile fetches `next`.
  void multiply(Lookahead next) {
    for_each_patch([&](Index i, Index j, double* sums) {
      add_patch(&left_[i * kLeftStride], &right_[j * kRightStride], sums, next);
    });
    rows_ = 0;
  }

  // Calls visit(i, j, sum) for each i <= j.
  template <class Visit>
  void for_each_sum(Visit visit) const {
    for_each_patch([&](Index left, Index right, const double* sums) {
      for (Index r = 0, i = left * kLeft; r < kLeft; ++r, ++i) {
        for (Index c = 0, j = right * kRight; c < kRight && j < width_; ++c, ++j) {
          if (i <= j) visit(i, j, sums[r * kRight + c]);
        }
      }
    });
  }

 private:
  static constexpr int kLanes = simd::kLanesOf<T>;
  static constexpr int kLeft = 6;
  static constexpr int kRight = 2 * kLanes;
  // A left row is copied as a whole number of vectors, and the next one overwrites the excess.
  static constexpr int kLeftCopied = 8;
  // The padding also keeps the panels out of each other's cache sets.
  static constexpr Index kLeftStride = kMostRows * kLeft + simd::kLineBytes / sizeof(T);
  static constexpr Index kRightStride = kMostRows * kRight + simd::kLineBytes / sizeof(T);
  // This many left panels stay in the second-level cache while the right ones go by.
  static constexpr Index kBand = (200 << 10) / (kLeftStride * sizeof(T));

  // Calls visit(left panel, right panel, number) for the patches that touch the upper triangle.
  template <class Visit>
  Index number_patches(Visit visit) const {
    Index number = 0;
    for_each_step({0, lefts_}, kBand, [&](Range band) {
      for (Index j = band.begin * kLeft / kRight; j < rights_; ++j) {
        const Index end = std::min(band.end, ceil_div((j + 1) * kRight, kLeft));
        for (Index i = band.begin; i < end; ++i) visit(i, j, number++);
      }
    });
    return number;
  }

  Index patch_count() const {
    return number_patches([](Index, Index, Index) {});
  }

  template <class Visit>
  void for_each_patch(Visit visit) const {
    number_patches([&](Index i, Index j, Index at) { visit(i, j, &sums_[at * kLeft * kRight]); });
  }

  void add_patch(const T* left, const T* right, double* sums, Lookahead& next) const {
    simd::Vector<T> patch[kLeft][2] = {};
    const auto add = [&] {
      const simd::Vector<T> factors[2] = {simd::load(right), simd::load(right + kLanes)};
      for (int r = 0; r < kLeft; ++r) {
        const simd::Vector<T> value = simd::broadcast(left[r]);
        for (int v = 0; v < 2; ++v)
          patch[r][v] = simd::multiply_add(value, factors[v], patch[r][v]);
      }
      left += kLeft;
      right += kRight;
    };
    for (Index at = 0; at < kLeft * kRight; at += 8) simd::prefetch(sums + at);
    Lookahead own = next;
    Index rows = rows_;
    for (; rows >= 8; rows -= 8) {
      own.fetch(simd::kLineBytes);
#pragma GCC unroll 8
      for (int step = 0; step < 8; ++step) add();
    }
    for (; rows > 0; --rows) add();
    next = own;
    T values[kLeft * kRight];
#pragma GCC unroll 12
    for (int v = 0; v < 2 * kLeft; ++v) simd::store(values + v * kLanes, patch[v / 2][v % 2]);
    for (int at = 0; at < kLeft * kRight; at += simd::kLanes) {
      simd::store(sums + at, simd::load(sums + at) + simd::load_doubles(values + at));
    }
  }

  Index width_;
  Index lefts_;
  Index rights_;
  Index rows_ = 0;
  Buffer<T> row_;
  Buffer<T> left_;
  Buffer<T> right_;
  Buffer<double> sums_;
};

}  // namespace fastsketch
