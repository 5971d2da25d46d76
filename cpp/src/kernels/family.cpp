#include "fastsketch/family.hpp"

#include <vector>

#include "family_rules.hpp"
#include "parts.hpp"

namespace fastsketch {
namespace {

using simd::Doubles;
using simd::kLanes;

// For a whole number of vectors, with prior weights. `mean` may be null.
template <class Rule>
FamilyTotals apply(const Rule rule, bool observed, const FamilyRows rows) {
  Doubles pearson{};
  Doubles half_deviance{};
  for (Index i = 0; i < rows.count; i += kLanes) {
    const Doubles prior = simd::load(rows.prior_weights + i);
    const rules::Terms terms = rule(simd::load(rows.predictor + i), simd::load(rows.response + i));
    const auto weighted = [&](Doubles term) { return prior > 0 ? prior * term : Doubles{}; };
    if (rows.mean) simd::store(rows.mean + i, terms.mean);
    simd::store(rows.score + i, weighted(terms.score));
    simd::store(rows.weight + i, weighted(observed ? terms.observed : terms.expected));
    pearson += weighted(terms.pearson);
    half_deviance += weighted(terms.half_deviance);
  }
  return {simd::sum(pearson), 2 * simd::sum(half_deviance)};
}

template <rules::Trial (*Link)(Doubles)>
FamilyTotals apply_binomial(bool observed, const FamilyRows& rows) {
  Doubles spread{};
  for (Index i = 0; i < rows.count; i += kLanes) {
    const Doubles y = simd::load(rows.response + i);
    spread += simd::magnitude(y * (1 - y));
  }
  if (simd::sum(spread) == 0) return apply(rules::Binomial<Link, false>{}, observed, rows);
  return apply(rules::Binomial<Link, true>{}, observed, rows);
}

FamilyTotals apply(const Family& family, const FamilyRows& rows) {
  switch (family.link) {
    case Family::Link::identity:
      return apply(rules::Gaussian{}, family.observed, rows);
    case Family::Link::logit:
      return apply_binomial<rules::logit>(family.observed, rows);
    case Family::Link::probit:
      return apply_binomial<rules::probit>(family.observed, rows);
    case Family::Link::cloglog:
      return apply_binomial<rules::cloglog>(family.observed, rows);
    case Family::Link::log:
      break;
  }
  if (family.power == 1) return apply(rules::Poisson{}, family.observed, rows);
  if (family.power == 2) return apply(rules::Gamma{}, family.observed, rows);
  return apply(rules::Tweedie{family.power}, family.observed, rows);
}

void add(FamilyTotals& totals, const FamilyTotals& more) {
  totals.pearson += more.pearson;
  totals.deviance += more.deviance;
}

// Fewer rows than a vector holds, padded by rows of weight 0.
FamilyTotals apply_padded(const Family& family, const FamilyRows& rows) {
  double eta[kLanes] = {}, y[kLanes] = {}, prior[kLanes] = {};
  double mean[kLanes], score[kLanes], weight[kLanes];
  std::copy_n(rows.predictor, rows.count, eta);
  std::copy_n(rows.response, rows.count, y);
  std::copy_n(rows.prior_weights, rows.count, prior);
  const FamilyTotals totals = apply(family, {kLanes, eta, y, prior, mean, score, weight});
  std::copy_n(mean, rows.count, rows.mean);
  std::copy_n(score, rows.count, rows.score);
  std::copy_n(weight, rows.count, rows.weight);
  return totals;
}

class FamilyModel final : public RowModel {
 public:
  explicit FamilyModel(const Family& family) : family_(family) {}

  Index totals() const override { return 2; }

  void evaluate(const RowBatch& batch, double* totals) const override {
    const FamilyTotals found = apply(family_, {batch.count, batch.predictor, batch.response,
                                               batch.weights, nullptr, batch.score, batch.root});
    double* const root = batch.root;
    for (Index i = 0, count = batch.count; i < count; ++i) root[i] = std::sqrt(root[i]);
    totals[0] += found.pearson;
    totals[1] += found.deviance;
  }

 private:
  Family family_;
};

}  // namespace

FamilyTotals evaluate_family(const Family& family, const FamilyRows& rows, const Workers& workers) {
  constexpr Index kStep = 512;
  const std::vector<double> ones(kStep, 1.0);
  const auto slice = [&](Index at, Index count) {
    return FamilyRows{count,
                      rows.predictor + at,
                      rows.response + at,
                      rows.prior_weights ? rows.prior_weights + at : ones.data(),
                      rows.mean + at,
                      rows.score + at,
                      rows.weight + at};
  };
  const Workers team = workers.for_cost(4.0 * rows.count);
  std::vector<FamilyTotals> found(team.count());
  const Index whole = rows.count / kLanes * kLanes;
  run_in_pieces(team, whole / kLanes, 1 << 16, [&](Range vectors, int worker) {
    FamilyTotals own;
    for_each_step({vectors.begin * kLanes, vectors.end * kLanes}, kStep,
                  [&](Range some) { add(own, apply(family, slice(some.begin, some.size()))); });
    add(found[worker], own);
  });
  FamilyTotals totals = apply_padded(family, slice(whole, rows.count - whole));
  for (const FamilyTotals& own : found) add(totals, own);
  return totals;
}

std::unique_ptr<RowModel> family_model(const Family& family) {
  return std::make_unique<FamilyModel>(family);
}

Index tally_counts(std::span<const double> response, const double* weights,
                   std::span<double> totals) {
  // Neighbouring rows take different copies, so that equal counts do not wait for each other.
  constexpr Index kCopies = 8;
  const double limit = totals.size();
  std::vector<double> copies(kCopies * totals.size());
  Index counted = 0;
  for (Index i = 0; i < std::ssize(response); ++i) {
    const double y = response[i];
    if (!(y >= 0 && y < limit) || y != static_cast<Index>(y)) return -1;
    const double weight = weights ? weights[i] : 1.0;
    copies[static_cast<Index>(y) * kCopies + i % kCopies] += weight;
    counted += weight > 0;
  }
  for (Index at = 0; at < std::ssize(copies); ++at) totals[at / kCopies] += copies[at];
  return counted;
}

}  // namespace fastsketch
