#include "fastsketch/inspect.hpp"

#include <bit>
#include <numbers>
#include <vector>

#include "buffer.hpp"
#include "parts.hpp"

namespace fastsketch {
namespace {

constexpr Index kTaskElements = 1 << 22;

// Magnitudes order as their bits do, with NaN above infinity.
std::int64_t magnitude_bits(double value) { return std::bit_cast<std::int64_t>(std::abs(value)); }

}  // namespace

void densify(const Block& block, double* out, const Workers& workers) {
  const Index width = std::max<Index>(block.width(), 1);
  run_in_pieces(workers.for_cost(1.0 * block.rows * width), block.rows, kTaskElements / width,
                [&](Range piece, int) {
                  for_each_step(piece, 256, [&](Range rows) {
                    load_tile(block, rows, nullptr, out + rows.begin * block.width(), width, 1);
                  });
                });
}

void raise_to_largest(const Block& block, double* largest, const Workers& workers) {
  const double entries = entries_per_row(block);
  const Workers team = workers.for_cost(block.rows * entries);
  PerWorker<std::vector<std::int64_t>> found(team.count());
  run_in_pieces(team, block.rows, kTaskElements / entries, [&](Range rows, int worker) {
    std::int64_t* const all = found.get(worker, block.width()).data();
    for_each_part(block, [&]<class P>(const P& part, Index offset) {
      std::int64_t* __restrict const bits = all + offset;
      if constexpr (Dense<P>) {
        if (part.row_stride == 1) {
          for (Index j = 0; j < part.width; ++j) {
            const auto* column = part.data + j * part.column_stride;
            std::int64_t most = bits[j];
            for (Index i = rows.begin; i < rows.end; ++i) {
              most = std::max(most, magnitude_bits(column[i]));
            }
            bits[j] = most;
          }
          return;
        }
      }
      // A copy, which no store to `bits` can be thought to change.
      const P own = part;
      for_each_entry(own, rows, [=](Index, Index j, double value) {
        bits[j] = std::max(bits[j], magnitude_bits(value));
      });
    });
  });
  found.for_each([&](const std::vector<std::int64_t>& bits) {
    for (std::size_t j = 0; j < bits.size(); ++j) {
      largest[j] = std::bit_cast<double>(std::max(bits[j], magnitude_bits(largest[j])));
    }
  });
}

WeightTotals total_weights(const double* weights, Index size) {
  // Exponents are summed and mantissas multiplied, so a few hundred weights share a logarithm.
  constexpr int kMantissaBits = 52;
  constexpr std::int64_t kOne = std::bit_cast<std::int64_t>(1.0);
  WeightTotals totals{0, 0};
  for_each_step({0, size}, 512, [&](Range rows) {
    double product = 1;
    Index exponents = 0;
    for (Index i = rows.begin; i < rows.end; ++i) {
      const bool positive = weights[i] > 0;
      const std::int64_t bits = positive ? std::bit_cast<std::int64_t>(weights[i]) : kOne;
      totals.positive += positive;
      if (bits >> kMantissaBits == 0) [[unlikely]] {
        totals.logs += std::log(weights[i]);
        continue;
      }
      const std::int64_t exponent = (bits - kOne) >> kMantissaBits;
      exponents += exponent;
      product *= std::bit_cast<double>(bits - (exponent << kMantissaBits));
    }
    totals.logs += std::log(product) + exponents * std::numbers::ln2;
  });
  return totals;
}

double read_sum(const double* data, Index size, const Workers& workers) {
  constexpr int kStreams = 4;
  std::vector<double> totals(workers.count());
  run_in_pieces(workers, size, kTaskElements, [&](Range piece, int worker) {
    // Several streams at once keep more lines in flight than one does.
    const Index length = piece.size() / (kStreams * simd::kLanes) * simd::kLanes;
    simd::Doubles sums[kStreams] = {};
    for (Index i = piece.begin; i < piece.begin + length; i += simd::kLanes) {
      for (int s = 0; s < kStreams; ++s) {
        simd::prefetch(data + i + s * length, 512);
        sums[s] += simd::load(data + i + s * length);
      }
    }
    for (const simd::Doubles& partial : sums) totals[worker] += simd::sum(partial);
    for (Index i = piece.begin + kStreams * length; i < piece.end; ++i) totals[worker] += data[i];
  });
  double total = 0;
  for (const double partial : totals) total += partial;
  return total;
}

}  // namespace fastsketch
