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
// Up to this size, each worker has segments of its own. Larger ones are shared, to save memory.
constexpr Index kPrivateBytes = 24 << 20;

// The sums for the sampled rows, panel by panel, and room for the segment that is being added.
class Segments {
 public:
  Segments(const Block& block, const Key& key, std::span<const std::uint64_t> sampled, Index length,
           const Workers& workers)
      : block_(block),
        key_(key),
        sampled_(sampled),
        length_(length),
        workers_(workers),
        panels_(ceil_div(block.width(), kPanel)),
        // The extra line keeps the panels' rows out of each other's cache sets.
        panel_stride_((length + 1) * kPanel),
        segment_(panels_ * panel_stride_),
        tiles_(Buffer<double>::zeros(workers.count() * kTileRows * panels_ * kPanel)),
        signs_(sampled.size()),
        sums_(Buffer<double>::zeros(panels_ * sampled.size() * kPanel)) {}

  // Adds the segment that starts at row `first`. Rows outside the block are zero.
  void add(Index first) {
    run_in_pieces(workers_, length_ / kTileRows, length_, [&](Range tiles, int worker) {
      double* const tile = &tiles_[worker * kTileRows * panels_ * kPanel];
      for (Index t = tiles.begin; t < tiles.end; ++t) load(first, t * kTileRows, tile);
    });
    for (std::size_t j = 0; j < sampled_.size(); ++j) {
      signs_[j] = sign_of(std::popcount(sampled_[j] & (block_.position + first)));
    }
    workers_.run(panels_, [&](Index panel, int) { gather(panel); });
  }

  void add_sums_to(double* out) const {
    const Index k = sampled_.size();
    const Index width = block_.width();
    const double scale = 1 / std::sqrt(static_cast<double>(k));
    for_each_step({0, k}, kTileRows, [&](Range rows) {
      for_each_step({0, width}, kPanel, [&](Range columns) {
        for (Index j = rows.begin; j < rows.end; ++j) {
          simd::add_scaled(out + j * width + columns.begin, scale,
                           &sums_[columns.begin * k + j * kPanel], columns.size());
        }
      });
    });
  }

 private:
  // Puts a tile of signed rows at row `at` of the segment, with the stages between them done while
  // they are at hand.
  void load(Index first, Index at, double* tile) const {
    const Index stride = panels_ * kPanel;
    const Range rows{first + at, first + at + kTileRows};
    const Range present{std::max<Index>(rows.begin, 0), std::min(rows.end, block_.rows)};
    if (present.size() < kTileRows) std::fill_n(tile, kTileRows * stride, 0.0);
    Lookahead next;
    if (present.size() > 0) {
      double factors[kTileRows];
      for (Index i = present.begin; i < present.end; ++i) {
        const double sign = sign_of(key_.bits(block_.position + i));
        factors[i - present.begin] = sign * root_weight(block_, i);
      }
      load_tile(block_, present, factors, tile + (present.begin - rows.begin) * stride, stride, 1);
      next = Lookahead::after(block_, present);
    }
    const auto negative = butterflies::minus_one<double>();
    // Each butterfly asks for as many bytes of the next tile as it handles of this one.
    const auto butterfly = [&](const double* from, Index from_stride, double* to, Index to_stride) {
      next.fetch(4 * simd::kBytes);
      simd::Doubles x[8];
      for (int r = 0; r < 8; ++r) x[r] = simd::load(from + r * from_stride);
      butterflies::across(x, negative);
      for (int r = 0; r < 8; ++r) simd::store(to + r * to_stride, x[r]);
    };
    for (Index panel = 0; panel < panels_; ++panel) {
      double* const to = &segment_[panel * panel_stride_ + at * kPanel];
      for (Index i = 0; i < kTileRows; i += 8) {
        for (Index j = 0; j < kPanel; j += simd::kLanes) {
          butterfly(tile + i * stride + panel * kPanel + j, stride, to + i * kPanel + j, kPanel);
        }
      }
      for (Index j = 0; j < 8 * kPanel; j += simd::kLanes) {
        butterfly(to + j, 8 * kPanel, to + j, 8 * kPanel);
      }
    }
  }

  // Finishes one panel of the segment, and adds its sampled rows to the sums.
  void gather(Index panel) const {
    double* const rows = &segment_[panel * panel_stride_];
    butterflies::transform(rows, rows, length_ / kTileRows, kTileRows * kPanel, 1.0, false);
    double* const sums = &sums_[panel * sampled_.size() * kPanel];
    const std::span<const std::uint64_t> sampled = sampled_;
    const double* const signs = signs_.data();
    const std::uint64_t low_bits = length_ - 1;
    for (std::size_t j = 0; j < sampled.size(); ++j) {
      simd::add_scaled(sums + j * kPanel, signs[j], rows + (sampled[j] & low_bits) * kPanel,
                       kPanel);
    }
  }

  const Block& block_;
  Key key_;
  std::span<const std::uint64_t> sampled_;
  Index length_;
  Workers workers_;
  Index panels_;
  Index panel_stride_;
  Buffer<double> segment_;
  Buffer<double> tiles_;
  Buffer<double> signs_;
  Buffer<double> sums_;
};

}  // namespace

void add_hadamard_sketch(const Block& block, const Key& key, std::span<const std::uint64_t> sampled,
                         double* out, const Workers& workers) {
  const Index k = sampled.size();
  const Index width = block.width();
  if (block.rows == 0 || width == 0 || k == 0) return;
  const Index length = std::bit_ceil<std::uint64_t>(
      std::max(kTileRows, std::min(std::max<Index>(k * 3 / 4, 512), block.rows)));
  // Segments start at positions that are multiples of their length.
  const Index first = -static_cast<Index>(block.position % length);
  const Index count = ceil_div(block.rows - first, length);

  const bool shared = (length + k) * width * Index{sizeof(double)} > kPrivateBytes;
  const Workers team =
      shared ? Workers() : workers.for_cost(4.0 * block.rows * width).at_most(count);
  PerWorker<Segments> segments(team.count());
  run_in_pieces(team, count, (1 << 22) / (length * width), [&](Range piece, int worker) {
    Segments& own = segments.get(worker, block, key, sampled, length, shared ? workers : Workers());
    for (Index i = piece.begin; i < piece.end; ++i) own.add(first + i * length);
  });
  segments.for_each([&](const Segments& own) { own.add_sums_to(out); });
}

}  // namespace fastsketch
