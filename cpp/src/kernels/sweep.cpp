#include "fastsketch/sweep.hpp"

#include <stdexcept>

#include "runs.hpp"

namespace fastsketch {
namespace sweeping {

Sides::Sides(const Block& block, Index responses) : regressors(block), outcomes(block) {
  regressors.parts.clear();
  outcomes.parts.clear();
  const Index p = block.width() - responses;
  for_each_part(block, [&]<class P>(const P& part, Index offset) {
    if (offset >= p || offset + part.width <= p) {
      (offset < p ? regressors : outcomes).parts.push_back(part);
    } else if constexpr (Dense<P>) {
      P left = part;
      P right = part;
      left.width = p - offset;
      right.width -= left.width;
      right.data += left.width * part.column_stride;
      regressors.parts.push_back(left);
      outcomes.parts.push_back(right);
    } else {
      throw std::invalid_argument("a response must not share a sparse part with the regressors");
    }
  });
}

Sweeper::Sweeper(const Sides& sides, const Sweep& work)
    : gradients(work.responses * sides.regressors.width()),
      totals(work.model ? work.model->totals() : work.responses) {}

namespace {

// Between rounds of about this many operations, the workers meet and look for an interrupt.
constexpr double kRoundOperations = 1 << 28;

// A worker's sums for a group that the worker before it is still adding to.
class Borrowed {
 public:
  Destination open(Destination shared, Index buckets) {
    shared_ = shared;
    sketch_.assign(shared.sketch ? buckets * shared.sketch.stride : 0, 0.0);
    scores_.assign(shared.scores ? buckets * shared.scores.stride : 0, 0.0);
    return {{shared.sketch ? sketch_.data() : nullptr, shared.sketch.stride},
            {shared.scores ? scores_.data() : nullptr, shared.scores.stride}};
  }

  void give_back() {
    simd::add_scaled(shared_.sketch.data, 1.0, sketch_.data(), sketch_.size());
    simd::add_scaled(shared_.scores.data, 1.0, scores_.data(), scores_.size());
    sketch_.clear();
    scores_.clear();
  }

 private:
  Destination shared_;
  std::vector<double> sketch_;
  std::vector<double> scores_;
};

Destination destination_of(const Run& run, const Sweep& work, Index p) {
  const auto rows_of = [&](double* matrix, Index width) {
    return Buckets{matrix ? matrix + run.group.begin * width : nullptr, width};
  };
  return {rows_of(work.sketch, 1 + p + 2 * work.responses), rows_of(work.scores, p)};
}

// `piece` is a worker's share of `runs`, which are in the order of their groups.
void add_by_groups(std::span<const Run> runs, Range piece, const Sweep& work, Index p,
                   Sweeper& sweeper, Borrowed& borrowed) {
  for (Index begin = piece.begin, end = begin; begin < piece.end; begin = end) {
    const Range group = runs[begin].group;
    while (end < piece.end && runs[end].group.begin == group.begin) ++end;
    const Destination to = destination_of(runs[begin], work, p);
    const bool taken = begin > 0 && runs[begin - 1].group.begin == group.begin;
    sweeper.add(runs.subspan(begin, end - begin), taken ? borrowed.open(to, group.size()) : to);
  }
}

void check(const Block& block, const Runs& runs, const Sweep& work) {
  if (runs.length < 1 || runs.buckets < runs.length || runs.buckets >= Index{1} << 31) {
    throw std::invalid_argument("the buckets must be below 2^31, and at least a run's length");
  }
  if (!(0 <= runs.from && runs.from <= runs.to && runs.to <= 1)) {
    throw std::invalid_argument("a share of the runs must lie between 0 and 1");
  }
  if (work.responses < 1 || work.responses >= block.width()) {
    throw std::invalid_argument("a sweep needs a regressor and a response");
  }
  if (work.responses > 1 && (work.model || work.offset || work.scores || work.ranges)) {
    throw std::invalid_argument("a model, an offset, ranges or sketched scores need one response");
  }
}

}  // namespace
}  // namespace sweeping

Index sweep(const Block& block, const Runs& runs, const Sweep& work, const Workers& workers) {
  using namespace sweeping;
  check(block, runs, work);
  const Sides sides(block, work.responses);
  const Index p = sides.regressors.width();
  const bool sketched = work.sketch || work.scores;
  std::vector<Run> chosen = list_runs(block, runs);
  if (sketched) {
    std::stable_sort(chosen.begin(), chosen.end(),
                     [](const Run& a, const Run& b) { return a.group.begin < b.group.begin; });
  }
  Index rows = 0;
  for (const Run& run : chosen) rows += run.rows.size();

  const double row_cost = (entries_per_row(block) + 8) * work.responses;
  const Workers team = workers.for_cost(rows * row_cost / 2);
  std::vector<std::unique_ptr<Sweeper>> sweepers(team.count());
  std::vector<Borrowed> borrowed(team.count());
  const Index step = std::max<Index>(kRoundOperations / (row_cost * runs.length), team.count());
  for_each_step({0, std::ssize(chosen)}, step, [&](Range round) {
    const auto some = std::span<const Run>(chosen).subspan(round.begin, round.size());
    run_in_pieces(team, round.size(), round.size(), [&](Range piece, int worker) {
      std::unique_ptr<Sweeper>& own = sweepers[worker];
      if (!own) own = (work.responses == 1 ? one_response : many_responses)(sides, runs, work);
      if (work.ranges && !own->finder) own->finder = range_finder(block, *work.ranges);
      if (!sketched) return own->add(some.subspan(piece.begin, piece.size()), {});
      add_by_groups(some, piece, work, p, *own, borrowed[worker]);
    });
    for (Borrowed& each : borrowed) each.give_back();
  });
  for (const auto& own : sweepers) {
    if (!own) continue;
    if (own->finder) own->finder->finish();
    simd::add_scaled(work.gradients, 1.0, own->gradients.data(), own->gradients.size());
    simd::add_scaled(work.totals, 1.0, own->totals.data(), own->totals.size());
  }
  return rows;
}

}  // namespace fastsketch
