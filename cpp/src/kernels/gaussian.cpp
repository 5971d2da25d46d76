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
constexpr Index kGroupsPerBand = 3;
// Below this share of non-zero values, adding them one by one beats the matrix product.
constexpr double kSparseShare = 0.25;

// Rows of W^(1/2) A / sqrt(k), which every worker multiplies by its own rows of S.
class Chunk {
 public:
  struct Entry {
    Index column;
    double value;
  };

  Chunk(Index most_rows, Index width) : width_(width), values_(most_rows * width) {}

  void load(const Block& block, Range rows) {
    load_weighted_tile(block, rows, values_.data(), width_, 1);
    const Index size = rows.size() * width_;
    const Index zeros = std::count(values_.data(), values_.data() + size, 0.0);
    sparse_ = size - zeros < kSparseShare * size;
    entries_.clear();
    starts_.assign(1, 0);
    for (Index i = 0; sparse_ && i < rows.size(); ++i) {
      for (Index j = 0; j < width_; ++j) {
        if (values_[i * width_ + j] != 0) entries_.push_back({j, values_[i * width_ + j]});
      }
      starts_.push_back(entries_.size());
    }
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
    for (Index i = rows.begin; i < rows.end; ++i, tile += kGroup) {
      for (Index e = starts_[i]; e < starts_[i + 1]; ++e) {
        simd::add_scaled(sums + entries_[e].column * kGroup, entries_[e].value, tile, kGroup);
      }
    }
  }

 private:
  Index width_;
  Buffer<double> values_;
  bool sparse_ = false;
  std::vector<Entry> entries_;
  std::vector<Index> starts_;
};

struct Scratch {
  explicit Scratch(Index width)
      : tile(kTileRows * kGroupsPerBand * kGroup), sums(width * kGroupsPerBand * kGroup) {}
  Buffer<double> tile;
  Buffer<double> sums;
};

void draw_groups(const Key& key, EntryLaw law, std::uint64_t position, Range groups, double* out) {
  alignas(simd::kLineBytes) std::uint32_t words[kGroupsPerBand * kGroup];
  for (Index g = 0; g < groups.size(); ++g) {
    draws::fill_words(key, position, groups.begin + g, words + g * kGroup);
  }
  draws::to_entries(words, groups.size() * kGroup, law, out);
}

}  // namespace

void draw_iid_column(const Key& key, EntryLaw law, std::uint64_t position, Index k, double* out) {
  for_each_step({0, k}, kGroup, [&](Range rows) {
    double entries[kGroup];
    draw_groups(key, law, position, {rows.begin / kGroup, rows.begin / kGroup + 1}, entries);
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
    const Index tile_rows = chunk.sparse() ? 4 : kTileRows;
    run_in_pieces(team, ceil_div(k, kGroup), groups_per_band, [&](Range groups, int worker) {
      Scratch& scratch = scratches.get(worker, width);
      const Index band = groups.size() * kGroup;
      std::fill_n(scratch.sums.data(), band * width, 0.0);
      for_each_step({0, rows.size()}, tile_rows, [&](Range tile) {
        for (Index i = tile.begin; i < tile.end; ++i) {
          draw_groups(key, law, block.position + rows.begin + i, groups,
                      &scratch.tile[(i - tile.begin) * band]);
        }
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
