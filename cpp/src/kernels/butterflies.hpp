// The serial Walsh-Hadamard transform: up to three stages per trip through memory, depth first so
// that each trip stays in the smallest cache that holds it.
#pragma once

#include <algorithm>
#include <bit>

#include "parts.hpp"
#include "simd.hpp"

namespace fastsketch::butterflies {

inline constexpr int kStagesPerTrip = 3;
inline constexpr Index kLeafBytes = 16 << 10;

inline int stages_of(Index length) { return std::countr_zero(static_cast<std::uint64_t>(length)); }

// A vector of -1 that the compiler cannot see through. Subtracting by a fused multiply-add gives
// the same bits, and puts the multipliers to work beside the adders.
template <class T>
FASTSKETCH_INLINE simd::Vector<T> minus_one() {
  static const volatile T value = -1;
  return simd::broadcast<T>(value);
}

template <int Radix, class V>
FASTSKETCH_INLINE void across(V (&x)[Radix], [[maybe_unused]] V negative) {
#pragma GCC unroll 4
  for (int half = 1; half < Radix; half *= 2) {
#pragma GCC unroll 16
    for (int i = 0; i < Radix; ++i) {
      if (i & half) continue;
      const V total = x[i] + x[i + half];
      if constexpr (simd::kFused && !std::is_floating_point_v<V>) {
        x[i + half] = simd::multiply_add(x[i + half], negative, x[i]);
      } else {
        x[i + half] = x[i] - x[i + half];
      }
      x[i] = total;
    }
  }
}

// The stages between the lanes of one vector.
template <class T, int Distance = 1>
FASTSKETCH_INLINE simd::Vector<T> within(simd::Vector<T> x) {
  if constexpr (Distance < simd::kLanesOf<T>) {
    constexpr auto signs = []<int... Lane>(std::integer_sequence<int, Lane...>) {
      return simd::Vector<T>{(Lane & Distance ? T{-1} : T{1})...};
    }(std::make_integer_sequence<int, simd::kLanesOf<T>>());
    return within<T, 2 * Distance>(simd::multiply_add(x, signs, simd::exchange<Distance>(x)));
  }
  return x;
}

// Butterflies of in[j + r * stride] over r < Radix, for each j in `span`.
template <int Radix, class T>
FASTSKETCH_INLINE void trip(const T* in, T* out, Index stride, Range span) {
  constexpr int kLanes = simd::kLanesOf<T>;
  const auto one_by_one = [&](Index begin, Index end) {
    for (Index j = begin; j < end; ++j) {
      T x[Radix];
      for (int r = 0; r < Radix; ++r) x[r] = in[j + r * stride];
      across(x, T{-1});
      for (int r = 0; r < Radix; ++r) out[j + r * stride] = x[r];
    }
  };
  Index j = span.begin;
  if (span.size() >= 64 * kLanes) {
    j += (-reinterpret_cast<std::uintptr_t>(out + j) % simd::kBytes) / sizeof(T);
    one_by_one(span.begin, j);
  }
  const auto negative = minus_one<T>();
  const Index tail = span.end - (span.end - j) % kLanes;
  for (; j < tail; j += kLanes) {
    simd::Vector<T> x[Radix];
    for (int r = 0; r < Radix; ++r) x[r] = simd::load(in + j + r * stride);
    across(x, negative);
    for (int r = 0; r < Radix; ++r) simd::store(out + j + r * stride, x[r]);
  }
  one_by_one(tail, span.end);
}

// `stages` stages, the first at distance `stride`, on `span` of each of the groups in `size`.
template <class T>
void trips(const T* in, T* out, Index size, Index stride, int stages, Range span) {
  const auto each_group = [&]<int Radix>() {
    for (Index at = 0; at < size; at += Radix * stride)
      trip<Radix>(in + at, out + at, stride, span);
  };
  if (stages == 3) each_group.template operator()<8>();
  if (stages == 2) each_group.template operator()<4>();
  if (stages == 1) each_group.template operator()<2>();
}

// The transforms of each run of 8 vectors.
template <class T>
void first_trip(const T* in, T* out, Index size) {
  constexpr int kLanes = simd::kLanesOf<T>;
  const auto negative = minus_one<T>();
  for (Index at = 0; at < size; at += 8 * kLanes) {
    simd::Vector<T> x[8];
    for (int r = 0; r < 8; ++r) x[r] = within<T>(simd::load(in + at + r * kLanes));
    across(x, negative);
    for (int r = 0; r < 8; ++r) simd::store(out + at + r * kLanes, x[r]);
  }
}

// A transform that fits the first-level cache, or has few stages.
template <class T>
void leaf(const T* in, T* out, Index length, Index inner, T scale) {
  constexpr Index kRun = 8 * simd::kLanesOf<T>;
  const Index size = length * inner;
  // Between the first trip and the last, the data rest where vectors are aligned.
  alignas(simd::kLineBytes) T aligned[kLeafBytes / sizeof(T)];
  const bool misaligned = reinterpret_cast<std::uintptr_t>(out) % simd::kBytes != 0;
  T* const between = misaligned && size <= Index{std::size(aligned)} ? aligned : out;

  Index stride = inner;
  if (inner == 1 && length >= kRun) {
    T* const to = length == kRun ? out : between;
    first_trip(in, to, size);
    in = to;
    stride = kRun;
  }
  for (int left = stages_of(size / stride); left > 0;) {
    const int stages = left == 4 ? 2 : std::min(left, kStagesPerTrip);
    left -= stages;
    T* const to = left == 0 ? out : between;
    trips(in, to, size, stride, stages, {0, stride});
    in = to;
    stride <<= stages;
  }
  if (in != out || scale != 1) {
    for (Index j = 0; j < size; ++j) out[j] = scale * in[j];
  }
}

// out = scale * H in, along the first axis of a contiguous length x inner array.
template <class T>
void transform(const T* in, T* out, Index length, Index inner, T scale) {
  const Index size = length * inner;
  if (size * Index{sizeof(T)} <= kLeafBytes || length <= 1 << kStagesPerTrip) {
    leaf(in, out, length, inner, scale);
    return;
  }
  const Index stride = size >> kStagesPerTrip;
  for (Index at = 0; at < size; at += stride) {
    transform(in + at, out + at, length >> kStagesPerTrip, inner, scale);
  }
  trips(out, out, size, stride, kStagesPerTrip, {0, stride});
}

}  // namespace fastsketch::butterflies
