#include "fastsketch/ranges.hpp"

#include <limits>
#include <vector>

#include "buffer.hpp"
#include "range_finder.hpp"

namespace fastsketch {
namespace {

using simd::Doubles;
using simd::kLanes;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kNothing = std::numeric_limits<double>::quiet_NaN();

// Each keeps `bound` where `value` is NaN.
template <class T>
FASTSKETCH_INLINE T lowered(T bound, T value) {
  return value < bound ? value : bound;
}
template <class T>
FASTSKETCH_INLINE T raised(T bound, T value) {
  return value > bound ? value : bound;
}

class Finder final : public RangeFinder {
 public:
  Finder(const Block& block, const Ranges& ranges, Index tile_rows, bool in_cache)
      : block_(block),
        ranges_(ranges),
        tile_rows_(tile_rows),
        in_cache_(in_cache),
        width_(block.width()),
        lows_(2 * width_, kInfinity),
        highs_(2 * width_, -kInfinity),
        masks_{Buffer<double>(tile_rows), Buffer<double>(tile_rows)},
        members_{Buffer<Index>(tile_rows + 1), Buffer<Index>(tile_rows + 1)} {}

  void add(Range rows) override {
    for_each_step(rows, tile_rows_, [&](Range tile) { add_tile(tile); });
  }

  void finish() override {
    for_each_part(block_, [&]<class P>(const P& part, Index offset) {
      for (Index j = offset; Sparse<P> && j < offset + part.width; ++j) {
        for (int side = 0; side < 2; ++side) note(side, j, 0);
      }
    });
    for (Index j = 0; j < 2 * width_; ++j) {
      ranges_.lows[j] = lowered(ranges_.lows[j], lows_[j]);
      ranges_.highs[j] = raised(ranges_.highs[j], highs_[j]);
    }
  }

 private:
  void add_tile(Range rows) {
    sort_by_side(rows);
    for_each_part(block_, [&]<class P>(const P& part, Index offset) {
      if constexpr (Dense<P>) {
        if (has_long_rows(part) && part.width >= kLanes) return add_rows(part, rows, offset);
        if (part.row_stride == 1) return add_columns(part, rows, offset);
      }
      if constexpr (Constant<P>) {
        for (int side = 0; side < 2; ++side) note(side, offset, counts_[side] ? 1 : kNothing);
      } else {
        for_each_entry(part, rows, [&](Index i, Index j, double value) {
          note_both(i - rows.begin, offset + j, value);
        });
      }
    });
  }

  void sort_by_side(Range rows) {
    Index counts[2] = {};
    for (Index i = 0; i < rows.size(); ++i) {
      const double y = ranges_.response[rows.begin + i];
      const bool counted = !block_.weights || block_.weights[rows.begin + i] > 0;
      const bool on[2] = {counted && y < ranges_.upper, counted && y > ranges_.lower};
      for (int side = 0; side < 2; ++side) {
        static constexpr double kMask[2] = {kNothing, 0};
        masks_[side][i] = kMask[on[side]];
        members_[side][counts[side]] = i;
        counts[side] += on[side];
      }
    }
    std::copy_n(counts, 2, counts_);
  }

  FASTSKETCH_INLINE void note(int side, Index column, double value) {
    const Index at = side * width_ + column;
    lows_[at] = lowered(lows_[at], value);
    highs_[at] = raised(highs_[at], value);
  }

  FASTSKETCH_INLINE void note_both(Index row, Index column, double value) {
    for (int side = 0; side < 2; ++side) note(side, column, value + masks_[side][row]);
  }

  // Four rows of one side share the loads and stores of its bounds.
  template <class Value>
  void add_rows(const DensePart<Value> part, Range rows, Index offset) {
    constexpr int kTogether = 4;
    const Index ahead = in_cache_ ? 0 : rows.size() * part.row_stride * Index{sizeof(Value)};
    for (int side = 0; side < 2; ++side) {
      double* const lows = &lows_[side * width_ + offset];
      double* const highs = &highs_[side * width_ + offset];
      for (Index at = 0; at < counts_[side]; at += kTogether) {
        const Value* from[kTogether];
        for (int r = 0; r < kTogether; ++r) {
          const Index i = members_[side][std::min(at + r, counts_[side] - 1)];
          from[r] = part.data + (rows.begin + i) * part.row_stride;
        }
        for (Index next = 0; next < part.width; next += kLanes) {
          // The last vector overlaps the one before it.
          const Index j = std::min(next, part.width - kLanes);
          Doubles low = simd::load(lows + j);
          Doubles high = simd::load(highs + j);
          for (const Value* row : from) {
            simd::prefetch(row + j, ahead);
            const Doubles values = simd::load_doubles(row + j);
            low = lowered(low, values);
            high = raised(high, values);
          }
          simd::store(lows + j, low);
          simd::store(highs + j, high);
        }
      }
    }
  }

  template <class Value>
  void add_columns(const DensePart<Value> part, Range rows, Index offset) {
    const Index whole = rows.size() / kLanes * kLanes;
    for (Index j = 0; j < part.width; ++j) {
      const Value* const from = part.data + j * part.column_stride + rows.begin;
      Doubles low[2] = {simd::broadcast(kInfinity), simd::broadcast(kInfinity)};
      Doubles high[2] = {-low[0], -low[1]};
      for (Index i = 0; i < whole; i += kLanes) {
        simd::prefetch(from + i, in_cache_ ? 0 : 512);
        for (int side = 0; side < 2; ++side) {
          const Doubles values = simd::load_doubles(from + i) + simd::load(&masks_[side][i]);
          low[side] = lowered(low[side], values);
          high[side] = raised(high[side], values);
        }
      }
      for (int side = 0; side < 2; ++side) {
        const Index at = side * width_ + offset + j;
        for (int lane = 0; lane < kLanes; ++lane) {
          lows_[at] = lowered<double>(lows_[at], low[side][lane]);
          highs_[at] = raised<double>(highs_[at], high[side][lane]);
        }
      }
      for (Index i = whole; i < rows.size(); ++i) note_both(i, offset + j, from[i]);
    }
  }

  const Block& block_;
  Ranges ranges_;
  Index tile_rows_;
  bool in_cache_;
  Index width_;
  std::vector<double> lows_;
  std::vector<double> highs_;
  // For each side: 0 for a row that is on it and NaN for another, and a list of the former.
  Buffer<double> masks_[2];
  Buffer<Index> members_[2];
  Index counts_[2] = {};
};

Index tile_rows(const Block& block) {
  // Finding a tile in a sparse column takes a search.
  if (has_sparse_columns(block)) return 1 << 15;
  Index rows = 2048;
  for_each_part(block, [&]<class P>(const P& part, Index) {
    if constexpr (Dense<P>) {
      // Rows are visited side by side, so a tile is fetched ahead, and must fit in cache.
      if (has_long_rows(part)) rows = std::min(rows, std::max<Index>(4096 / part.width, 32));
    }
  });
  return rows;
}

}  // namespace

void widen_ranges(const Block& block, const Ranges& ranges, const Workers& workers) {
  const double entries = entries_per_row(block);
  const Workers team = workers.for_cost(block.rows * entries);
  const Index step = tile_rows(block);
  PerWorker<Finder> found(team.count());
  run_in_pieces(team, block.rows, (1 << 22) / entries, [&](Range piece, int worker) {
    found.get(worker, block, ranges, step, false).add(piece);
  });
  found.for_each([](Finder& own) { own.finish(); });
}

std::unique_ptr<RangeFinder> range_finder(const Block& block, const Ranges& ranges) {
  return std::make_unique<Finder>(block, ranges, 256, true);
}

}  // namespace fastsketch
