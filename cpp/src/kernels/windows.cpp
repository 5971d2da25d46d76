#include "fastsketch/windows.hpp"

#include <stdexcept>

#include "buffer.hpp"
#include "parts.hpp"

namespace fastsketch {
namespace {

// Two tiles stay in the first-level cache.
constexpr Index kTileValues = 1 << 10;
// The rows of a sketch that so many windows go to stay in the second-level cache.
constexpr Index kShortestRun = 128;

class Slider {
 public:
  Slider(const Block& block, const double* factors, Index lags)
      : block_(block),
        factors_(factors),
        lags_(lags),
        width_(block.width()),
        tile_rows_(tile_rows_for(block)),
        entering_(tile_rows_ * width_),
        leaving_(tile_rows_ * width_),
        total_(width_) {}

  // Calls visit(i, window) for the windows that end at `ends`. Each call starts its sum afresh.
  template <class Visit>
  void slide(Range ends, Visit visit) {
    double* const total = total_.data();
    total_.clear();
    for_each_step({ends.begin - lags_, ends.begin}, tile_rows_, [&](Range tile) {
      load(tile, entering_);
      for (Index i = 0; i < tile.size(); ++i) add(total, 1, entering_, i);
    });
    for_each_step(ends, tile_rows_, [&](Range tile) {
      Lookahead next = Lookahead::after(block_, tile);
      load(tile, entering_);
      load({tile.begin - lags_, tile.end - lags_}, leaving_);
      for (Index i = 0; i < tile.size(); ++i) {
        next.fetch(width_ * Index{sizeof(double)});
        add(total, 1, entering_, i);
        visit(tile.begin + i, total);
        add(total, -1, leaving_, i);
      }
    });
  }

 private:
  // Columns are read a cache line at a time, and finding a tile in a sparse one takes a search.
  static Index tile_rows_for(const Block& block) {
    Index least = has_sparse_columns(block) ? 1024 : 4;
    for_each_part(block, [&]<class P>(const P& part, Index) {
      if constexpr (Dense<P>) {
        if (part.width > 1 && !has_long_rows(part)) least = std::max<Index>(least, 64);
      }
    });
    return std::max(kTileValues / block.width(), least);
  }

  void load(Range rows, const Buffer<double>& tile) const {
    load_tile(block_, rows, factors_ + rows.begin, tile.data(), width_, 1);
  }

  void add(double* total, double sign, const Buffer<double>& tile, Index row) const {
    simd::add_scaled(total, sign, &tile[row * width_], width_);
  }

  const Block& block_;
  const double* factors_;
  Index lags_;
  Index width_;
  Index tile_rows_;
  Buffer<double> entering_;
  Buffer<double> leaving_;
  Buffer<double> total_;
};

bool has_windows(const Block& block, Index lags) {
  if (lags < 0) throw std::invalid_argument("lags must not be negative");
  return block.rows > lags && block.width() > 0;
}

}  // namespace

void moving_sums(const Block& block, const double* factors, Index lags, double* out,
                 const Workers& workers) {
  if (!has_windows(block, lags)) return;
  const Index width = block.width();
  const Index count = block.rows - lags;
  const Workers team = workers.at_most(count / (lags + 1)).for_cost(2.0 * count * width);
  run_in_pieces(team, count, count, [&](Range piece, int) {
    Slider(block, factors, lags)
        .slide({piece.begin + lags, piece.end + lags}, [&](Index i, const double* window) {
          std::copy_n(window, width, out + (i - lags) * width);
        });
  });
}

void add_window_sketch(const Block& block, const double* factors, Index lags, const Key& key,
                       Index k, double* out, const Workers& workers) {
  if (k < 1 || k >= Index{1} << 31) throw std::invalid_argument("k must be from 1 to 2^31 - 1");
  if (!has_windows(block, lags)) return;
  const Index width = block.width();
  // A run is long enough to repay the rows that fill its first window. The buckets form groups,
  // and in each round every group takes one run, in a random rotation.
  const auto run_length = static_cast<std::uint64_t>(std::max(kShortestRun, 4 * lags));
  const auto groups = std::max<std::uint64_t>(k / run_length, 1);
  const auto group_size = static_cast<std::uint32_t>(k / groups);
  const std::uint64_t first = block.position + lags;
  const std::uint64_t last = block.position + block.rows;
  const Key rounds(key.bits(0), 1);
  const Key runs(key.bits(0), 2);

  const Workers team = workers.at_most(groups).for_cost(2.0 * block.rows * width);
  PerWorker<Slider> sliders(team.count());
  team.run(groups, [&](Index group, int worker) {
    double* const buckets = out + group * group_size * width;
    for (auto round = first / run_length / groups; round * groups * run_length < last; ++round) {
      const std::uint64_t run = round * groups + (group + rounds.bits(round) % groups) % groups;
      const std::uint64_t begin = std::max(run * run_length, first);
      const std::uint64_t end = std::min((run + 1) * run_length, last);
      if (begin >= end) continue;
      Index bucket = (bucket_of(runs.bits(run), group_size) + begin % run_length) % group_size;
      const Range ends{static_cast<Index>(begin - block.position),
                       static_cast<Index>(end - block.position)};
      sliders.get(worker, block, factors, lags).slide(ends, [&](Index i, const double* window) {
        const double sign = sign_of(key.bits(block.position + i));
        simd::add_scaled(buckets + bucket * width, sign, window, width);
        if (++bucket == group_size) bucket = 0;
      });
    }
  });
}

}  // namespace fastsketch
