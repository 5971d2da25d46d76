// The serial Walsh-Hadamard transform: up to three stages per trip through memory, depth first so
// that each trip stays in the smallest cache that holds it.
#pragma once

#include <algorithm>
#include <array>
#include <bit>

#include "parts.hpp"
#include "simd.hpp"

namespace fastsketch::butterflies {

// Eight values at a power-of-two stride fill one set of the first-level cache; more would evict
// each other.
inline constexpr int kRadix = 8;
inline constexpr Index kLeafBytes = 16 << 10;

constexpr int stages_of(Index length) {
  return std::countr_zero(static_cast<std::uint64_t>(length));
}

// A vector of -1 that the compiler cannot see through. Subtracting by a fused multiply-add gives
// the same bits, and puts the multipliers to work beside the adders.
template <class T>
FASTSKETCH_INLINE simd::Vector<T> minus_one() {
  static const volatile T value = -1;
  return simd::broadcast<T>(value);
}

// The stages between Radix values. Those at a distance below FusedBelow use the multipliers.
template <int Radix, int FusedBelow = Radix, class V>
FASTSKETCH_INLINE void across(V (&x)[Radix], [[maybe_unused]] V negative) {
#pragma GCC unroll 4
  for (int half = 1; half < Radix; half *= 2) {
#pragma GCC unroll 16
    for (int i = 0; i < Radix; ++i) {
      if (i & half) continue;
      const V total = x[i] + x[i + half];
      if constexpr (simd::kFused && !std::is_floating_point_v<V>) {
        x[i + half] = half < FusedBelow ? simd::multiply_add(x[i + half], negative, x[i])
                                        : x[i] - x[i + half];
      } else {
        x[i + half] = x[i] - x[i + half];
      }
      x[i] = total;
    }
  }
}

template <class T, int Distance>
inline constexpr auto kLaneSigns = []<int... Lane>(std::integer_sequence<int, Lane...>) {
  return simd::Vector<T>{(Lane & Distance ? T{-1} : T{1})...};
}(std::make_integer_sequence<int, simd::kLanesOf<T>>());

// The stages between the lanes of one vector, from this distance down.
template <class T, int Distance>
FASTSKETCH_INLINE simd::Vector<T> within(simd::Vector<T> x) {
  if constexpr (Distance == 0) {
    return x;
  } else {
    const auto partners = simd::exchange<Distance>(x);
    return within<T, Distance / 2>(simd::multiply_add(x, kLaneSigns<T, Distance>, partners));
  }
}

// The transform of one vector in memory.
template <class T>
FASTSKETCH_INLINE simd::Vector<T> load_transformed(const T* from) {
  constexpr int kHalf = simd::kLanesOf<T> / 2;
#if defined(__AVX2__)
  if constexpr (simd::kBytes == 32) {
    // A load can fill both halves of a register for nothing, which spares the slowest shuffle.
    const auto twice = [](const T* half) {
      return (simd::Vector<T>)_mm256_broadcastsi128_si256(
          _mm_loadu_si128(reinterpret_cast<const __m128i*>(half)));
    };
    return within<T, kHalf / 2>(
        simd::multiply_add(twice(from + kHalf), kLaneSigns<T, kHalf>, twice(from)));
  }
#endif
  return within<T, kHalf>(simd::load(from));
}

// Butterflies of in[j + r * stride] over r < Radix, for each j in `span`.
template <int Radix, class T>
FASTSKETCH_INLINE void trip(const T* in, T* out, Index stride, Range span) {
  constexpr int kLanes = simd::kLanesOf<T>;
  if (span.size() < kLanes) {
    for (Index j = span.begin; j < span.end; ++j) {
      T x[Radix];
      for (int r = 0; r < Radix; ++r) x[r] = in[j + r * stride];
      across(x, T{-1});
      for (int r = 0; r < Radix; ++r) out[j + r * stride] = x[r];
    }
    return;
  }
  using Vectors = simd::Vector<T>[Radix];
  const auto negative = minus_one<T>();
  const auto compute = [&](Index j, Vectors& x) {
    for (int r = 0; r < Radix; ++r) x[r] = simd::load(in + j + r * stride);
    across(x, negative);
  };
  const auto write = [&](Index j, const Vectors& x) {
    for (int r = 0; r < Radix; ++r) simd::store(out + j + r * stride, x[r]);
  };
  // Stores are faster aligned. What is left at either end goes in a vector that overlaps its
  // neighbour: read before the others, and written after them.
  const Index misalignment = -reinterpret_cast<std::uintptr_t>(out + span.begin) % simd::kBytes;
  const Index begin = span.begin + (span.size() >= 16 * kLanes ? misalignment / sizeof(T) : 0);
  const Index end = span.end - (span.end - begin) % kLanes;
  Vectors head = {}, tail = {};
  if (begin > span.begin) compute(span.begin, head);
  if (end < span.end) compute(span.end - kLanes, tail);
  for (Index j = begin; j < end; j += kLanes) {
    Vectors x;
    compute(j, x);
    write(j, x);
  }
  if (begin > span.begin) write(span.begin, head);
  if (end < span.end) write(span.end - kLanes, tail);
}

// One trip over each group of Radix * stride values in `size`.
template <int Radix, class T>
void trips(const T* in, T* out, Index size, Index stride, Range span) {
  for (Index at = 0; at < size; at += Radix * stride) trip<Radix>(in + at, out + at, stride, span);
}

// The transforms of each run of Radix vectors. If `distant`, the input is in main memory.
template <int Radix, class T>
void first_trip(const T* in, T* out, Index size, bool distant) {
  constexpr int kLanes = simd::kLanesOf<T>;
  const auto negative = minus_one<T>();
  for (Index at = 0; at < size; at += Radix * kLanes) {
    simd::Vector<T> x[Radix];
    for (int line = 0; distant && line < Radix * simd::kBytes; line += simd::kLineBytes) {
      simd::prefetch(in + at, 4096 + line);
    }
    for (int r = 0; r < Radix; ++r) x[r] = load_transformed(in + at + r * kLanes);
    across<Radix, 1>(x, negative);
    for (int r = 0; r < Radix; ++r) simd::store(out + at + r * kLanes, x[r]);
  }
}

// The trips from Stride on, over Size aligned values in the first-level cache.
template <Index Stride, Index Size, class T>
FASTSKETCH_INLINE void later_trips(T* between, T* out) {
  // An odd stage is cheaper as part of a larger trip than as a trip of its own.
  constexpr int kOwn = stages_of(Size / Stride) % 3 == 1 ? 2 * kRadix : kRadix;
  constexpr bool kLast = kOwn * Stride == Size;
  T* const to = kLast ? out : between;
  const auto negative = minus_one<T>();
  for (Index at = 0; at < Size; at += kOwn * Stride) {
    for (Index j = at; j < at + Stride; j += simd::kLanesOf<T>) {
      simd::Vector<T> x[kOwn];
      for (int r = 0; r < kOwn; ++r) x[r] = simd::load(between + j + r * Stride);
      across(x, negative);
      for (int r = 0; r < kOwn; ++r) simd::store(to + j + r * Stride, x[r]);
    }
  }
  if constexpr (!kLast) later_trips<kOwn * Stride, Size>(between, out);
}

// A contiguous transform of 2^Stages vectors, with every stride known when it is compiled.
template <int Stages, class T>
void fixed_leaf(const T* in, T* out, bool distant) {
  constexpr Index kLanes = simd::kLanesOf<T>;
  constexpr Index kSize = kLanes << Stages;
  if constexpr (Stages <= 4) {
    first_trip<1 << Stages>(in, out, kSize, distant);
  } else {
    constexpr int kFirst = Stages % 3 == 2 ? 4 : 8;
    // Between the first trip and the last, the data rest where vectors are aligned.
    alignas(simd::kLineBytes) T between[kSize];
    first_trip<kFirst>(in, between, kSize, distant);
    later_trips<kFirst * kLanes, kSize>(between, out);
  }
}

// A transform that fits the first-level cache, or has few stages.
template <class T>
void leaf(const T* in, T* out, Index length, Index inner, T scale, bool distant) {
  const Index size = length * inner;
  if (inner == 1 && length > simd::kLanesOf<T>) {
    static constexpr auto kLeaves = []<int... Stages>(std::integer_sequence<int, Stages...>) {
      return std::array{&fixed_leaf<Stages + 1, T>...};
    }(std::make_integer_sequence<int, stages_of(kLeafBytes / simd::kBytes)>());
    kLeaves[stages_of(length / simd::kLanesOf<T>) - 1](in, out, distant);
    in = out;
  } else {
    for (Index stride = inner; stride < size; stride *= 8, in = out) {
      const Range all{0, stride};
      if (8 * stride <= size) trips<8>(in, out, size, stride, all);
      if (4 * stride == size) trips<4>(in, out, size, stride, all);
      if (2 * stride == size) trips<2>(in, out, size, stride, all);
    }
  }
  if (in != out || scale != 1) {
    for (Index j = 0; j < size; ++j) out[j] = scale * in[j];
  }
}

// out = scale * H in, along the first axis of a contiguous length x inner array.
template <class T>
void transform(const T* in, T* out, Index length, Index inner, T scale, bool distant) {
  const Index size = length * inner;
  if (size * Index{sizeof(T)} <= kLeafBytes || length <= kRadix) {
    leaf(in, out, length, inner, scale, distant);
    return;
  }
  const Index stride = size / kRadix;
  for (Index at = 0; at < size; at += stride) {
    transform(in + at, out + at, length / kRadix, inner, scale, distant);
  }
  trips<kRadix>(out, out, size, stride, {0, stride});
}

}  // namespace fastsketch::butterflies
