// Vectors of random entries. Only correctly rounded operations are used, and none is fused, so
// every instruction set gives the same bits.
#pragma once

#include <bit>
#include <cmath>

#include "fastsketch/gaussian.hpp"
#include "simd.hpp"

namespace fastsketch::draws {

using Words = simd::Vector<std::uint32_t>;
using Integers = simd::Vector<std::int32_t>;
using Floats = simd::Vector<float>;
using Pairs = simd::Vector<std::uint64_t>;

inline constexpr int kWordLanes = simd::kLanesOf<std::uint32_t>;
// A group is the four words of each of 16 counters; word w of counter c gives entry 16 w + c.
inline constexpr int kCounters = 16;
inline constexpr int kGroup = 4 * kCounters;
inline constexpr int kVectors = kCounters / kWordLanes;

// The full products of the low halves.
FASTSKETCH_INLINE Pairs multiply_low(Pairs a, Pairs b) {
#if defined(__AVX512F__)
  return (Pairs)_mm512_mul_epu32((__m512i)a, (__m512i)b);
#elif defined(__AVX2__) && !defined(FASTSKETCH_VECTOR_BYTES)
  return (Pairs)_mm256_mul_epu32((__m256i)a, (__m256i)b);
#elif defined(__SSE2__) && !defined(FASTSKETCH_VECTOR_BYTES)
  return (Pairs)_mm_mul_epu32((__m128i)a, (__m128i)b);
#else
  return (a & 0xffffffff) * (b & 0xffffffff);
#endif
}

// Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011) on N vectors of counters. Each word is the
// low half of a 64-bit lane, so that a product needs no shuffle; the high halves are ignored.
template <int N>
FASTSKETCH_INLINE void philox(Pairs (&x)[N][4], std::uint64_t key) {
  const Pairs first = simd::broadcast<std::uint64_t>(0xd2511f53);
  const Pairs second = simd::broadcast<std::uint64_t>(0xcd9e8d57);
  Pairs key0 = simd::broadcast(key);
  Pairs key1 = key0 >> 32;
#pragma GCC unroll 10
  for (int round = 0; round < 10; ++round) {
    for (int v = 0; v < N; ++v) {
      const Pairs a = multiply_low(x[v][0], first);
      const Pairs b = multiply_low(x[v][2], second);
      x[v][0] = (b >> 32) ^ (x[v][1] ^ key0);
      x[v][1] = b;
      x[v][2] = (a >> 32) ^ (x[v][3] ^ key1);
      x[v][3] = a;
    }
    key0 += 0x9e3779b9;
    key1 += 0xbb67ae85;
  }
}

// The words of group `group` of column `position`.
FASTSKETCH_INLINE void fill_words(const Key& key, std::uint64_t position, Index group,
                                  std::uint32_t* out) {
  static_assert(std::endian::native == std::endian::little);
  const Pairs even = [&]<int... Lane>(std::integer_sequence<int, Lane...>) {
    return Pairs{(2 * Lane)...};
  }(std::make_integer_sequence<int, simd::kLanes>());
  for (int v = 0; v < kVectors; ++v) {
    Pairs x[2][4];
    for (int odd = 0; odd < 2; ++odd) {
      x[odd][0] = even + static_cast<std::uint64_t>(group * kCounters + v * kWordLanes + odd);
      x[odd][1] = simd::broadcast(position);
      x[odd][2] = simd::broadcast(position >> 32);
      x[odd][3] = simd::broadcast(key.outer);
    }
    philox(x, key.inner);
    for (int w = 0; w < 4; ++w) {
      simd::store(out + w * kCounters + v * kWordLanes,
                  (Words)((x[0][w] & 0xffffffff) | (x[1][w] << 32)));
    }
  }
}

FASTSKETCH_INLINE Floats to_floats(Integers x) { return __builtin_convertvector(x, Floats); }

// +-sqrt(-2 log u) for u = (the high 31 bits + 1/2) / 2^31, with the lowest bit as its sign.
FASTSKETCH_INLINE Floats radius(Words word) {
  const Integers bits = (Integers)(to_floats((Integers)(word >> 1)) + 0.5f);
  // 2^31 u = m * 2^e with m in [sqrt(1/2), sqrt(2)), and log m = 2 atanh(s).
  const Integers exponent = (bits - 0x3f3504f3) >> 23;
  const Floats m = (Floats)(bits - (exponent << 23));
  const Floats s = (m - 1.0f) / (m + 1.0f);
  const Floats z = s * s;
  const Floats series = 4.0f + z * (4.0f / 3 + z * (4.0f / 5 + z * (4.0f / 7)));
  Floats squared = to_floats(31 - exponent) * 1.3862943611f - s * series;
  for (int lane = 0; lane < kWordLanes; ++lane) squared[lane] = std::sqrt(squared[lane]);
  return (Floats)((Words)squared ^ (word << 31));
}

// Box-Muller. The angle is uniform on half a circle, and the sign of `length` picks the half.
FASTSKETCH_INLINE void normal_pair(Floats length, Words second, Floats& x, Floats& y) {
  // Half the angle lies within pi/4, where short series reach single precision.
  const Floats t = to_floats((Integers)second | 1) * (0.78539816340f / 2147483648.0f);
  const Floats z = t * t;
  const Floats sine =
      t + t * z * (-1.0f / 6 + z * (1.0f / 120 + z * (-1.0f / 5040 + z * (1.0f / 362880))));
  const Floats cosine =
      1.0f + z * (-0.5f + z * (1.0f / 24 + z * (-1.0f / 720 + z * (1.0f / 40320))));
  const Floats twice = (length + length) * sine;
  x = length - twice * sine;
  y = twice * cosine;
}

inline constexpr Index kMostWords = 12 * kGroup;

// Turns `count` words, a whole number of groups and at most kMostWords, into entries of unit
// variance.
inline void to_entries(const std::uint32_t* __restrict words, Index count, EntryLaw law,
                       double* __restrict out) {
  if (!law.normal) {
    const auto cut = static_cast<std::int32_t>(std::round(0x1p31 / law.sparsity) - 1);
    const double size = std::sqrt(law.sparsity);
    for (Index j = 0; j < count; ++j) {
      const auto sign = 1 - 2 * static_cast<std::int32_t>(words[j] & 1);
      out[j] = size * (static_cast<std::int32_t>(words[j] >> 1) <= cut ? sign : 0);
    }
    return;
  }
  // Three short loops keep more of their steps in flight than one long loop would.
  alignas(simd::kLineBytes) float entries[kMostWords];
  const auto for_each_pair = [&](auto visit) {
    for (Index at = 0; at < count; at += kGroup) {
      for (int j = 0; j < kGroup / 2; j += kWordLanes) visit(at + j, at + j + kGroup / 2);
    }
  };
  for_each_pair([&](Index j, Index) { simd::store(entries + j, radius(simd::load(words + j))); });
  for_each_pair([&](Index first, Index second) {
    Floats x, y;
    normal_pair(simd::load(entries + first), simd::load(words + second), x, y);
    simd::store(entries + first, x);
    simd::store(entries + second, y);
  });
  for (Index j = 0; j < count; j += simd::kLanes)
    simd::store(out + j, simd::load_doubles(entries + j));
}

}  // namespace fastsketch::draws
