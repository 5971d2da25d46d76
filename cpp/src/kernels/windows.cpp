#include "fastsketch/windows.hpp"

#include <stdexcept>

#include "buffer.hpp"
#include "parts.hpp"

namespace fastsketch {
namespace {

// A tile stays in the second-level cache between its loading and its summing.
constexpr Index kTileValues = 1 << 13;

// `out` holds the sums of `rows` alone. The window has seen the rows before them.
void slide(const Block& block, const double* factors, Range rows, Window window, double* out) {
  const Index width = block.width();
  const Index tile_rows =
      has_sparse_columns(block) ? 4096 : std::max<Index>(kTileValues / width, 16);
  Index place = window.rows_seen % window.length;
  for_each_step(rows, tile_rows, [&](Range tile) {
    double* const first = out + (tile.begin - rows.begin) * width;
    load_tile(block, tile, factors + tile.begin, first, width, 1);
    for (Index i = 0; i < tile.size(); ++i) {
      double* __restrict const row = first + i * width;
      double* __restrict const oldest = window.recent + place * width;
      double* __restrict const total = window.total;
      for (Index j = 0; j < width; ++j) {
        total[j] += row[j] - oldest[j];
        oldest[j] = row[j];
        row[j] = total[j];
      }
      if (++place == window.length) place = 0;
    }
  });
}

}  // namespace

void moving_sums(const Block& block, const double* factors, Window window, double* out,
                 const Workers& workers) {
  if (window.length < 1 || window.rows_seen < 0) {
    throw std::invalid_argument("a window must hold a row, and have seen no fewer than none");
  }
  const Index width = block.width();
  if (width == 0) return;
  // Each worker but the first fills a window of its own from the rows before its share.
  const Workers team =
      workers.at_most(block.rows / (4 * window.length)).for_cost(2.0 * block.rows * width);
  const Index size = window.length * width;
  // The recent rows, then their total.
  PerWorker<Buffer<double>> windows(team.count());
  team.run(team.count(), [&](Index share, int worker) {
    const Range rows = Range{0, block.rows}.piece(share, team.count());
    double* const sums = out + rows.begin * width;
    if (share == 0) return slide(block, factors, rows, window, sums);
    Buffer<double>& own = windows.get(worker, size + width);
    own.clear();
    const Index seen = window.rows_seen + rows.begin;
    const Window fresh{own.data(), own.data() + size, window.length, seen};
    slide(block, factors, {rows.begin - window.length, rows.begin}, fresh, sums);
    slide(block, factors, rows, fresh, sums);
  });
  if (team.count() == 1) return;
  const Buffer<double>& last = windows.get(team.count() - 1);
  std::copy_n(last.data(), size, window.recent);
  std::copy_n(last.data() + size, width, window.total);
}

}  // namespace fastsketch
