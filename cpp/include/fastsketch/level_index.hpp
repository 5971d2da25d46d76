// Numbers for the levels of a factor. A level is known by a 64-bit key, and its code is its place
// in the order of first appearance. A row that is left out has the code kNoLevel.
#pragma once

#include <cstdint>
#include <vector>

#include "fastsketch/workers.hpp"

namespace fastsketch {

using Code = std::int32_t;
inline constexpr Code kNoLevel = -1;

// Keys that lie close together, as most identifiers do, are looked up by their value. Others are
// hashed. Beside the keys, either table takes at most 32 bytes a level, or 16 MB.
class LevelIndex {
 public:
  Index size() const { return std::ssize(keys_); }
  const std::vector<std::uint64_t>& keys() const { return keys_; }

  // Writes each row's code, and appends to `firsts` the rows at which new levels appear. Rows of
  // weight zero are left out; `weights` may be null.
  void add(const std::uint64_t* keys, const double* weights, Index rows, Code* codes,
           std::vector<Index>& firsts);

  // A key that was never added gets kNoLevel.
  void find(const std::uint64_t* keys, Index rows, Code* codes) const;

  // Whether the last rows that were added had few new levels.
  bool is_settled() const { return settled_; }

 private:
  // Returns the first row whose key has no slot.
  template <class Slot>
  Index add_while_room(const std::uint64_t* keys, const double* weights, Index begin, Index end,
                       Code* codes, std::vector<Index>& firsts, Slot slot_of);
  void make_room(const std::uint64_t* keys, Index rows);
  void rebuild(bool by_value, std::uint64_t base, Index slots);
  Index hashed_slot(std::uint64_t key) const;

  std::vector<std::uint64_t> keys_;
  std::vector<Code> slots_;
  bool by_value_ = true;
  bool settled_ = false;
  // The key of slot 0, where slots go by value.
  std::uint64_t base_ = 0;
  std::int64_t lowest_ = INT64_MAX;
  std::int64_t highest_ = INT64_MIN;
};

// The codes of some rows: `rows` for the first factor, then as many for the next. A row is left
// out of every factor or of none.
struct Codes {
  const Code* data;
  Index factors;
  Index rows;

  const Code* of(Index factor) const { return data + factor * rows; }
};

using KeyColumns = std::vector<const std::uint64_t*>;

// A row-major matrix with a row for each level of a factor.
template <class T>
struct PerLevel {
  T* data;
  Index levels;
};

// Work on some rows, as jobs that share no output. Each factor or table gives only one, so those of
// several kernels are run together, to keep the workers busy.
using Jobs = std::vector<std::function<void()>>;
void run_jobs(const Jobs& jobs, const Workers& workers);

// LevelIndex::add for each factor. Returns the `firsts` of each.
std::vector<std::vector<Index>> add_levels(const std::vector<LevelIndex*>& indexes,
                                           const KeyColumns& keys, const double* weights,
                                           Index rows, Code* codes, const Workers& workers);

// Leaves out the rows that have an unknown key, and returns their number.
Index find_levels(const std::vector<LevelIndex*>& indexes, const KeyColumns& keys, Index rows,
                  Code* codes, const Workers& workers);

}  // namespace fastsketch
