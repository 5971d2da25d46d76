// A sweep with several responses, which is bound by arithmetic: matrix products on dense tiles.
#include "runs.hpp"
#include "tile_products.hpp"

namespace fastsketch::sweeping {
namespace {

class ManyResponses final : public Sweeper {
 public:
  ManyResponses(const Sides& sides, const Runs& runs, const Sweep& work)
      : Sweeper(sides, work),
        sides_(sides),
        key_(runs.key),
        work_(work),
        p_(sides.regressors.width()),
        products_(work.params, work.responses, p_),
        responses_(TileProducts::kMostRows * work.responses),
        signs_(room_for(runs)) {}

  void add(std::span<const Run> runs, Destination to) override {
    constexpr Index kStep = TileProducts::kMostRows;
    for (Index r = 0; r < std::ssize(runs); ++r) {
      const Run& run = runs[r];
      const Range later = runs[std::min(r + 1, std::ssize(runs) - 1)].rows;
      if (to.sketch) fill_signs(key_, run, 0, signs_.data());
      for_each_step(run.rows, kStep, [&](Range rows) {
        const Range rest = rows.end < run.rows.end ? Range{rows.end, run.rows.end} : later;
        const Range next{rest.begin, std::min(rest.begin + kStep, rest.end)};
        products_.load(sides_.regressors, rows, Lookahead::of(sides_.regressors, next));
        add_tile(run, rows, to.sketch);
      });
    }
    products_.move_sums_to(gradients.data());
  }

 private:
  void add_tile(const Run& run, Range rows, Buckets sketch) {
    const Index m = work_.responses;
    const Block& block = sides_.regressors;
    load_tile(sides_.outcomes, rows, nullptr, responses_.data(), m, 1);
    for (Index row = rows.begin; row < rows.end; ++row) {
      const Index i = row - rows.begin;
      const double* __restrict const y = &responses_[i * m];
      double* __restrict const z = products_.images(i);
      if (work_.predictors) std::copy_n(z, m, work_.predictors + row * m);
      if (sketch) {
        const double factor = signs_[row - run.rows.begin] * root_weight(block, row);
        double* const to = sketch.row(run.bucket(row - run.rows.begin));
        to[0] += factor;
        simd::add_scaled(to + 1, factor, products_.row(i), p_);
        simd::add_scaled(to + 1 + p_, factor, y, m);
        simd::add_scaled(to + 1 + p_ + m, factor, z, m);
      }
      const double weight = block.weights ? block.weights[row] : 1.0;
      double* __restrict const squares = totals.data();
      for (Index v = 0; v < m; ++v) {
        const double residual = y[v] - z[v];
        z[v] = weight * residual;
        squares[v] += z[v] * residual;
      }
    }
    products_.add_transposed();
  }

  const Sides& sides_;
  Key key_;
  Sweep work_;
  Index p_;
  TileProducts products_;
  std::vector<double> responses_;
  std::vector<double> signs_;
};

}  // namespace

std::unique_ptr<Sweeper> many_responses(const Sides& sides, const Runs& runs, const Sweep& work) {
  return std::make_unique<ManyResponses>(sides, runs, work);
}

}  // namespace fastsketch::sweeping
