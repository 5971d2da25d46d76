#include "fastsketch/gaussian.hpp"

#include <vector>

#include "buffer.hpp"
#include "draws.hpp"
#include "eigen.hpp"
#include "parts.hpp"

namespace fastsketch {
namespace {

using draws::kGroup;

constexpr Index kChunkElements = 1 << 18;
constexpr Index kTileRows = 128;
constexpr Index kSparseTileRows = 16;
constexpr Index kGroupsPerBand = 3;
// Below this share of non-zero values, adding them one by one beats the matrix product.
constexpr double kSparseShare = 0.25;

// Rows of W^(1/2) A / sqrt(k), which every worker multiplies by its own rows of S.
class Chunk {
 public:
  Chunk(Index most_rows, Index width) : width_(width), values_(most_rows * width) {}

  void load(const Block& block, Range rows) {
    load_weighted_tile(block, rows, values_.data(), width_, 1);
    const Index size = rows.size() * width_;
    const Index zeros = std::count(values_.data(), values_.data() + size, 0.0);
    sparse_ = size - zeros < kSparseShare * size;
    entries_.clear();
    runs_.clear();
    tile_starts_.assign(1, 0);
    if (!sparse_) return;
    for_each_step({0, rows.size()}, kSparseTileRows, [&](Range tile) {
      for (Index j = 0; j < width_; ++j) {
        const Index begin = entries_.size();
        for (Index i = tile.begin; i < tile.end; ++i) {
          const double value = values_[i * width_ + j];
          if (value != 0) entries_.push_back({(i - tile.begin) * kGroup, value});
        }
        if (std::ssize(entries_) > begin) runs_.push_back({j, {begin, std::ssize(entries_)}});
      }
      tile_starts_.push_back(runs_.size());
    });
  }

  bool sparse() const { return sparse_; }

  // sums += (entries of S)' * rows, for `tile` with `band` entries per row and a column-major
  // band x width `sums`.
  void multiply(Range rows, const double* tile, Index band, double* sums) const {
    if (!sparse_) {
      column_major(sums, band, width_, band).noalias() +=
          column_major(tile, band, rows.size(), band) *
          column_major(&values_[rows.begin * width_], width_, rows.size(), width_).transpose();
      return;
    }
    constexpr int kVectors = 8;
    const Index number = rows.begin / kSparseTileRows;
    for (Index r = tile_starts_[number]; r < tile_starts_[number + 1]; ++r) {
      const Run run = runs_[r];
      for (Index at = 0; at < kGroup; at += kVectors * simd::kLanes) {
        double* const to = sums + run.column * kGroup + at;
        simd::Doubles totals[kVectors];
        for (int v = 0; v < kVectors; ++v) totals[v] = simd::load(to + v * simd::kLanes);
        for (Index e = run.entries.begin; e < run.entries.end; ++e) {
          const double* const from = tile + entries_[e].offset + at;
          const simd::Doubles value = simd::broadcast(entries_[e].value);
          for (int v = 0; v < kVectors; ++v) {
            totals[v] = simd::multiply_add(value, simd::load(from + v * simd::kLanes), totals[v]);
          }
        }
        for (int v = 0; v < kVectors; ++v) simd::store(to + v * simd::kLanes, totals[v]);
      }
    }
  }

 private:
  // A non-zero value, and where its row's entries of S start in their tile.
  struct Entry {
    Index offset;
    double value;
  };
  // The entries of one column within one tile.
  struct Run {
    Index column;
    Range entries;
  };

  Index width_;
  Buffer<double> values_;
  bool sparse_ = false;
  std::vector<Entry> entries_;
  std::vector<Run> runs_;
  std::vector<Index> tile_starts_;
};

struct Scratch {
  explicit Scratch(Index width)
      : tile(kTileRows * kGroupsPerBand * kGroup), sums(width * kGroupsPerBand * kGroup) {}
  Buffer<double> tile;
  Buffer<double> sums;
};

// Some groups of each of `count` consecutive columns of S. Words are made several groups ahead of
// their use, which lets the long chains of dependent steps overlap.
void draw_groups(const Key& key, EntryLaw law, std::uint64_t position, Index count, Range groups,
                 double* out) {
  constexpr Index kTogether = draws::kMostWords / (kGroupsPerBand * kGroup);
  alignas(simd::kLineBytes) std::uint32_t words[draws::kMostWords];
  const Index band = groups.size() * kGroup;
  for_each_step({0, count}, kTogether, [&](Range columns) {
    std::uint32_t* to = words;
    for (Index i = columns.begin; i < columns.end; ++i) {
      for (Index g = groups.begin; g < groups.end; ++g, to += kGroup) {
        draws::fill_words(key, position + i, g, to);
      }
    }
    draws::to_entries(words, columns.size() * band, law, out + columns.begin * band);
  });
}

}  // namespace

void draw_iid_column(const Key& key, EntryLaw law, std::uint64_t position, Index k, double* out) {
  for_each_step({0, k}, kGroup, [&](Range rows) {
    double entries[kGroup];
    draw_groups(key, law, position, 1, {rows.begin / kGroup, rows.begin / kGroup + 1}, entries);
    std::copy_n(entries, rows.size(), out + rows.begin);
  });
}

void add_iid_sketch(const Block& block, const Key& key, EntryLaw law, Index k, double* out,
                    const Workers& workers) {
  const Index width = block.width();
  if (block.rows == 0 || width == 0) return;
  const Index chunk_rows =
      std::min(block.rows, std::clamp<Index>(kChunkElements / width, 2 * kTileRows, 8192));
  const Workers team = workers.for_cost(0.1 * chunk_rows * k * (width + 16));
  const double scale = 1 / std::sqrt(static_cast<double>(k));
  Chunk chunk(chunk_rows, width);
  PerWorker<Scratch> scratches(team.count());

  for_each_step({0, block.rows}, chunk_rows, [&](Range rows) {
    chunk.load(block, rows);
    // The sparse product keeps its sums and its entries of S in the first-level cache.
    const Index groups_per_band = chunk.sparse() ? 1 : kGroupsPerBand;
    const Index tile_rows = chunk.sparse() ? kSparseTileRows : kTileRows;
    run_in_pieces(team, ceil_div(k, kGroup), groups_per_band, [&](Range groups, int worker) {
      Scratch& scratch = scratches.get(worker, width);
      const Index band = groups.size() * kGroup;
      std::fill_n(scratch.sums.data(), band * width, 0.0);
      for_each_step({0, rows.size()}, tile_rows, [&](Range tile) {
        draw_groups(key, law, block.position + rows.begin + tile.begin, tile.size(), groups,
                    scratch.tile.data());
        chunk.multiply(tile, scratch.tile.data(), band, scratch.sums.data());
      });
      const Index first = groups.begin * kGroup;
      for (Index r = 0; r < std::min(band, k - first); ++r) {
        double* const to = out + (first + r) * width;
        for (Index j = 0; j < width; ++j) to[j] += scale * scratch.sums[j * band + r];
      }
    });
  });
}

}  // namespace fastsketch
