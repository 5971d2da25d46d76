// Vectors as wide as the instruction set of this build.
#pragma once

#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#if defined(__SSE2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#include "fastsketch/index.hpp"

#define FASTSKETCH_INLINE inline __attribute__((always_inline))

namespace fastsketch::simd {

// Setting the width by hand tests the logic of wide vectors on a processor that lacks them.
#if defined(FASTSKETCH_VECTOR_BYTES)
inline constexpr int kBytes = FASTSKETCH_VECTOR_BYTES;
#elif defined(__AVX512F__)
inline constexpr int kBytes = 64;
#elif defined(__AVX2__)
inline constexpr int kBytes = 32;
#else
inline constexpr int kBytes = 16;
#endif

template <class T, int N>
struct VectorOf {
  typedef T type __attribute__((vector_size(N * sizeof(T))));
  typedef T unaligned __attribute__((vector_size(N * sizeof(T)), aligned(alignof(T)), may_alias));
};

template <class T>
inline constexpr int kLanesOf = kBytes / sizeof(T);
template <class T, int N = kLanesOf<T>>
using Vector = typename VectorOf<T, N>::type;

inline constexpr int kLanes = kLanesOf<double>;
using Doubles = Vector<double>;

template <class T>
FASTSKETCH_INLINE Vector<T> load(const T* from) {
  return *reinterpret_cast<const typename VectorOf<T, kLanesOf<T>>::unaligned*>(from);
}

template <class T>
FASTSKETCH_INLINE void store(T* to, Vector<T> value) {
  *reinterpret_cast<typename VectorOf<T, kLanesOf<T>>::unaligned*>(to) = value;
}

template <class T>
FASTSKETCH_INLINE Vector<T> broadcast(T value) {
  return value - Vector<T>{};
}

FASTSKETCH_INLINE Doubles load_doubles(const double* from) { return load(from); }

template <class T>
FASTSKETCH_INLINE Doubles load_doubles(const T* from) {
#if defined(__AVX2__) && !defined(FASTSKETCH_VECTOR_BYTES)
  if constexpr (sizeof(T) == 1) {
    std::int64_t bytes = 0;
    std::memcpy(&bytes, from, kLanes);
#if defined(__AVX512F__)
    const __m128i packed = _mm_cvtsi64_si128(bytes);
    return _mm512_cvtepi32_pd(std::is_signed_v<T> ? _mm256_cvtepi8_epi32(packed)
                                                  : _mm256_cvtepu8_epi32(packed));
#else
    const __m128i packed = _mm_cvtsi32_si128(static_cast<std::int32_t>(bytes));
    return _mm256_cvtepi32_pd(std::is_signed_v<T> ? _mm_cvtepi8_epi32(packed)
                                                  : _mm_cvtepu8_epi32(packed));
#endif
  }
#endif
  // Lane by lane is the form that GCC turns into one conversion.
  return [&]<int... Lane>(std::integer_sequence<int, Lane...>) {
    return Doubles{static_cast<double>(from[Lane])...};
  }(std::make_integer_sequence<int, kLanes>());
}

// a * b + c, rounded once where the instruction set can.
template <class V>
FASTSKETCH_INLINE V multiply_add(V a, V b, V c) {
#if defined(__FMA__)
  constexpr bool kDouble = sizeof(a[0]) == 8;
  if constexpr (sizeof(V) == 32 && kDouble) return _mm256_fmadd_pd(a, b, c);
  if constexpr (sizeof(V) == 32 && !kDouble) return _mm256_fmadd_ps(a, b, c);
#if defined(__AVX512F__)
  if constexpr (sizeof(V) == 64 && kDouble) return _mm512_fmadd_pd(a, b, c);
  if constexpr (sizeof(V) == 64 && !kDouble) return _mm512_fmadd_ps(a, b, c);
#endif
#elif defined(__aarch64__)
  if constexpr (sizeof(V) == 16 && sizeof(a[0]) == 8) {
    return (V)vfmaq_f64((float64x2_t)c, (float64x2_t)a, (float64x2_t)b);
  }
  if constexpr (sizeof(V) == 16 && sizeof(a[0]) == 4) {
    return (V)vfmaq_f32((float32x4_t)c, (float32x4_t)a, (float32x4_t)b);
  }
#endif
  return a * b + c;
}

#if defined(__FMA__)
inline constexpr bool kFused = kBytes == 32 || kBytes == 64;
#elif defined(__aarch64__)
inline constexpr bool kFused = kBytes == 16;
#else
inline constexpr bool kFused = false;
#endif

FASTSKETCH_INLINE double sum(Doubles value) {
  double lanes[kLanes];
  store(lanes, value);
  for (int half = kLanes / 2; half > 0; half /= 2) {
    for (int lane = 0; lane < half; ++lane) lanes[lane] += lanes[lane + half];
  }
  return lanes[0];
}

// Lane i of the result is lane i ^ Distance of `value`.
template <int Distance, class V>
FASTSKETCH_INLINE V exchange(V value) {
  return [&]<int... Lane>(std::integer_sequence<int, Lane...>) {
#if defined(__clang__)
    return __builtin_shufflevector(value, value, (Lane ^ Distance)...);
#else
    return __builtin_shuffle(value, decltype(value < value){(Lane ^ Distance)...});
#endif
  }(std::make_integer_sequence<int, sizeof(V) / sizeof(value[0])>());
}

inline constexpr Index kLineBytes = 64;

// Asks for the line at `bytes` past `base`, which need not lie inside any array.
FASTSKETCH_INLINE void prefetch(const void* base, Index bytes = 0) {
  __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(base) + bytes));
}

// The same for a line that is used once, and should not push others out of the outer caches.
FASTSKETCH_INLINE void prefetch_once(const void* base, Index bytes) {
  const auto address = reinterpret_cast<std::uintptr_t>(base) + bytes;
  __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 0);
}

// to[0, size) += factor * from[0, size)
template <class T>
FASTSKETCH_INLINE void add_scaled(double* to, double factor, const T* from, Index size) {
  const Doubles factors = broadcast(factor);
  Index j = 0;
  for (; j + kLanes <= size; j += kLanes) {
    store(to + j, multiply_add(factors, load_doubles(from + j), load(to + j)));
  }
  for (; j < size; ++j) to[j] += factor * from[j];
}

}  // namespace fastsketch::simd
