#include "fastsketch/gram.hpp"
#include "packed_gram.hpp"

namespace fastsketch {

void add_rough_gram(const double* matrix, Index rows, Index width, const double* scales,
                    double* gram, const Workers& workers) {
  using Sums = PackedGram<float>;
  const Block block{{DensePart<double>{matrix, width, width, 1}}, rows};
  const double row_cost = width * (1 + width / 32.0);
  const Workers team = workers.for_cost(rows * row_cost);
  PerWorker<Sums> sums(team.count());
  const Index most = std::max<Index>((1 << 26) / row_cost, 4 * Sums::kMostRows);
  run_in_pieces(team, rows, most, [&](Range piece, int worker) {
    Sums& own = sums.get(worker, width);
    for_each_step(piece, Sums::kMostRows, [&](Range some) {
      for (Index i = some.begin; i < some.end; ++i) own.pack(matrix + i * width, scales);
      own.multiply(width <= 256 ? Lookahead::after(block, some) : Lookahead());
    });
  });
  std::vector<double> units(width);
  for (Index j = 0; j < width; ++j) units[j] = 1 / scales[j];
  sums.for_each([&](const Sums& own) {
    own.for_each_sum(
        [&](Index i, Index j, double sum) { gram[i * width + j] += sum * units[i] * units[j]; });
  });
  for_each_step({0, width}, 8, [&](Range some) {
    for (Index i = 0; i < some.end; ++i) {
      for (Index j = std::max(some.begin, i); j < some.end; ++j) {
        gram[j * width + i] = gram[i * width + j];
      }
    }
  });
}

}  // namespace fastsketch
