// Absorbing effects: what is left of the columns must be orthogonal to every dummy.
#include <map>

#include "../kernel_support.hpp"
#include "fastsketch/level_solver.hpp"

using namespace fastsketch;
using support::Example;
using support::Layout;
using support::Matrix;

namespace {

constexpr Index kFactors = 3, kRowsPerWorker = 4;
using Keys = std::vector<std::vector<std::uint64_t>>;

// Workers have scattered keys, which are hashed. Firms on a ring are poorly connected.
Keys make_panel(Index rows, Index firms, bool ring) {
  std::mt19937_64 random(1);
  Keys keys(kFactors);
  for (Index i = 0; i < rows; ++i) {
    const std::uint64_t worker = i / kRowsPerWorker;
    keys[0].push_back(worker * 0x9e3779b97f4a7c15);
    keys[1].push_back(1000 + (ring ? worker + random() % 2 : random()) % firms);
    keys[2].push_back(2020 + random() % 3);
  }
  return keys;
}

// Returns the size of the preconditioner.
Index check_absorbing(const Example& example, const Keys& keys, int threads) {
  const Workers workers(threads);
  const Index n = example.block.rows, width = example.matrix.cols();
  LevelIndex indexes[kFactors];
  std::vector<Code> codes(kFactors * n);
  add_levels({&indexes[0], &indexes[1], &indexes[2]},
             {keys[0].data(), keys[1].data(), keys[2].data()}, example.block.weights, n,
             codes.data(), workers);
  const Codes coded{codes.data(), kFactors, n};

  CrossTable tables[kFactors];
  LevelSystem system{{}, {{0, 1, &tables[0]}, {0, 2, &tables[1]}, {1, 2, &tables[2]}}, 0};
  Matrix stored_sums[kFactors], stored_totals[kFactors];
  std::vector<PerLevel<double>> sums, totals;
  std::vector<PerLevel<const double>> effects;
  for (Index f = 0; f < kFactors; ++f) {
    const Index levels = indexes[f].size();
    sums.push_back({stored_sums[f].setZero(levels, width).data(), levels});
    totals.push_back({stored_totals[f].setZero(levels, 1).data(), levels});
    effects.push_back({sums[f].data, levels});
    system.totals.push_back({totals[f].data, levels});
  }
  const std::vector<double> shift(width), allowed(width, 1e-22 * n);
  run_jobs(level_sum_jobs(example.block, shift.data(), coded, sums, totals, nullptr), workers);
  run_jobs(table_jobs(coded, example.block.weights, system.crossings), workers);
  for (CrossTable& table : tables) table.finish();
  const LevelSolution solution =
      solve_levels(system, sums, width, allowed.data(), 1000, nullptr, workers);

  Matrix left(n, width);
  subtract_effects(example.block, shift.data(), coded, effects, left.data(), false, workers);
  Matrix rebuilt = left;
  for (Index f = 0; f < kFactors; ++f) {
    std::map<std::uint64_t, Matrix> by_key;
    for (Index i = 0; i < n; ++i) {
      if (example.weights[i] == 0) continue;
      by_key.try_emplace(keys[f][i], Matrix::Zero(1, width)).first->second +=
          example.weights[i] * left.row(i);
      rebuilt.row(i) += stored_sums[f].row(coded.of(f)[i]);
    }
    CHECK(std::ssize(by_key) == indexes[f].size());
    double largest = 0;
    for (const auto& [key, sum] : by_key) largest = std::max(largest, sum.norm());
    CHECK_NEAR(largest, 0, 1e-6);
  }
  CHECK(support::gap(example.weights.cwiseSqrt().asDiagonal() * rebuilt, example.scaled) < 1e-12);
  return solution.factor_entries;
}

}  // namespace

int main() {
  support::skip_if_unsupported();
  support::for_each_example({{600, 2}, {801, 9}}, [](const Example& example, int threads) {
    check_absorbing(example, make_panel(example.block.rows, 11, false), threads);
  });
  const Example large(Layout::columns, 40'000, 2, true);
  CHECK(check_absorbing(large, make_panel(40'000, 500, false), 3) == 0);
  CHECK(check_absorbing(large, make_panel(40'000, 500, true), 3) > 0);

  const Code rows[] = {0, 0, 1, 2}, columns[] = {0, 1, 1, 2};
  CrossTable table;
  table.add(rows, columns, nullptr, 4);
  table.finish();
  Code groups[3];
  CHECK(find_components(table, 3, 3, nullptr, groups) == 2);
  CHECK(groups[0] == groups[1] && groups[1] != groups[2]);
  return check::report();
}
