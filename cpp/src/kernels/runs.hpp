// The runs of a block, and where a CountSketch drawn in runs sends their rows.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "fastsketch/sweep.hpp"
#include "parts.hpp"
#include "range_finder.hpp"

namespace fastsketch::sweeping {

struct Run {
  Range rows;
  // The buckets of its group, and which of them takes its first row.
  Range group;
  Index turn;
  // Its rows that lie before the block.
  Index skipped;
  // Where the draws for its signs begin.
  std::uint64_t bits;

  // Counted from the group's first.
  Index bucket(Index row) const {
    const Index at = turn + row;
    return at < group.size() ? at : at - group.size();
  }
};

// In the order of the rows.
inline std::vector<Run> list_runs(const Block& block, const Runs& runs) {
  const Index groups = runs.buckets / runs.length;
  std::vector<Run> chosen;
  std::uint64_t number = block.position / runs.length;
  for (Index first = -static_cast<Index>(block.position % runs.length); first < block.rows;
       first += runs.length, ++number) {
    const std::uint64_t bits = runs.key.bits(number);
    const double place = unit_of(bits);
    if (place < runs.from || place >= runs.to) continue;
    const double share = runs.spread ? (place - runs.from) / (runs.to - runs.from) : place;
    const Index bucket = std::min(static_cast<Index>(share * runs.buckets), runs.buckets - 1);
    const Range group =
        Range{0, runs.buckets}.piece(((bucket + 1) * groups - 1) / runs.buckets, groups);
    const Range rows{std::max<Index>(first, 0), std::min(first + runs.length, block.rows)};
    const Index skipped = rows.begin - first;
    const Index turn = (bucket - group.begin + skipped) % group.size();
    chosen.push_back({rows, group, turn, skipped, runs.spread ? mix_bits(bits) : bits});
  }
  return chosen;
}

// The signs of a run's rows: `which` is 0 for the sketch of the data, and 1 for that of the scores.
inline void fill_signs(const Key& key, const Run& run, int which, double* signs) {
  constexpr Index kBits = 64;
  for (Index i = 0; i < run.rows.size();) {
    const Index at = run.skipped + i;
    std::uint64_t word = key.bits(run.bits + 2 * (at / kBits) + which) >> (at % kBits);
    for (const Index end = std::min(i + kBits - at % kBits, run.rows.size()); i < end; ++i) {
      signs[i] = sign_of(word);
      word >>= 1;
    }
  }
}

// The rows of a sketch that belong to one group.
struct Buckets {
  double* data = nullptr;
  Index stride = 0;

  explicit operator bool() const { return data != nullptr; }
  double* row(Index bucket) const { return data + bucket * stride; }
  Buckets from_column(Index column) const { return {data ? data + column : nullptr, stride}; }
};

// Where a group's rows go: the sketch of [1 | X | Y | Z], and that of the scores.
struct Destination {
  Buckets sketch;
  Buckets scores;
};

// The columns of a block, parted into X and Y.
struct Sides {
  Sides(const Block& block, Index responses);

  Block regressors;
  Block outcomes;
};

// Reads the runs of one worker.
class Sweeper {
 public:
  Sweeper(const Sides& sides, const Sweep& work);
  virtual ~Sweeper() = default;

  // The runs are of one group, if there is a sketch.
  virtual void add(std::span<const Run> runs, Destination to) = 0;

  std::vector<double> gradients;
  std::vector<double> totals;
  // If there is one, it is shown each run.
  std::unique_ptr<RangeFinder> finder;
};

std::unique_ptr<Sweeper> one_response(const Sides& sides, const Runs& runs, const Sweep& work);
std::unique_ptr<Sweeper> many_responses(const Sides& sides, const Runs& runs, const Sweep& work);

// Room for the rows of a run, or the buckets of a group, and a vector more.
inline Index room_for(const Runs& runs) {
  return round_up(ceil_div(runs.buckets, runs.buckets / runs.length), 8) + 8;
}

}  // namespace fastsketch::sweeping
