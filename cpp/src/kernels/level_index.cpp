#include "fastsketch/level_index.hpp"

#include <bit>
#include <numeric>
#include <stdexcept>

#include "fastsketch/random.hpp"
#include "parts.hpp"
#include "uneven_tasks.hpp"

namespace fastsketch {
namespace {

constexpr Index kStepRows = 4096;
// So many slots by value are allowed, however few the levels.
constexpr Index kFreeSlots = 1 << 21;
constexpr Index kSlotsPerLevel = 4;
// Far enough ahead for a slot to arrive from memory.
constexpr Index kAhead = 24;

}  // namespace

Index LevelIndex::hashed_slot(std::uint64_t key) const {
  const std::uint64_t mask = slots_.size() - 1;
  std::uint64_t slot = mix_bits(key) & mask;
  while (slots_[slot] != kNoLevel && keys_[slots_[slot]] != key) slot = (slot + 1) & mask;
  return slot;
}

void LevelIndex::rebuild(bool by_value, std::uint64_t base, Index slots) {
  by_value_ = by_value;
  base_ = base;
  slots_ = {};
  slots_.assign(slots, kNoLevel);
  for (Code code = 0; code < size(); ++code) {
    slots_[by_value ? keys_[code] - base : hashed_slot(keys_[code])] = code;
  }
}

// Afterwards each of these keys has a slot, even if all of them are new.
void LevelIndex::make_room(const std::uint64_t* keys, Index rows) {
  const Index most = size() + rows;
  if (most > INT32_MAX) throw std::length_error("a factor may have at most 2^31 levels");
  std::int64_t lowest = lowest_, highest = highest_;
  for (Index i = 0; i < rows; ++i) {
    lowest = std::min(lowest, static_cast<std::int64_t>(keys[i]));
    highest = std::max(highest, static_cast<std::int64_t>(keys[i]));
  }
  lowest_ = lowest;
  highest_ = highest;
  const std::uint64_t low = lowest, span = static_cast<std::uint64_t>(highest) - low;
  const std::uint64_t slots = slots_.size();
  const bool fits =
      by_value_ ? span < slots && low - base_ < slots - span : 2 * most <= Index(slots);
  if (fits) return;
  if (span < static_cast<std::uint64_t>(std::max(kFreeSlots, kSlotsPerLevel * most))) {
    // The range may go on growing at either end.
    rebuild(true, low - span / 2, 2 * span + 2);
  } else {
    rebuild(false, 0,
            std::bit_ceil(static_cast<std::uint64_t>(std::max<Index>(3 * most, 1 << 16))));
  }
}

void LevelIndex::add(const std::uint64_t* keys, const double* weights, Index rows, Code* codes,
                     std::vector<Index>& firsts) {
  for_each_step({0, rows}, kStepRows, [&](Range step) {
    make_room(keys + step.begin, step.size());
    const auto code_rows = [&](auto slot_of) {
      for (Index i = step.begin; i < step.end; ++i) {
        if (weights && weights[i] == 0) {
          codes[i] = kNoLevel;
          continue;
        }
        Code& code = slot_of(i);
        if (code == kNoLevel) {
          code = static_cast<Code>(size());
          keys_.push_back(keys[i]);
          firsts.push_back(i);
        }
        codes[i] = code;
      }
    };
    Code* const slots = slots_.data();
    const std::uint64_t base = base_, mask = slots_.size() - 1;
    if (by_value_) return code_rows([=](Index i) -> Code& { return slots[keys[i] - base]; });
    code_rows([&](Index i) -> Code& {
      if (i + kAhead < rows) simd::prefetch(slots + (mix_bits(keys[i + kAhead]) & mask));
      return slots[hashed_slot(keys[i])];
    });
  });
}

void LevelIndex::find(const std::uint64_t* keys, Index rows, Code* codes) const {
  const Code* const slots = slots_.data();
  const std::uint64_t count = slots_.size(), base = base_;
  if (by_value_) {
    for (Index i = 0; i < rows; ++i) {
      codes[i] = keys[i] - base < count ? slots[keys[i] - base] : kNoLevel;
    }
    return;
  }
  for (Index i = 0; i < rows; ++i) {
    if (i + kAhead < rows) simd::prefetch(slots + (mix_bits(keys[i + kAhead]) & (count - 1)));
    codes[i] = slots[hashed_slot(keys[i])];
  }
}

std::vector<std::vector<Index>> add_levels(const std::vector<LevelIndex*>& indexes,
                                           const KeyColumns& keys, const double* weights,
                                           Index rows, Code* codes, const Workers& workers) {
  std::vector<std::vector<Index>> firsts(indexes.size());
  run_uneven(workers.for_cost(4.0 * rows), std::ssize(indexes), [&](Index f) {
    indexes[f]->add(keys[f], weights, rows, codes + f * rows, firsts[f]);
  });
  return firsts;
}

Index find_levels(const std::vector<LevelIndex*>& indexes, const KeyColumns& keys, Index rows,
                  Code* codes, const Workers& workers) {
  const Index factors = std::ssize(indexes);
  const Workers team = workers.for_cost(1.0 * rows * factors);
  std::vector<Index> unknown(team.count());
  run_in_pieces(team, rows, 8 * kStepRows, [&](Range piece, int worker) {
    Code signs = 0;
    for (Index f = 0; f < factors; ++f) {
      Code* const found = codes + f * rows + piece.begin;
      indexes[f]->find(keys[f] + piece.begin, piece.size(), found);
      for (Index i = 0; i < piece.size(); ++i) signs |= found[i];
    }
    if (signs >= 0) return;
    Index count = 0;
    for (Index i = piece.begin; i < piece.end; ++i) {
      Code sign = 0;
      for (Index f = 0; f < factors; ++f) sign |= codes[f * rows + i];
      if (sign >= 0) continue;
      for (Index f = 0; f < factors; ++f) codes[f * rows + i] = kNoLevel;
      ++count;
    }
    unknown[worker] += count;
  });
  return std::accumulate(unknown.begin(), unknown.end(), Index{0});
}

}  // namespace fastsketch
