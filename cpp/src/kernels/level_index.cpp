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
// With so many rows for each new level, the next rows will probably have none.
constexpr Index kSettledRows = 24;
constexpr Index kFindRows = 8 * kStepRows;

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

template <class Slot>
Index LevelIndex::add_while_room(const std::uint64_t* keys, const double* weights, Index begin,
                                 Index end, Code* codes, std::vector<Index>& firsts, Slot slot_of) {
  for (Index i = begin; i < end; ++i) {
    if (weights && weights[i] == 0) {
      codes[i] = kNoLevel;
      continue;
    }
    Code* const slot = slot_of(i);
    if (!slot) return i;
    if (*slot == kNoLevel) {
      *slot = static_cast<Code>(size());
      keys_.push_back(keys[i]);
      firsts.push_back(Index{i});
      lowest_ = std::min(lowest_, static_cast<std::int64_t>(keys[i]));
      highest_ = std::max(highest_, static_cast<std::int64_t>(keys[i]));
    }
    codes[i] = *slot;
  }
  return end;
}

void LevelIndex::add(const std::uint64_t* keys, const double* weights, Index rows, Code* codes,
                     std::vector<Index>& firsts) {
  const Index before = size();
  for_each_step({0, rows}, kStepRows, [&](Range step) {
    if (size() + step.size() > INT32_MAX) {
      throw std::length_error("a factor may have at most 2^31 levels");
    }
    // Slots by value are tried as they are, which saves finding the range of the keys.
    bool needs_room = !by_value_;
    for (Index next = step.begin; next < step.end; needs_room = true) {
      if (needs_room) make_room(keys + next, step.end - next);
      Code* const slots = slots_.data();
      const std::uint64_t base = base_, count = slots_.size();
      const auto by_value = [=](Index i) {
        return keys[i] - base < count ? slots + (keys[i] - base) : nullptr;
      };
      const auto hashed = [&](Index i) {
        if (i + kAhead < rows) simd::prefetch(slots + (mix_bits(keys[i + kAhead]) & (count - 1)));
        return slots + hashed_slot(keys[i]);
      };
      next = by_value_ ? add_while_room(keys, weights, next, step.end, codes, firsts, by_value)
                       : add_while_room(keys, weights, next, step.end, codes, firsts, hashed);
    }
  });
  settled_ = rows > 0 && (size() - before) * kSettledRows <= rows;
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

void run_jobs(const Jobs& jobs, const Workers& workers) {
  run_uneven(workers, std::ssize(jobs), [&](Index j) { jobs[j](); });
}

std::vector<std::vector<Index>> add_levels(const std::vector<LevelIndex*>& indexes,
                                           const KeyColumns& keys, const double* weights,
                                           Index rows, Code* codes, const Workers& workers) {
  std::vector<std::vector<Index>> firsts(indexes.size());
  // One worker must number a factor's new levels, but all can look up its old ones.
  Jobs adding, finding;
  std::vector<Index> settled;
  std::vector<std::atomic<bool>> missed(indexes.size());
  const auto add = [&](Index f) {
    indexes[f]->add(keys[f], weights, rows, codes + f * rows, firsts[f]);
  };
  for (Index f = 0; f < std::ssize(indexes); ++f) {
    if (!indexes[f]->is_settled()) {
      adding.push_back([&, f] { add(f); });
      continue;
    }
    settled.push_back(f);
    for_each_step({0, rows}, kFindRows, [&](Range piece) {
      finding.push_back([&, f, piece] {
        if (missed[f]) return;
        Code* const found = codes + f * rows + piece.begin;
        const Index count = piece.size();
        indexes[f]->find(keys[f] + piece.begin, count, found);
        Code signs = 0;
        if (const double* const own = weights ? weights + piece.begin : nullptr) {
          for (Index i = 0; i < count; ++i) {
            signs |= own[i] == 0 ? 0 : found[i];
            found[i] = own[i] == 0 ? kNoLevel : found[i];
          }
        } else {
          for (Index i = 0; i < count; ++i) signs |= found[i];
        }
        if (signs < 0) missed[f] = true;
      });
    });
  }
  const Workers team = workers.for_cost(2.0 * rows * std::ssize(indexes));
  adding.insert(adding.end(), finding.begin(), finding.end());
  run_jobs(adding, team);
  std::erase_if(settled, [&](Index f) { return !missed[f]; });
  run_uneven(team, std::ssize(settled), [&](Index s) { add(settled[s]); });
  return firsts;
}

Index find_levels(const std::vector<LevelIndex*>& indexes, const KeyColumns& keys, Index rows,
                  Code* codes, const Workers& workers) {
  const Index factors = std::ssize(indexes);
  const Workers team = workers.for_cost(1.0 * rows * factors);
  std::vector<Index> unknown(team.count());
  run_in_pieces(team, rows, kFindRows, [&](Range piece, int worker) {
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
