// Split a row index of H, and a position, into high and low bits at a power of two B near k. Then
// H[r, i] = (-1)^popcount(high bits of r & i) * H_B[low bits of r, low bits of i], so each segment
// of B rows needs one transform of length B. Every B gives the same S.
#include "fastsketch/hadamard.hpp"

#include <bit>

#include "buffer.hpp"
#include "butterflies.hpp"

namespace fastsketch {
namespace {

// Columns are transformed in panels one cache line wide.
constexpr Index kPanel = 8;
constexpr Index kTileRows = 64;
// Segments are taken together up to this size, so that starting threads costs little.
constexpr Index kBatchElements = 1 << 20;

class Batch {
 public:
  Batch(const Block& block, Index segment, Index segments)
      : block_(block),
        segment_(segment),
        panels_(ceil_div(block.width(), kPanel)),
        // The extra line keeps the panels' rows out of each other's cache sets.
        panel_stride_((segments * segment + 1) * kPanel),
        data_(panels_ * panel_stride_) {}

  Index panels() const { return panels_; }

  // Puts the signed rows `rows` of the block at row `at` of the batch, with the stages between
  // them done while they are at hand. Rows outside the block are zero.
  void load(const Key& key, Range rows, Index at, double* tile) const {
    const Index stride = panels_ * kPanel;
    const Range present{std::max<Index>(rows.begin, 0), std::min(rows.end, block_.rows)};
    if (present.size() < kTileRows) std::fill_n(tile, kTileRows * stride, 0.0);
    if (present.size() > 0) {
      double factors[kTileRows];
      for (Index i = present.begin; i < present.end; ++i) {
        factors[i - present.begin] =
            sign_of(key.bits(block_.position + i)) * root_weight(block_, i);
      }
      load_tile(block_, present, factors, tile + (present.begin - rows.begin) * stride, stride, 1);
    }
    const auto negative = butterflies::minus_one<double>();
    for (Index panel = 0; panel < panels_; ++panel) {
      double* const to = row(panel, at);
      for (Index i = 0; i < kTileRows; i += 8) {
        for (Index j = 0; j < kPanel; j += simd::kLanes) {
          const double* const from = tile + i * stride + panel * kPanel + j;
          simd::Doubles x[8];
          for (int r = 0; r < 8; ++r) x[r] = simd::load(from + r * stride);
          butterflies::across(x, negative);
          for (int r = 0; r < 8; ++r) simd::store(to + (i + r) * kPanel + j, x[r]);
        }
      }
      butterflies::trips(to, to, kTileRows * kPanel, 8 * kPanel, 3, {0, 8 * kPanel});
    }
  }

  // Finishes one panel of the segment at row `at`, and adds its sampled rows to `sums`.
  void gather(Index panel, Index at, std::uint64_t position, std::span<const std::uint64_t> sampled,
              double* sums) const {
    double* const rows = row(panel, at);
    butterflies::transform(rows, rows, segment_ / kTileRows, kTileRows * kPanel, 1.0);
    for (std::size_t j = 0; j < sampled.size(); ++j) {
      const double sign = sign_of(std::popcount(sampled[j] & position));
      simd::add_scaled(sums + j * kPanel, sign, rows + (sampled[j] & (segment_ - 1)) * kPanel,
                       kPanel);
    }
  }

 private:
  double* row(Index panel, Index i) const { return &data_[panel * panel_stride_ + i * kPanel]; }

  const Block& block_;
  Index segment_;
  Index panels_;
  Index panel_stride_;
  Buffer<double> data_;
};

struct Tile {
  explicit Tile(Index panels) : values(Buffer<double>::zeros(kTileRows * panels * kPanel)) {}
  Buffer<double> values;
};

}  // namespace

void add_hadamard_sketch(const Block& block, const Key& key, std::span<const std::uint64_t> sampled,
                         double* out, const Workers& workers) {
  const Index k = sampled.size();
  const Index width = block.width();
  if (block.rows == 0 || width == 0 || k == 0) return;
  const Index segment = std::bit_ceil<std::uint64_t>(
      std::max(kTileRows, std::min(std::max<Index>(k * 3 / 4, 512), block.rows)));
  // Segments start at positions that are multiples of their length.
  const Range covered{-static_cast<Index>(block.position % segment), block.rows};
  const Index segments = std::clamp<Index>(kBatchElements / (segment * round_up(width, kPanel)), 1,
                                           ceil_div(covered.size(), segment));
  const Batch batch(block, segment, segments);
  const auto sums = Buffer<double>::zeros(batch.panels() * k * kPanel);
  const Workers team = workers.for_cost(4.0 * segments * segment * width);
  PerWorker<Tile> tiles(team.count());

  for_each_step(covered, segments * segment, [&](Range rows) {
    const Index padded = round_up(rows.size(), segment);
    run_in_pieces(team, padded / kTileRows, padded, [&](Range piece, int worker) {
      double* const tile = tiles.get(worker, batch.panels()).values.data();
      for (Index at = piece.begin * kTileRows; at < piece.end * kTileRows; at += kTileRows) {
        batch.load(key, {rows.begin + at, rows.begin + at + kTileRows}, at, tile);
      }
    });
    team.run(batch.panels(), [&](Index panel, int) {
      for (Index at = 0; at < padded; at += segment) {
        batch.gather(panel, at, block.position + rows.begin + at, sampled,
                     &sums[panel * k * kPanel]);
      }
    });
  });

  const double scale = 1 / std::sqrt(static_cast<double>(k));
  for_each_step({0, k}, kTileRows, [&](Range rows) {
    for_each_step({0, width}, kPanel, [&](Range columns) {
      for (Index j = rows.begin; j < rows.end; ++j) {
        simd::add_scaled(out + j * width + columns.begin, scale,
                         &sums[columns.begin * k + j * kPanel], columns.size());
      }
    });
  });
}

}  // namespace fastsketch
