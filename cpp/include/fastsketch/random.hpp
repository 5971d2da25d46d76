// Counter-based randomness: a draw is a pure function of a key and a position.
#pragma once

#include <cstdint>

namespace fastsketch {

inline constexpr std::uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;

// A bijection in which each input bit reaches each output bit (Stafford's variant 13).
constexpr std::uint64_t mix_bits(std::uint64_t x) {
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

// Names one sequence of draws. Keys that differ in any argument are independent; `stream` tells
// apart the uses that one computation makes of a seed.
struct Key {
  constexpr Key(std::uint64_t seed, std::uint64_t shard = 0, std::uint64_t stream = 0)
      : inner(absorb(absorb(absorb(1, seed), shard), stream)),
        outer(absorb(absorb(absorb(2, stream), shard), seed)) {}

  // 64 uniform bits. The key enters twice, so no sequence is a shifted copy of another.
  constexpr std::uint64_t bits(std::uint64_t position) const {
    return mix_bits(mix_bits(position * kGoldenRatio + inner) ^ outer);
  }

  std::uint64_t inner;
  std::uint64_t outer;

 private:
  static constexpr std::uint64_t absorb(std::uint64_t state, std::uint64_t word) {
    return mix_bits(mix_bits(state + kGoldenRatio) ^ word);
  }
};

// Uniform on [0, count), from the high half of `bits`.
constexpr std::uint32_t bucket_of(std::uint64_t bits, std::uint32_t count) {
  return static_cast<std::uint32_t>(((bits >> 32) * count) >> 32);
}

// +1 or -1, from the lowest bit.
constexpr double sign_of(std::uint64_t bits) { return 1 - 2 * static_cast<int>(bits & 1); }

// Uniform on the open interval (0, 1).
constexpr double unit_of(std::uint64_t bits) {
  return (static_cast<double>(static_cast<std::int64_t>(bits >> 12)) + 0.5) * 0x1p-52;
}

}  // namespace fastsketch
