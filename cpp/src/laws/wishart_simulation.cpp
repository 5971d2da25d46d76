// Z has the singular values of a d x d bidiagonal matrix with independent entries: chi_k down to
// chi_(k - d + 1) on the diagonal, and chi_(d - 1) down to chi_1 beside it.
#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "fastsketch/wishart.hpp"
#include "wishart_shape.hpp"

namespace fastsketch {
namespace {

constexpr Index kEntriesPerTask = 1 << 15;

class ChiSquares {
 public:
  ChiSquares(Key key, Index draw) : key_(key.bits(static_cast<std::uint64_t>(draw))) {}

  // By the rejection method of Marsaglia and Tsang (2000), which needs two degrees of freedom.
  double next(Index degrees) {
    if (degrees == 1) return std::pow(normal(), 2);
    const double mode = static_cast<double>(degrees) / 2 - 1.0 / 3;
    const double spread = 1 / std::sqrt(9 * mode);
    while (true) {
      const double x = normal();
      const double root = 1 + spread * x;
      if (root <= 0) continue;
      const double cube = root * root * root;
      const double u = uniform();
      if (u < 1 - 0.0331 * (x * x) * (x * x) ||
          std::log(u) < x * x / 2 + mode * (1 - cube + std::log(cube))) {
        return 2 * mode * cube;
      }
    }
  }

 private:
  double uniform() { return unit_of(key_.bits(position_++)); }

  // The polar method, which makes two at a time.
  double normal() {
    has_spare_ = !has_spare_;
    if (!has_spare_) return spare_;
    double x, y, square;
    do {
      x = 2 * uniform() - 1;
      y = 2 * uniform() - 1;
      square = x * x + y * y;
    } while (square >= 1);
    const double factor = std::sqrt(-2 * std::log(square) / square);
    spare_ = y * factor;
    return x * factor;
  }

  Key key_;
  std::uint64_t position_ = 0;
  double spare_ = 0;
  bool has_spare_ = false;
};

// The squares of one row's entries, over k.
struct Row {
  double diagonal;
  double beside;
};

template <int kCount>
using Probes = Eigen::Array<double, kCount, 1>;

// Sturm's test of several points at once: every eigenvalue is above x where all the pivots of
// LL' - xI are positive, and below x where all are negative. `sides` is +1 to ask the first and -1
// to ask the second. The recurrence never forms LL', so small eigenvalues keep their digits.
template <int kCount>
Eigen::Array<bool, kCount, 1> spectrum_clears(const std::vector<Row>& rows, const Probes<kCount>& x,
                                              const Probes<kCount>& sides) {
  Probes<kCount> carry = -x;
  Probes<kCount> worst = Probes<kCount>::Ones();
  for (const Row& row : rows) {
    const Probes<kCount> pivot = row.diagonal + carry;
    // A zero pivot has already failed the test by the time it makes a NaN.
    worst = worst.min(sides * pivot);
    carry = row.beside * carry / pivot - x;
  }
  return worst > 0;
}

// Narrows a bracket on each extreme singular value fivefold a round. Testing eight points costs
// little more than testing one, since the time goes in waiting for each division.
std::array<double, 2> extremes(const std::vector<Row>& rows) {
  constexpr int kCuts = 4;
  constexpr int kRounds = 21;
  double bound = 0;
  for (const Row& row : rows) bound = std::max({bound, row.diagonal, row.beside});
  double width = 2 * std::sqrt(bound);
  double bottom = 0;
  double top = width;
  const Probes<kCuts> cuts = Probes<kCuts>::LinSpaced(1, kCuts);
  Probes<2 * kCuts> sides, points;
  sides << Probes<kCuts>::Ones(), -Probes<kCuts>::Ones();
  for (int round = 0; round < kRounds; ++round) {
    width /= kCuts + 1;
    points << bottom + width * cuts, top - width * cuts;
    const auto clears = spectrum_clears<2 * kCuts>(rows, points.square(), sides);
    bottom += width * static_cast<double>(clears.head<kCuts>().count());
    top -= width * static_cast<double>(clears.tail<kCuts>().count());
  }
  return {bottom * bottom, top * top};
}

// Calls use(draw, rows, worker) for each draw.
template <class Use>
void for_each_draw(Index k, Index d, Key key, Index draws, const Workers& workers, Use use) {
  laws::check_wishart_shape(k, d);
  const Index per_task = ceil_div(kEntriesPerTask, d);
  const double scale = 1 / static_cast<double>(k);
  workers.run(ceil_div(draws, per_task), [&](Index task, int worker) {
    std::vector<Row> rows(d);
    for (Index draw = task * per_task; draw < std::min(draws, (task + 1) * per_task); ++draw) {
      ChiSquares source(key, draw);
      for (Index i = 0; i < d; ++i) {
        rows[i].diagonal = scale * source.next(k - i);
        rows[i].beside = i + 1 < d ? scale * source.next(d - 1 - i) : 0;
      }
      use(draw, rows, worker);
    }
  });
}

}  // namespace

void simulate_wishart_extremes(Index k, Index d, Key key, std::span<double> smallest,
                               std::span<double> largest, const Workers& workers) {
  if (smallest.size() != largest.size()) throw std::invalid_argument("the outputs differ in size");
  for_each_draw(k, d, key, std::ssize(smallest), workers,
                [&](Index draw, const std::vector<Row>& rows, int) {
                  const auto [bottom, top] = extremes(rows);
                  smallest[draw] = bottom;
                  largest[draw] = top;
                });
}

Index count_wishart_within(Index k, Index d, Key key, Index draws, double low, double high,
                           const Workers& workers) {
  if (std::isnan(low) || std::isnan(high)) throw std::invalid_argument("a bound is NaN");
  // No eigenvalue comes near this, and the recurrence needs finite points.
  constexpr double kFar = 1e100;
  const Probes<2> bounds(std::clamp(low, -kFar, kFar), std::clamp(high, -kFar, kFar));
  std::vector<Index> counts(workers.count());
  for_each_draw(k, d, key, draws, workers, [&](Index, const std::vector<Row>& rows, int worker) {
    counts[worker] += spectrum_clears<2>(rows, bounds, {1.0, -1.0}).all();
  });
  return std::reduce(counts.begin(), counts.end());
}

}  // namespace fastsketch
